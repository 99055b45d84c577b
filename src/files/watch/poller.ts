import { clock } from '../../base/clock';
import { unlessDeviceError } from '../../base/file-error';
import type { FileEngine } from '../../engines/file-engine';
import { followed } from '../../engines/file-info';
import type { Probe } from '../../engines/optional/watch';
import { coarsestTimeMs, type Subject } from './subject';
import type { WatchedFile } from './watched-file';
import { WatchedFolder } from './watched-folder';

/** `budgets` is how many entries are in every poll, and at what pace the others are checked. */
const budgets = {
  onDevice: { entries: 1000, msPerFurtherEntry: 6 },
  /** Without fingerprints, every entry crosses the connection. */
  overConnection: { entries: 200, msPerFurtherEntry: 25 },
};
/** `folderCost` is what a folder costs by itself, in entries. */
const folderCost = 5;

/** `Poller` finds out cheaply which subjects may have changed. Where nothing has, that takes one request. */
export class Poller {
  private lastOverall: string | undefined;

  async markSuspects(engine: FileEngine, files: WatchedFile[], folders: WatchedFolder[]): Promise<void> {
    const surplus = new Set<WatchedFolder>();
    const budget = engine.optional.fingerprints ? budgets.onDevice : budgets.overConnection;
    const spent = { inPoll: 0, further: 0 };
    for (const folder of folders.toSorted((one, other) => other.listedAt - one.listedAt)) {
      const cost = folder.size + folderCost;
      if (spent.inPoll + cost > budget.entries) surplus.add(folder);
      spent[surplus.has(folder) ? 'further' : 'inPoll'] += cost;
    }
    const probes = new Map<Subject, Probe>();
    for (const subject of [...files, ...folders]) {
      const withEntries = subject instanceof WatchedFolder && !surplus.has(subject);
      probes.set(subject, { path: subject.path.path, withEntries });
    }
    await this.compare(engine, probes);
    for (const file of files) if (file.isUnsettled) file.isSuspect = true;
    await checkInFull(engine, [...surplus], spent.further * budget.msPerFurtherEntry);
  }

  private async compare(engine: FileEngine, probes: ReadonlyMap<Subject, Probe>): Promise<void> {
    const { fingerprints } = engine.optional;
    const all = [...probes.values()];
    const overall = fingerprints && JSON.stringify([all, await fingerprints([all])]);
    if (overall !== undefined && overall === this.lastOverall) return;
    const each = await (fingerprints?.(all.map((probe) => [probe])) ??
      Promise.all([...probes].map(([subject, probe]) => fingerprintByCore(engine, subject, probe))));
    [...probes.keys()].forEach((subject, index) => subject.compareFingerprint(each[index]));
    this.lastOverall = overall;
  }
}

/** A folder's own time shows entries that came or went. This finds the files that were edited in place. */
async function checkInFull(engine: FileEngine, surplus: WatchedFolder[], intervalMs: number): Promise<void> {
  const now = clock.now();
  const due = surplus.filter((one) => now >= one.restsUntil && (one.isSuspect || now >= one.fullCheck.dueAt));
  if (due.length === 0) return;
  const groups = due.map(({ path }) => [{ path: path.path, withEntries: true }]);
  const fingerprints = await engine.optional.fingerprints?.(groups);
  due.forEach((folder, index) => {
    const fingerprint = fingerprints?.[index];
    // A second change may get the same time as the one that made it suspect.
    folder.fullCheck.dueAt = now + (folder.isSuspect ? coarsestTimeMs : intervalMs);
    if (fingerprint === undefined || fingerprint !== folder.fullCheck.fingerprint) folder.isSuspect = true;
    folder.fullCheck.fingerprint = fingerprint;
  });
}

/**
 * Only a folder beyond the budget gets a fingerprint, its own time. For anything else a fingerprint would cost as
 * much as a check.
 */
async function fingerprintByCore(
  engine: FileEngine,
  subject: Subject,
  probe: Probe,
): Promise<string | undefined> {
  if (probe.withEntries || !(subject instanceof WatchedFolder)) return undefined;
  const info = await unlessDeviceError(engine.info(probe.path));
  return info && `${followed(info).modified} ${followed(info).size}`;
}

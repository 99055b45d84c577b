// This file changes the modes and owners of an entry, or of a whole tree.
//
// The order keeps the way open: folders that the change makes readable come first, and those that it closes come last,
// the deepest first. An owner is set before a mode, since chown clears the set-ID bits, and since a mode that was meant
// for another group must not be given to the old one. Only what differs is changed, so a second run finishes a first.
// Each step is checked by a stat, since some file systems and servers ignore a change and report a success.
import { forEachAtOnce, settleAll } from '../../base/async';
import { groupedBy, splitIntoBatches } from '../../base/batches';
import { concernsOneEntry, failedWith, FileError } from '../../base/file-error';
import type { FileEngine } from '../../engines/file-engine';
import { setIdBits, type FileInfo } from '../../engines/file-info';
import type { Mount } from '../../engines/mount-table';
import type { ModeOrOwner } from '../../engines/optional';
import { ancestorsOf, foldedPath } from '../../path/device-paths';
import { statAll } from '../folder-lister';
import { canonicalEntry } from '../links';
import type { Found } from '../tree';
import { requestsAtOnce } from '../walk';
import {
  appliedMode,
  operation,
  type PermissionChange,
  type PermissionControl,
  type PermissionOutcome,
  type PermissionTarget,
} from './change';
import { reachFrom } from './reach';

const ownerBits = 0o700;
const ownerMayEnter = 0o100;
/** What has been sent cannot be cancelled, so this bounds how far the work goes after a Cancel. */
const batchLimits = { most: 400, atOnce: 3 };

export class PermissionRun {
  /** The latest info of all that is to be changed, by path. */
  private readonly infos = new Map<string, FileInfo>();
  private readonly sent = new Set<string>();
  private readonly changed = new Set<string>();
  private readonly failures = new Map<string, FileError>();
  private readonly mountPoints: string[] = [];
  private lostSetId = 0;

  constructor(
    private readonly engine: FileEngine,
    private readonly target: PermissionTarget,
    private readonly change: PermissionChange & Pick<FileInfo, 'uid' | 'gid'>,
    private readonly control: PermissionControl,
  ) {}

  async run(top: Found, table: readonly Mount[]): Promise<PermissionOutcome> {
    let isPartial = false;
    try {
      if (this.change.recursive) await this.gather(top, table);
      else this.infos.set(top.path, top.info);
      for (const stage of this.stages()) {
        const owned = await this.step(stage, (info) => this.newOwner(info));
        await this.step(owned, (info) => this.newMode(info));
      }
    } catch (error) {
      isPartial = true;
      const failure = FileError.from(error);
      if (failure.reason !== 'cancelled') this.fail(top.path, failure);
    }
    const { lostSetId, mountPoints } = this;
    const only = new Set(
      [...this.failures].flatMap(([path, { reason }]) => (reason === 'permission' ? [path] : [])),
    );
    return {
      changed: this.changed.size,
      failures: [...this.failures.values()],
      refused: only.size > 0 ? [{ path: this.target.path, realPath: top.path, only }] : [],
      lostSetId,
      mountPoints,
      isPartial,
    };
  }

  /** Finds all that is below a folder. A folder that cannot be read first gets the owner's bits that it will have. */
  private async gather(top: Found, table: readonly Mount[]): Promise<void> {
    const { entries, unreadable, mountPoints } = await reachFrom(
      this.engine,
      top,
      table,
      this.control.signal,
    );
    for (const { path, info } of entries.filter(({ path }) => this.isWanted(path))) {
      if (info.type === 'unknown') this.fail(path, new FileError('permission'));
      else this.infos.set(path, info);
    }
    this.mountPoints.push(...mountPoints);
    const opened = ({ mode }: FileInfo): ModeOrOwner | undefined => {
      const gained = appliedMode(this.change.folders, mode) & ownerBits & ~mode;
      return gained ? { mode: mode | gained } : undefined;
    };
    await this.step(
      unreadable.map(({ path }) => path),
      opened,
    );
    await forEachAtOnce(unreadable, batchLimits.atOnce, async ({ path, info, error }) => {
      const now = this.infos.get(path);
      if (now && now.mode !== info.mode) await this.gather({ path, info: now }, table);
      else this.fail(path, error.adding('What the folder holds was not changed'));
    });
  }

  private isWanted(path: string): boolean {
    const { only } = this.target;
    return !only || only.has(path) || ancestorsOf(path).some((folder) => only.has(folder));
  }

  /** The paths in the order of their turns. Those of one stage may be changed at once. */
  private stages(): string[][] {
    const turnOf = ([path, { type, mode }]: [string, FileInfo]): number =>
      type === 'directory' && !(appliedMode(this.change.folders, mode) & ownerMayEnter)
        ? depthOf(path)
        : Infinity;
    return deepestFirst(this.infos, turnOf).map((stage) => stage.map(([path]) => path));
  }

  private newOwner(info: FileInfo): ModeOrOwner | undefined {
    const { uid = info.uid, gid = info.gid } = this.change;
    if (uid === info.uid && gid === info.gid) return undefined;
    if (uid === undefined || gid === undefined || !this.engine.optional.setOwner)
      throw new FileError('unsupported', 'Owners cannot be set there');
    return { uid, gid };
  }

  private newMode(info: FileInfo): ModeOrOwner | undefined {
    const mode = appliedMode(info.type === 'directory' ? this.change.folders : this.change.files, info.mode);
    return mode === info.mode ? undefined : { mode };
  }

  /** Gives each path what it lacks, and resolves to those that then lack nothing. */
  private async step(
    paths: string[],
    lackOf: (info: FileInfo) => ModeOrOwner | undefined,
  ): Promise<string[]> {
    const lackAt = (path: string): ModeOrOwner | undefined => {
      const info = this.infos.get(path);
      return info && lackOf(info);
    };
    const most = this.engine.optional.changeListed ? batchLimits.most : 1;
    const batches = [
      ...groupedBy(paths.filter(lackAt), (path) => JSON.stringify(lackAt(path))).values(),
    ].flatMap((alike) => splitIntoBatches(alike, { most }));
    const errors = new Map<string, FileError | undefined>();
    await forEachAtOnce(batches, most > 1 ? batchLimits.atOnce : requestsAtOnce, async (batch) => {
      const to = batch[0] && lackAt(batch[0]);
      if (!to || this.control.signal.aborted) return;
      const error = await failureOf(this.send(batch, to));
      for (const path of batch) {
        errors.set(path, error);
        this.sent.add(path);
      }
      this.control.onProgress?.(this.sent.size, this.infos.size);
    });
    const failed = await this.check(errors, lackOf);
    this.control.signal.throwIfAborted();
    return paths.filter((path) => !failed.has(path));
  }

  private async send(paths: readonly string[], to: ModeOrOwner): Promise<void> {
    const { engine } = this;
    if (engine.optional.changeListed) return engine.optional.changeListed(paths, to);
    for (const path of paths) {
      if (this.change.recursive) await refuseLinks(engine, path);
      await ('mode' in to
        ? engine.setPermissions(path, to.mode)
        : engine.optional.setOwner?.(path, to.uid, to.gid));
    }
  }

  /** Looks at each path that was sent a change, records what has become of it, and resolves to those that failed. */
  private async check(
    errors: ReadonlyMap<string, FileError | undefined>,
    lackOf: (info: FileInfo) => ModeOrOwner | undefined,
  ): Promise<Set<string>> {
    const failed = new Set<string>();
    const infos = await statAll(this.engine, [...errors.keys()]);
    await forEachAtOnce([...errors], requestsAtOnce, async ([path, error]) => {
      const [before, now] = [this.infos.get(path), infos.get(path)];
      // Where there are no modes, a stat cannot show the one that was set.
      if (now && now.type !== 'link' && (!lackOf(now) || (this.engine.lacksModes && !error))) {
        const isNewlyOwned = before && (before.uid !== now.uid || before.gid !== now.gid);
        if (isNewlyOwned && before.mode & setIdBits & ~now.mode & ~(this.change.files?.mask ?? 0))
          this.lostSetId++;
        this.infos.set(path, now);
        this.changed.add(path);
        return;
      }
      failed.add(path);
      const cause =
        now?.type === 'link'
          ? new FileError('changed')
          : now
            ? error
            : ((await failureOf(this.engine.info(path))) ?? error);
      if (!failedWith(cause, 'notFound'))
        this.fail(
          path,
          cause ?? new FileError('unsupported', 'The device took the change, but did not keep it'),
        );
    });
    return failed;
  }

  private fail(path: string, error: FileError): void {
    this.failures.set(path, error.during(operation, this.target.path.withNewPath(path)));
  }
}

/** A change follows links, and one may have replaced the entry or a folder above it since the listing. */
async function refuseLinks(engine: FileEngine, path: string): Promise<void> {
  const [{ type }, now] = await settleAll([engine.info(path), canonicalEntry(engine, path)]);
  const isSame = engine.caseSensitive ? now === path : foldedPath(now) === foldedPath(path);
  if (type === 'link' || !isSame) throw new FileError('changed');
}

async function failureOf(work: Promise<unknown>): Promise<FileError | undefined> {
  try {
    await work;
    return undefined;
  } catch (error) {
    if (!concernsOneEntry(error)) throw error;
    return error;
  }
}

export function depthOf(path: string): number {
  return path.replace(/\/$/, '').split('/').length;
}

export function deepestFirst<Item>(items: Iterable<Item>, depth: (item: Item) => number): Item[][] {
  return [...groupedBy(items, depth)].sort(([one], [other]) => other - one).map(([, alike]) => alike);
}

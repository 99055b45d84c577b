import { setTimeout as sleep } from 'node:timers/promises';
import { confirmed, settleAll } from '../../base/async';
import { failedWith, FileError, unless, unlessMissing, unlessRefused } from '../../base/file-error';
import type { Site } from '../../devices/devices';
import type { JournalEntry, Repair } from '../../devices/repair-journal';
import type { FileInfo } from '../../engines/file-info';
import { isTemporaryName, temporaryName } from '../../engines/temporary-names';
import { nameOf, siblingOf } from '../../path/device-paths';
import { canonicalEntry } from '../links';
import { discard, refuseBarredTree, refuseUnsafeRemoval, removeSurveyed } from '../remove';
import { areOneEntry } from '../spelling';
import { survey } from './scan';

const nameCacheMs = { step: 250, longest: 5000 };

type PutBack = Extract<Repair, { kind: 'putBack' }>;

/** Renames `from` to the site. What is there already goes only once its successor has the name. */
export async function putInPlace(
  site: Site,
  from: string,
  overwrite: boolean,
  beforeReplacing?: () => Promise<unknown>,
): Promise<void> {
  const { engine, path: to } = site;
  try {
    return await engine.rename(from, to);
  } catch (error) {
    if (!failedWith(error, 'exists')) throw error;
    if (nameOf(from) !== nameOf(to) && (await areOneEntry(engine, from, to)))
      return changeSpelling(site, from);
    if (!overwrite) throw error;
  }
  const [source, existing] = await settleAll([engine.info(from), engine.info(to), beforeReplacing?.()]);
  // Renaming one hard link over another does nothing at all.
  const isOneFile = source.id !== undefined && source.id === existing.id && source.volume === existing.volume;
  if (existing.type === 'directory') await refuseUnsafeRemoval(engine, to);
  else if (source.type !== 'directory' && !isOneFile) {
    if (await unless(confirmed(engine.renameOverwrite(from, to)), 'unsupported')) return;
  }

  // Either path may lead through what is about to be moved aside.
  const [realFrom, realTo] = await settleAll([canonicalEntry(engine, from), canonicalEntry(engine, to)]);
  try {
    await swapIn({ ...site, path: realTo }, realFrom, source);
  } catch (error) {
    if (!failedWith(error, 'crossDevice') || !isTemporaryName(nameOf(from))) throw error;
    // An overlay cannot set a folder of a lower layer aside. Its successor is a checked copy that stands beside it.
    const old = await survey(engine, realTo);
    await refuseBarredTree(engine, old);
    await removeSurveyed(engine, old);
    await engine.rename(realFrom, realTo);
  }
}

/** To a file system that ignores case, a rename to another spelling of the same name is no change. */
async function changeSpelling(site: Site, from: string): Promise<void> {
  const source = { ...site, path: from };
  const aside = await setAside(source);
  await renameOnceFree(site, aside.path).catch((error: unknown) => aside.undo(source, error));
  aside.forget();
}

/** The kernel remembers for a moment that the other spelling was found, as it does all names on FUSE and network disks. */
async function renameOnceFree({ engine, path }: Site, from: string): Promise<void> {
  for (let waitedMs = 0; waitedMs < nameCacheMs.longest; waitedMs += nameCacheMs.step) {
    if (await unless(confirmed(engine.rename(from, path)), 'exists')) return;
    await sleep(nameCacheMs.step);
  }
  await engine.rename(from, path);
}

async function swapIn(site: Site, from: string, { type, size, modified }: FileInfo): Promise<void> {
  const aside = await setAside(site, { type, size, modified });
  await site.engine.rename(from, site.path).catch((error: unknown) => aside.undo(site, error));
  await aside.discard(site);
}

/** Gives what is at the site a temporary name. It gets its own back later unless the caller decides otherwise. */
export async function setAside(site: Site, successor?: PutBack['successor']): Promise<SetAside> {
  const repair: PutBack = {
    kind: 'putBack',
    path: site.path,
    aside: siblingOf(site.path, temporaryName()),
    successor,
  };
  const aside = new SetAside(repair, await site.device.repairs.record(repair));
  await site.engine.rename(site.path, repair.aside).catch((error: unknown) => aside.undo(site, error));
  return aside;
}

class SetAside {
  readonly path: string;

  constructor(
    private readonly repair: PutBack,
    private readonly entry: JournalEntry,
  ) {
    this.path = repair.aside;
  }

  /** For when it has been given another name. */
  forget(): void {
    this.entry.remove();
  }

  async putBack(site: Site): Promise<void> {
    try {
      await putBack(site, this.repair);
      this.forget();
    } catch (error) {
      throw this.leaveToRepair(site, error);
    }
  }

  /** Puts it back after a failure, and fails with that. */
  async undo(site: Site, failure: unknown): Promise<never> {
    if (failedWith(failure, 'linkLost', 'timeout')) throw this.leaveToRepair(site, failure);
    await putBack(site, this.repair).catch(() => Promise.reject(this.leaveToRepair(site, failure)));
    this.forget();
    throw failure;
  }

  async discard(site: Site, info?: FileInfo): Promise<void> {
    const { repairs } = site.device;
    const removal = await repairs.record({ kind: 'remove', path: this.path });
    this.forget();
    try {
      await discardReplaced(site, this.path, info);
      removal.remove();
    } catch (error) {
      void repairs.schedule(removal);
      throw error;
    }
  }

  private leaveToRepair({ device, path }: Site, failure: unknown): FileError {
    void device.repairs.schedule(this.entry);
    return FileError.from(failure).adding(`What was at ${path} may be in ${this.path} for now`);
  }
}

/** The replacement has happened, whatever becomes of what was replaced. */
async function discardReplaced(
  { device, engine, path }: Site,
  aside: string,
  info?: FileInfo,
): Promise<void> {
  if (await unlessRefused(confirmed(discard(engine, aside, info)))) return;
  device.context.warn(
    `${path} on ${device.name} was replaced. Some of its old content could not be deleted, and is in ${aside}.`,
  );
}

export async function putBack(site: Site, { aside, successor }: PutBack): Promise<void> {
  const { engine, path } = site;
  const [old, now] = await settleAll([aside, path].map((one) => unlessMissing(engine.info(one))));
  if (!old) return;
  if (!now) return engine.rename(aside, path);
  // Much later, something else may have the name.
  if (now.type !== successor?.type || now.size !== successor.size || now.modified !== successor.modified)
    throw new FileError('exists', 'Something else has its name now');
  await discardReplaced(site, aside);
}

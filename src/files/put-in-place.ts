import { settleAll, succeeded } from '../base/async';
import { clock } from '../base/clock';
import { failedWith, FileError, unless, unlessDeviceError, unlessMissing } from '../base/file-error';
import type { Location } from '../devices/device';
import type { JournalEntry, Repair } from '../devices/repair-journal';
import type { FileInfo } from '../engines/file-info';
import { isTemporaryName, temporaryName } from '../engines/temporary-names';
import { nameOf, siblingOf } from '../path/device-paths';
import { canonicalEntry } from './links';
import { discard, refuseUnremovableTree, refuseUnsafeRemoval, removeScanned } from './remove';
import { areOneEntry } from './spelling';
import { scanTree } from './tree';

const nameCacheMs = { step: 250, longest: 5000 };

type PutBack = Extract<Repair, { kind: 'putBack' }>;

/**
 * `putInPlace` renames `from` to the destination. An entry that is there already is removed only after the rename.
 */
export async function putInPlace(
  location: Location,
  from: string,
  overwrite: boolean,
  beforeReplacing?: () => Promise<unknown>,
): Promise<void> {
  const { engine, path: to } = location;
  try {
    return await engine.rename(from, to);
  } catch (error) {
    if (!failedWith(error, 'exists')) throw error;
    if (nameOf(from) !== nameOf(to) && (await areOneEntry(engine, from, to)))
      return changeSpelling(location, from);
    if (!overwrite) throw error;
  }
  const [source, existing] = await settleAll([engine.info(from), engine.info(to), beforeReplacing?.()]);
  // Renaming one hard link over another does nothing at all.
  const isOneFile = source.id !== undefined && source.id === existing.id && source.volume === existing.volume;
  if (existing.type === 'directory') await refuseUnsafeRemoval(engine, to);
  else if (source.type !== 'directory' && !isOneFile) {
    if (await unless(succeeded(engine.renameOverwrite(from, to)), 'unsupported')) return;
  }

  // Either path may lead through what is about to be moved aside.
  const [realFrom, realTo] = await settleAll([canonicalEntry(engine, from), canonicalEntry(engine, to)]);
  try {
    await swapIn({ ...location, path: realTo }, realFrom, source);
  } catch (error) {
    if (!failedWith(error, 'crossDevice') || !isTemporaryName(nameOf(from))) throw error;
    // An overlay cannot set a folder of a lower layer aside. Its successor is a checked copy that stands beside it.
    const old = await scanTree(engine, realTo);
    await refuseUnremovableTree(engine, old);
    await removeScanned(engine, old);
    await engine.rename(realFrom, realTo);
  }
}

/** To a file system that ignores case, a rename to another spelling of the same name is no change. */
async function changeSpelling(location: Location, from: string): Promise<void> {
  const source = { ...location, path: from };
  const aside = await setAside(source);
  await renameOnceFree(location, aside.path).catch((error: unknown) => aside.undo(source, error));
  aside.forget();
}

/** The kernel remembers for a moment that the other spelling was found, as it does all names on FUSE and network disks. */
async function renameOnceFree({ engine, path }: Location, from: string): Promise<void> {
  for (let waitedMs = 0; waitedMs < nameCacheMs.longest; waitedMs += nameCacheMs.step) {
    if (await unless(succeeded(engine.rename(from, path)), 'exists')) return;
    await clock.sleep(nameCacheMs.step);
  }
  await engine.rename(from, path);
}

async function swapIn(location: Location, from: string, { type, size, modified }: FileInfo): Promise<void> {
  const aside = await setAside(location, { type, size, modified });
  await location.engine.rename(from, location.path).catch((error: unknown) => aside.undo(location, error));
  await aside.discard(location);
}

/**
 * `setAside` renames the entry at the destination to a temporary name. A repair renames it back, unless the caller
 * cancels that.
 */
export async function setAside(location: Location, successor?: PutBack['successor']): Promise<SetAside> {
  const repair: PutBack = {
    kind: 'putBack',
    path: location.path,
    aside: siblingOf(location.path, temporaryName()),
    successor,
  };
  const aside = new SetAside(repair, await location.device.repairs.record(repair));
  await location.engine
    .rename(location.path, repair.aside)
    .catch((error: unknown) => aside.undo(location, error));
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

  /** `forget` cancels the repair, for an entry that has been given another name. */
  forget(): void {
    this.entry.remove();
  }

  async putBack(location: Location): Promise<void> {
    try {
      await putBack(location, this.repair);
      this.forget();
    } catch (error) {
      throw this.leaveToRepair(location, error);
    }
  }

  /** `undo` puts it back after a failure, and fails with that. */
  async undo(location: Location, failure: unknown): Promise<never> {
    if (failedWith(failure, 'linkLost', 'timeout')) throw this.leaveToRepair(location, failure);
    await putBack(location, this.repair).catch(() => Promise.reject(this.leaveToRepair(location, failure)));
    this.forget();
    throw failure;
  }

  async discard(location: Location, info?: FileInfo): Promise<void> {
    const { repairs } = location.device;
    const removal = await repairs.record({ kind: 'remove', path: this.path });
    this.forget();
    try {
      await discardReplaced(location, this.path, info);
      removal.remove();
    } catch (error) {
      void repairs.schedule(removal);
      throw error;
    }
  }

  private leaveToRepair({ device, path }: Location, failure: unknown): FileError {
    void device.repairs.schedule(this.entry);
    return FileError.from(failure).adding(`What was at ${path} may be in ${this.path} for now`);
  }
}

/**
 * `discardReplaced` removes the replaced entry. A failure is only a warning, since the replacement itself has
 * succeeded.
 */
async function discardReplaced(
  { device, engine, path }: Location,
  aside: string,
  info?: FileInfo,
): Promise<void> {
  if (await unlessDeviceError(succeeded(discard(engine, aside, info)))) return;
  device.context.warn(
    `${path} on ${device.name} was replaced. Some of its old content could not be deleted, and is in ${aside}.`,
  );
}

export async function putBack(location: Location, { aside, successor }: PutBack): Promise<void> {
  const { engine, path } = location;
  const [old, now] = await settleAll([aside, path].map((one) => unlessMissing(engine.info(one))));
  if (!old) return;
  if (!now) return engine.rename(aside, path);
  // Much later, something else may have the name.
  if (now.type !== successor?.type || now.size !== successor.size || now.modified !== successor.modified)
    throw new FileError('exists', 'Something else has its name now');
  await discardReplaced(location, aside);
}

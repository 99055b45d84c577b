// This file sets the modes of targets that exist. A right is taken before new content arrives, and given only after that.
import { forEachAtOnce } from '../base/async';
import { failedWith, FileError, unlessDeviceError } from '../base/file-error';
import type { FileEngine } from '../engines/file-engine';
import { requestsAtOnce } from '../files/walk';
import type { Change } from './reconcile';

const [ownerWrites, groupAndOthers] = [0o200, 0o077];

/** The target's mode while its content changes: the old one, without the rights that the group and others lose. */
export function narrowedMode({ target, mode }: Change): number {
  const old = target?.info.mode ?? 0;
  return old & ((mode ?? old) | ~groupAndOthers);
}

export async function narrowMode(engine: FileEngine, change: Change): Promise<void> {
  if (narrowedMode(change) !== change.target?.info.mode) await setMode(engine, change, narrowedMode(change));
}

export async function finishMode(engine: FileEngine, change: Change): Promise<void> {
  if (change.mode !== undefined && change.mode !== narrowedMode(change))
    await setMode(engine, change, change.mode);
}

/** Lets the owner write to those of the targets that are read-only only because their source is, while `work` runs. */
export async function whileUnlocked<T>(
  engine: FileEngine,
  changes: readonly (Change | undefined)[],
  work: () => Promise<T>,
): Promise<T> {
  const locked = [...new Set(changes)].filter((change): change is Change => !!change?.unlocks);
  // Where this is refused, the work fails with the better message.
  const setAll = (bits: number): Promise<void> =>
    forEachAtOnce(locked, requestsAtOnce, (change) =>
      unlessDeviceError(setMode(engine, change, narrowedMode(change) | bits)),
    );
  await setAll(ownerWrites);
  return work().finally(() => setAll(0));
}

/** A file system that refuses a mode to the file's own user, as FAT does, keeps none. */
async function setMode(engine: FileEngine, { target }: Change, mode: number): Promise<void> {
  const { uid } = engine.account;
  await engine.setPermissions(target?.path ?? '', mode).catch((error: unknown) => {
    const isOwn = uid !== undefined && (uid === 0 || uid === target?.info.uid);
    if (!isOwn || !failedWith(error, 'permission', 'unsupported'))
      throw FileError.from(error).adding('Its mode could not be set');
  });
}

// The version that loses a conflict is the only copy of somebody's work. This file keeps it in the trash of its own
// side, or among the recovery copies where that side has no trash that Undo can reach, and brings it back.
import { settleAll } from '../base/async';
import {
  concernsOneEntry,
  failedWith,
  FileError,
  unlessDeviceError,
  unlessMissing,
} from '../base/file-error';
import type { Location } from '../devices/device';
import type { Devices } from '../devices/devices';
import { requireRegularFile } from '../engines/file-info';
import type { Version } from '../engines/optional';
import { versionOf } from '../engines/versions';
import { relativeTo } from '../path/device-paths';
import type { FilePath } from '../path/file-path';
import { digestsOf } from '../files/digests';
import { copy } from '../copy/copy';
import { withTemporary } from '../sync/deliver/deliver';
import type { Replaced } from '../copy/foreign-move';
import { move } from '../copy/move';
import { everyEntry, scanTree } from '../files/tree';
import { ensureFolder, syncName } from '../files/folders';
import { canonicalEntry } from '../files/links';
import { readWhole } from '../files/read';
import { remove } from '../files/remove';
import { keepForRecovery, type RecoveryCopy } from '../files/save/recovery-copies';
import { saveFile } from '../files/save/save';
import { moveToTrash, trashCopy } from './move-to-trash';
import { restoreFromTrash, type TrashItem } from './trash-contents';
import { TrashFinders } from './trash-finder';
import { hasOwnKindOfTrash } from './trash-folders';
import { infoFileOf } from './trash-info';

export interface Loser {
  /** Where it was. */
  readonly path: FilePath;
  readonly kept: TrashItem | RecoveryCopy;
  /** The content of a file that was copied. */
  readonly version?: Version;
}

/** The digests of what has taken a loser's place, by their paths from that place. */
export type Winner = ReadonlyMap<string, string>;

export function isInTrash(kept: Loser['kept']): kept is TrashItem {
  return 'pathInTrash' in kept;
}

/**
 * Keeps a copy of a file that is about to be saved over, so that the file itself keeps its mode, owner and hard links.
 * The save must expect the copy's `version`. With `digest`, any other content fails with `changed`.
 */
export async function keepCopy(
  devices: Devices,
  path: FilePath,
  digest?: string,
  finders = new TrashFinders(),
): Promise<Required<Loser>> {
  const source = await devices.read('copy', path, async (location) => location);
  const copyTo = (to: FilePath): Promise<void> =>
    copy(devices, path, to, { overwrite: false, durable: true });
  const intoTrash = (): Promise<TrashItem> =>
    withTemporary(
      { operation: 'copy', from: path, to: path, source, destination: source, overwrite: false },
      async (temporary) => {
        const [original] = await settleAll([
          finders.of(source.engine).canonical(source.path),
          copyTo(path.withNewPath(temporary)),
        ]);
        return trashCopy(devices, path.withNewPath(temporary), path.withNewPath(original), finders);
      },
    );
  const trashed = canTrash(path, source) ? await intoTrash().catch(fallBack) : undefined;
  const kept = trashed ?? (await keepForRecovery(source, copyTo));
  const version = await versionAt(devices, placeOf(kept));
  if (digest === undefined || version.digest === digest) return { path, kept, version };
  await dropLoser(devices, kept);
  throw new FileError('changed');
}

/** Moves a file, a link or a folder out of the way. */
export async function moveAside(devices: Devices, path: FilePath): Promise<Loser> {
  const source = await devices.read('trash', path, async (location) => location);
  const trashed = canTrash(path, source)
    ? await moveToTrash(devices, path).catch(ignoreMissingTrash)
    : undefined;
  return {
    path,
    kept: trashed ?? (await keepForRecovery(source, (to) => move(devices, path, to, { overwrite: false }))),
  };
}

/** Like `moveAside`, for an entry that was set aside. One that cannot be kept is put back, and gives undefined. */
export async function keepReplaced(devices: Devices, replaced: Replaced): Promise<Loser['kept'] | undefined> {
  const { path, aside } = replaced;
  try {
    const source = await devices.read('trash', path, async (location) => location);
    const intoTrash = async (): Promise<TrashItem> =>
      trashCopy(devices, aside, path.withNewPath(await canonicalEntry(source.engine, source.path)));
    const trashed = canTrash(path, source) ? await intoTrash().catch(ignoreMissingTrash) : undefined;
    const kept =
      trashed ?? (await keepForRecovery(source, (to) => move(devices, aside, to, { overwrite: false })));
    replaced.forget();
    return kept;
  } catch {
    await replaced.putBack();
    return undefined;
  }
}

/**
 * Puts the loser back in its place, unless that holds anything but the winner by now. With `keepsWinner` a file that has
 * won is kept in turn, for where no other side still has it.
 */
export async function bringBack(
  devices: Devices,
  { path, kept, version }: Loser,
  winner: Winner,
  { keepsWinner = false } = {},
): Promise<void> {
  const stillKept = isInTrash(kept)
    ? 'The earlier version stays in the trash'
    : 'The earlier version stays a recovery copy';
  const changed = new FileError('changed', `It has changed since. ${stillKept}`, 'restore', path);
  const gone = new FileError('notFound', 'The earlier version is no longer kept', 'restore', path);
  const now = await devices.read('restore', path, async ({ engine, path: at }) => {
    const tree = await unlessMissing(scanTree(engine, at));
    const contents = tree ? [...everyEntry(tree)].filter(({ info }) => info.type !== 'directory') : [];
    const digests = await digestsOf(engine, contents);
    // A deployment that was cut may not have replaced the file.
    const isKnown = (one: string, digest: unknown): boolean =>
      digest === winner.get(relativeTo(at, one)) || (one === at && digest === version?.digest);
    if (![...digests].every(([one, digest]) => isKnown(one, digest))) throw changed;
    return tree && { info: tree.info, digest: digests.get(at) };
  });
  if (version && now?.info.type === 'file' && typeof now.digest === 'string') {
    const old = await unlessMissing(
      devices.read('read', placeOf(kept), (at) => readWhole(at.engine, at.path, Infinity)),
    );
    // A trash that was emptied may have given the name to another file.
    if (!old || versionOf(old.data).digest !== version.digest) throw gone;
    if (keepsWinner) await keepCopy(devices, path, now.digest);
    const expected = [{ digest: now.digest, size: now.info.size }];
    await saveFile(devices, path, old.data, { create: true, overwrite: true, expected }).catch(
      (error: unknown) => {
        throw failedWith(error, 'changed') ? changed : error;
      },
    );
    await syncName(devices, path);
    return dropLoser(devices, kept);
  }
  if (!(await unlessMissing(devices.read('read', placeOf(kept), (at) => at.engine.info(at.path)))))
    throw gone;
  if (now) await remove(devices, path, { recursive: true });
  if (isInTrash(kept)) return void (await restoreFromTrash(devices, kept, path));
  await ensureFolder(devices, path.parentDir());
  await move(devices, kept.path, path, { overwrite: false });
  await syncName(devices, path);
  kept.record?.remove();
}

/** The system's trash of Windows and macOS does not say where a file went, and one without modes is not private. */
export function canTrash(path: FilePath, { engine }: Location): boolean {
  return !hasOwnKindOfTrash(path) && !engine.removalRefusal && !engine.lacksModes;
}

function ignoreMissingTrash(error: unknown): undefined {
  if (!FileError.from(error).details.hasNoTrash) throw error;
}

/** A folder that takes no second file, or a full disk, leaves the recovery folder as the place to keep it. */
function fallBack(error: unknown): undefined {
  if (!concernsOneEntry(error)) throw error;
}

function placeOf(kept: Loser['kept']): FilePath {
  return isInTrash(kept) ? kept.pathInTrash : kept.path;
}

function versionAt(devices: Devices, file: FilePath): Promise<Version> {
  return devices.read('read', file, async ({ engine, path }) => {
    const info = await engine.info(path);
    requireRegularFile(info);
    const digest = (await digestsOf(engine, [{ path, info }])).get(path);
    if (typeof digest !== 'string') throw digest ?? new FileError('failed');
    return { digest, size: info.size };
  });
}

export async function dropLoser(devices: Devices, kept: Loser['kept']): Promise<void> {
  await devices.mutate('delete', placeOf(kept), async ({ engine, path }) => {
    await unlessMissing(engine.remove(path));
    if (isInTrash(kept)) await unlessDeviceError(engine.remove(infoFileOf(path)));
    else kept.record?.remove();
  });
}

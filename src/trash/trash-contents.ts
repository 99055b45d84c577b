import pLimit from 'p-limit';
import { settleAll } from '../base/async';
import { FileError, unlessDeviceError, unlessMissing } from '../base/file-error';
import type { Location } from '../devices/device';
import type { Devices } from '../devices/devices';
import type { FileEngine } from '../engines/file-engine';
import type { FileType } from '../engines/file-info';
import { isAtOrBelow, joinPath } from '../path/device-paths';
import type { FilePath } from '../path/file-path';
import { move } from '../copy/move';
import { mountTable, refuseMountsIn } from '../files/facts/mounts';
import { ensureFolder, syncName } from '../files/folders';
import { canonicalOfAny } from '../files/links';
import { discard } from '../files/remove';
import { existingTrashes, hasOwnKindOfTrash, partsOf, type TrashFolder } from './trash-folders';
import { infoFileOf, readTrashInfo, type TrashInfo } from './trash-info';

const requestsAtOnce = 32;

export interface TrashItem {
  readonly pathInTrash: FilePath;
  /** `originalPath` is absent when the item's info file is missing or cannot be trusted. */
  readonly originalPath?: FilePath;
  /** `deletedAt` is the device's local time as `YYYY-MM-DDThh:mm:ss`, or empty. */
  readonly deletedAt: string;
  readonly type: FileType;
}

/**
 * `listTrash` resolves to all trashes of the device that `near` is on, newest first. `alsoNear` helps where mounts
 * cannot be listed.
 */
export function listTrash(
  devices: Devices,
  near: FilePath,
  alsoNear: readonly string[] = [],
): Promise<TrashItem[]> {
  return devices.read('list', near, async (location) => {
    const { engine } = location;
    const limit = pLimit(requestsAtOnce);
    const itemsIn = async (trash: TrashFolder): Promise<TrashItem[]> => {
      const [files] = partsOf(trash);
      return limit.map((await unlessMissing(engine.entryList(files))) ?? [], async ({ name, type }) => {
        const info = await readTrashInfo(engine, joinPath(files, name));
        const original = info && originalOf(trash, info);
        return {
          pathInTrash: near.withNewPath(joinPath(files, name)),
          originalPath: original ? near.withNewPath(original).cleanPath() : undefined,
          deletedAt: info?.deletedAt ?? '',
          type,
        };
      });
    };
    const items = await Promise.all((await trashesNear(location, near, alsoNear)).map(itemsIn));
    return items.flat().sort((one, other) => other.deletedAt.localeCompare(one.deletedAt));
  });
}

/**
 * `restoreFromTrash` makes missing folders on the way, and never overwrites. It resolves to where the item now is.
 */
export async function restoreFromTrash(
  devices: Devices,
  { pathInTrash, originalPath, deletedAt }: TrashItem,
  to = originalPath,
): Promise<FilePath> {
  if (!to)
    throw new FileError('invalid', 'The trash does not say where it came from', 'restore', pathInTrash);
  const isStillThere = devices.read('restore', pathInTrash, async ({ engine, path }) => {
    // Since the item was seen, the trash may have been emptied and its name given to another.
    const [isThere, info] = await Promise.all([
      unlessMissing(engine.info(path)),
      readTrashInfo(engine, path),
    ]);
    if (!isThere || (info?.deletedAt ?? '') !== deletedAt)
      throw new FileError('notFound', 'It is no longer in the trash', 'restore', to);
  });
  const isFree = devices.read('restore', to, async ({ engine, path }) => {
    if (await unlessMissing(engine.info(path)))
      throw new FileError('exists', 'Something else has that name now. The item stays in the trash');
  });
  await settleAll([isStillThere, isFree]);
  await ensureFolder(devices, to.parentDir());
  await move(devices, pathInTrash, to, { overwrite: false });
  await syncName(devices, to);
  await devices.mutate('restore', pathInTrash, ({ engine, path }) =>
    unlessDeviceError(engine.remove(infoFileOf(path))),
  );
  return to;
}

/** `emptyTrash` deletes for good all that `listTrash` shows. An item that cannot be deleted keeps its info file. */
export function emptyTrash(
  devices: Devices,
  near: FilePath,
  alsoNear: readonly string[] = [],
): Promise<void> {
  return devices.mutate('delete', near, async (location) => {
    const trashes = await trashesNear(location, near, alsoNear);
    await settleAll(trashes.map((trash) => emptyFolder(location.engine, trash, near)));
  });
}

async function emptyFolder(engine: FileEngine, trash: TrashFolder, onDevice: FilePath): Promise<void> {
  const limit = pLimit(requestsAtOnce);
  const pathsIn = async (folder: string): Promise<string[] | undefined> =>
    (await unlessMissing(engine.entryList(folder)))?.map(({ name }) => joinPath(folder, name));
  const [filesFolder, infoFolder] = partsOf(trash);
  const [files = [], infos = [], table, realFolder] = await settleAll([
    pathsIn(filesFolder),
    pathsIn(infoFolder),
    mountTable(engine),
    canonicalOfAny(engine, filesFolder),
  ]);
  refuseMountsIn(table, realFolder);
  const inUse = new Set(files.map(infoFileOf));
  const remove = (path: string): Promise<void> =>
    limit(discard, engine, path).catch((error: unknown) => {
      throw FileError.from(error).during('delete', onDevice.withNewPath(path));
    });
  await settleAll([
    ...files.map((path) => remove(path).then(() => remove(infoFileOf(path)))),
    ...infos.filter((path) => !inUse.has(path)).map(remove),
    remove(joinPath(trash.path, 'directorysizes')),
  ]);
}

async function trashesNear(
  { engine, path }: Location,
  near: FilePath,
  alsoNear: readonly string[],
): Promise<TrashFolder[]> {
  if (hasOwnKindOfTrash(near))
    throw new FileError('unsupported', "Only the system's own file manager can open this trash");
  const folders = await Promise.all(
    [path, ...alsoNear].map((one) => unlessDeviceError(canonicalOfAny(engine, one))),
  );
  return existingTrashes(
    engine,
    folders.filter((folder) => folder !== undefined),
  );
}

/** A mount point's trash may come from a stranger's disk, so it cannot send a file outside that disk. */
function originalOf({ base, owner }: TrashFolder, { path }: TrashInfo): string | undefined {
  if (path.split('/').includes('..')) return undefined;
  if (!path.startsWith('/')) return joinPath(base, path);
  return owner === undefined || isAtOrBelow(path, base) ? path : undefined;
}

import { failedWith, FileError, unless, unlessDeviceError } from '../base/file-error';
import type { Devices } from '../devices/devices';
import type { FileEngine } from '../engines/file-engine';
import { isFolder } from '../engines/file-info';
import { syncFolder } from '../engines/sync-folder';
import { parentOf } from '../path/device-paths';
import type { FilePath } from '../path/file-path';
import { isWritableDir } from './queries';

/** `createFolder` makes one folder, and fails if anything has its name. */
export async function createFolder(devices: Devices, path: FilePath, mode?: number): Promise<void> {
  await devices.mutate('create', path, (location) => location.engine.mkdir(location.path, mode));
  devices.announce({ type: 'created', path });
}

/** `nearestFolder` resolves to the path itself if it is a folder, or else the folder that holds it. */
export async function nearestFolder(devices: Devices, path: FilePath): Promise<FilePath> {
  return isFolder(await devices.info(path)) ? path : path.parentDir();
}

/** `ensureFolderAt` is like `mkdir -p`. It resolves to the folders that it made, outermost first. */
export async function ensureFolderAt(engine: FileEngine, path: string, mode?: number): Promise<string[]> {
  const found = await unless(engine.info(path), 'notFound');
  if (found && !isFolder(found)) throw new FileError('notADirectory', `${path} is not a folder`);
  if (found) return [];
  if (parentOf(path) === path) throw new FileError('notFound');
  const above = await ensureFolderAt(engine, parentOf(path), mode);
  try {
    await engine.mkdir(path, mode);
    // What is synced in the folder later would be lost with the folder's name.
    await unlessDeviceError(syncFolder(engine, parentOf(path)));
    return [...above, path];
  } catch (error) {
    // Another program has made the folder meanwhile.
    if (failedWith(error, 'exists') && isFolder(await engine.info(path))) return above;
    throw error;
  }
}

/** `ensureFolder` resolves to whether it had to be made. */
export async function ensureFolder(devices: Devices, path: FilePath, mode?: number): Promise<boolean> {
  const made = await devices.mutate('create', path, (location) =>
    ensureFolderAt(location.engine, location.path, mode),
  );
  devices.announce(...made.map((one) => ({ type: 'created' as const, path: path.withNewPath(one) })));
  return made.length > 0;
}

/** Puts an entry's name on storage, after a rename has given it that. */
export async function syncName(devices: Devices, entry: FilePath): Promise<void> {
  await devices.read('write', entry, ({ engine, path }) =>
    unlessDeviceError(syncFolder(engine, parentOf(path))),
  );
}

export async function ensureWritableDir(devices: Devices, path: FilePath): Promise<void> {
  await ensureFolder(devices, path);
  if (!(await isWritableDir(devices, path)))
    throw new FileError('permission', 'The folder is not writable', 'write', path);
}

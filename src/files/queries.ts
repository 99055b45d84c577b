// These functions answer questions about one path. "No" is an answer; only a device that cannot be asked is a
// failure.
import { FileError, unless } from '../base/file-error';
import type { Location } from '../devices/device';
import type { Devices } from '../devices/devices';
import { followed, type FileInfo, type FileType } from '../engines/file-info';
import { followLinks } from '../engines/links';
import type { OwnerNames } from '../engines/optional/facts';
import type { FilePath } from '../path/file-path';
import { mayWriteFile, mayWriteFolder } from './facts/access';
import { ownerNamesOf } from './facts/identity';

/** `freshInfo` asks the device itself, never a cache. It does not follow a link at the end. */
export function freshInfo(devices: Devices, path: FilePath): Promise<FileInfo> {
  return devices.read('look up', path, (location) => location.engine.info(location.path));
}

/** `targetInfo` follows links. */
export async function targetInfo(devices: Devices, path: FilePath): Promise<FileInfo> {
  const info = followed(await freshInfo(devices, path));
  if (info.type === 'link') throw new FileError('notFound', 'The link leads nowhere', 'look up', path);
  return info;
}

/** `targetInfoIfAny` follows links. It gives undefined where nothing can be reached. */
export function targetInfoIfAny(devices: Devices, path: FilePath): Promise<FileInfo | undefined> {
  return unless(targetInfo(devices, path), 'notFound', 'notADirectory', 'permission', 'loop', 'nameTooLong');
}

export async function exists(devices: Devices, path: FilePath): Promise<boolean> {
  return !path.isEmpty() && (await targetInfoIfAny(devices, path)) !== undefined;
}

export async function isOfType(
  devices: Devices,
  path: FilePath,
  type: FileType,
  passes: (location: Location, info: FileInfo) => Promise<boolean> = async () => true,
): Promise<boolean> {
  const info = await targetInfoIfAny(devices, path);
  return info?.type === type && devices.read('look up', path, (location) => passes(location, info));
}

export function isWritableFile(devices: Devices, path: FilePath): Promise<boolean> {
  return isOfType(devices, path, 'file', mayWriteFile);
}

export function isWritableDir(devices: Devices, path: FilePath): Promise<boolean> {
  return isOfType(devices, path, 'directory', mayWriteFolder);
}

/** `ownedInfo` follows links, as far as they lead. */
export function ownedInfo(devices: Devices, path: FilePath): Promise<FileInfo & OwnerNames> {
  return devices.read('look up', path, async (location) => {
    const end = await unless(followLinks(location.engine, location.path), 'loop');
    const at = end?.info ? end.path : location.path;
    const info = end?.info ?? (await location.engine.info(at));
    return { ...info, ...(await ownerNamesOf({ ...location, path: at }, info)) };
  });
}

export function homeOf(devices: Devices, path: FilePath): Promise<FilePath> {
  return devices.read('look up', path, async ({ engine }) => path.withNewPath(engine.account.home));
}

/**
 * A file as the anchor stands for its folder. The result is empty unless both exist, and on another device it is
 * `path` itself.
 */
export async function relativePathFrom(
  devices: Devices,
  path: FilePath,
  anchor: FilePath,
): Promise<FilePath> {
  if ((await devices.deviceOf(path)) !== (await devices.deviceOf(anchor))) return path;
  const [subject, base] = await Promise.all([path, anchor].map((one) => targetInfoIfAny(devices, one)));
  if (!subject || !base) return path.clear();
  const absolute = async (one: FilePath): Promise<FilePath> =>
    path.withNewPath((await devices.resolve(one)).path);
  const from = await absolute(anchor);
  return (await absolute(path)).relativePathFromDir(base.type === 'directory' ? from : from.parentDir());
}

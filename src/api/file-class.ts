import { FileErrorKind } from '../base/error-kinds';
import type { Devices } from '../devices/devices';
import { NamedFile } from '../qfile/file';
import { FileOwner, FileTime, OpenMode, Permission } from '../qfile/flags';
import type { SystemTrash } from '../trash/move-to-trash';
import { decodeName, encodeName } from '../path/name-bytes';
import type { FileClass, PathLike } from './published';

/**
 * `createFileClass` returns a class that knows this window's devices, so that `new File(path)` needs nothing else.
 */
export function createFileClass(devices: Devices, systemTrash?: SystemTrash): FileClass {
  class File extends NamedFile {
    constructor(path: PathLike = '') {
      super(devices, path, systemTrash);
    }
  }
  const statics: Pick<FileClass, keyof FileClass> = {
    OpenMode: Object.freeze(OpenMode),
    Permission: Object.freeze(Permission),
    FileError: Object.freeze(FileErrorKind),
    FileTime: Object.freeze(FileTime),
    FileOwner: Object.freeze(FileOwner),
    exists: async (path) => new File(path).exists(),
    copy: async (path, newName) => new File(path).copy(newName),
    rename: async (path, newName) => new File(path).rename(newName),
    link: async (path, linkName) => new File(path).link(linkName),
    remove: async (path) => new File(path).remove(),
    resize: async (path, size) => new File(path).resize(size),
    permissions: async (path) => new File(path).permissions(),
    setPermissions: async (path, permissions) => new File(path).setPermissions(permissions),
    symLinkTarget: async (path) => new File(path).symLinkTarget(),
    moveToTrash: async (path) => new File(path).moveToTrash(),
    supportsMoveToTrash: () => true,
    encodeName,
    decodeName,
  };
  return Object.assign(File, statics);
}

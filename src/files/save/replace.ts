// This save writes beside the file and renames, so at every moment the name means the old content or the new.
// Plain SFTP shows hard links only in a folder's listing. A server that gives no link counts is taken to have none.
import { ignore, settleAll, succeeded } from '../../base/async';
import { failedWith, FileError, isConnectionFailure, unless, unlessDeviceError } from '../../base/file-error';
import { singlesOutGroup } from '../../engines/acls';
import type { FileEngine } from '../../engines/file-engine';
import type { FileHandle } from '../../engines/file-handle';
import type { FileInfo } from '../../engines/file-info';
import type { SaveRequest } from '../../engines/optional';
import { syncFolder } from '../../engines/sync-folder';
import { checkVersion } from '../../engines/versions';
import { parentOf, siblingOf } from '../../path/device-paths';
import { checkWritable } from '../facts/access';
import { streamedFile } from '../read-chunks';
import { confirmSize, writeAndClose, writeWhole } from '../write-chunks';

async function syncAndDescribe(handle: FileHandle): Promise<FileInfo> {
  const [, info] = await settleAll([handle.sync(), handle.info()]);
  return info;
}

export async function createFile(engine: FileEngine, path: string, request: SaveRequest): Promise<FileInfo> {
  const { content, mode } = request;
  const create = async (at: string): Promise<FileInfo> => {
    const handle = await engine.open(at, { access: 'write', create: 'new', mode, bulkBytes: content.size });
    const writing = writeAndClose(handle, content, syncAndDescribe);
    return removingOnFailure(
      engine,
      at,
      writing.then((seen) => confirmSize(engine, at, content.size, seen)),
    );
  };
  const createDirectly = async (): Promise<FileInfo> => {
    const info = await create(path);
    await syncFolderOf(engine, path, request);
    return info;
  };
  if (content.size === 0) return createDirectly();
  const temporary = siblingOf(path, request.temporaryName);
  const info = await create(temporary);
  const rename = async (): Promise<void> => {
    // An overwriting rename needs no check that the name is free, which saves a round trip where the server supports
    // it.
    const replaced =
      request.overwrite &&
      (await unless(succeeded(renameOver(engine, temporary, path, request)), 'unsupported'));
    if (replaced) return;
    await engine.rename(temporary, path);
    await syncFolderOf(engine, path, request);
  };
  try {
    await removingOnFailure(engine, temporary, rename());
    return info;
  } catch (error) {
    // Some servers allow no renaming at all.
    if (failedWith(error, 'permission', 'unsupported')) return createDirectly();
    throw error;
  }
}

/**
 * Replaces the file by a rename. It resolves to undefined, having changed nothing, if that would lose the file's hard
 * links, owner, mode or ACL, or if the device refuses it.
 */
export async function replaceFile(
  engine: FileEngine,
  path: string,
  old: FileInfo,
  request: SaveRequest,
  isOldCurrent = Promise.resolve(true),
): Promise<FileInfo | undefined> {
  if (request.inPlace || (old.linkCount ?? 1) > 1) return undefined;
  if (!engine.optional.copyAttributes && singlesOutGroup(old.mode)) return undefined;
  const temporary = siblingOf(path, request.temporaryName);
  const prepareAndRename = async (): Promise<FileInfo | undefined> => {
    // A rename would get round a read-only file. A running program may be replaced.
    const [, , isOnlyName, staged] = await settleAll([
      unless(checkWritable(engine, path, old), 'busy'),
      checkVersion(streamedFile(engine, path, old), request.expected),
      hasOneName(engine, path, old),
      stage(engine, temporary, path, old, request),
    ]);
    if (!isOnlyName || !staged || !(await isOldCurrent)) return undefined;
    return unlessDeviceError(renameOver(engine, temporary, path, request).then(() => staged));
  };
  const replaced = await removingOnFailure(engine, temporary, prepareAndRename());
  if (!replaced) await unlessDeviceError(engine.remove(temporary));
  return replaced;
}

async function renameOver(engine: FileEngine, from: string, to: string, request: SaveRequest): Promise<void> {
  const { renameOverwriteSynced } = engine.optional;
  if (renameOverwriteSynced && !request.defersFolderSync) return renameOverwriteSynced(from, to);
  await engine.renameOverwrite(from, to);
  await syncFolderOf(engine, to, request);
}

/** Until its folder is synced, a power cut can take a new name away, or give it back to the old file. */
async function syncFolderOf(engine: FileEngine, path: string, request: SaveRequest): Promise<void> {
  if (!request.defersFolderSync) await unlessDeviceError(syncFolder(engine, parentOf(path)));
}

async function hasOneName(engine: FileEngine, path: string, old: FileInfo): Promise<boolean> {
  if (old.linkCount !== undefined || !engine.optional.linkCount) return true;
  return (await unlessDeviceError(engine.optional.linkCount(path).then((count = 1) => count))) === 1;
}

async function stage(
  engine: FileEngine,
  temporary: string,
  path: string,
  old: FileInfo,
  { content, expected }: SaveRequest,
): Promise<FileInfo | undefined> {
  const finish = async (handle: FileHandle): Promise<FileInfo> => {
    const [info, now] = await settleAll([
      // A failure to set the owner or mode is caught by the stat at the end. The owner comes first, since changing it
      // clears setuid.
      settleAll([
        old.uid !== undefined &&
          old.gid !== undefined &&
          unlessDeviceError(handle.setOwner(old.uid, old.gid)),
        handle.sync(),
        unlessDeviceError(handle.setPermissions(old.mode)),
        handle.info(),
      ]).then((results) => results[3]),
      expected && engine.info(path),
    ]);
    // The content was compared before the upload, which may have taken long.
    if (now && (now.size !== old.size || now.modified !== old.modified)) throw new FileError('changed');
    return info;
  };
  try {
    const how = { access: 'write', create: 'new', mode: 0o600, bulkBytes: content.size } as const;
    const handle = await engine.open(temporary, how);
    const taking = takeAttributes(engine, handle, temporary, path, old);
    const hasAttributes = await unlessDeviceError(taking).catch((error: unknown) => {
      void handle.close().catch(ignore);
      throw error;
    });
    if (!hasAttributes) return await handle.close().then(ignore);
    const write = async (): Promise<FileInfo> => {
      if (!content.copyTo) return writeAndClose(handle, content, finish);
      // `copyTo` may reconnect, which would invalidate the handle.
      await handle.close();
      await content.copyTo(temporary);
      return writeWhole(engine, temporary, {}, new Uint8Array(), finish);
    };
    const info = await confirmSize(engine, temporary, content.size, await write());
    return info.mode === old.mode && info.uid === old.uid && info.gid === old.gid ? info : undefined;
  } catch (error) {
    if (failedWith(error, 'permission', 'readOnly', 'unsupported', 'notFound', 'nameTooLong'))
      return undefined;
    throw error;
  }
}

/**
 * Copies the old file's ACL and extended attributes to the empty temporary file. It resolves to false if the old file
 * may have an ACL that limits access and that the device cannot show.
 */
async function takeAttributes(
  engine: FileEngine,
  handle: FileHandle,
  temporary: string,
  path: string,
  { mode, gid }: FileInfo,
): Promise<boolean> {
  const { copyAttributes } = engine.optional;
  if (!copyAttributes) return true;
  // The group is set before the mode is copied. Otherwise a member of the wrong group could open the temporary file
  // now, and read the content later.
  const own = singlesOutGroup(mode) ? await handle.info() : undefined;
  if (own?.uid !== undefined && gid !== undefined && own.gid !== gid) await handle.setOwner(own.uid, gid);
  const showsAcls = await copyAttributes(path, temporary);
  await unlessDeviceError(handle.setPermissions(0o600));
  return showsAcls || !singlesOutGroup(mode);
}

async function removingOnFailure<T>(engine: FileEngine, path: string, work: Promise<T>): Promise<T> {
  try {
    return await work;
  } catch (error) {
    if (!isConnectionFailure(error)) await unlessDeviceError(engine.remove(path));
    throw error;
  }
}

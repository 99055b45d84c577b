// SFTP version 3 reports most causes as "Failure" or "No such file". Further requests find the real cause.
import { failedWith, FileError, unlessDeviceError, type FailureReason } from '../../base/file-error';
import { ancestorsOf, parentOf } from '../../path/device-paths';
import { encodeName } from '../../path/name-bytes';
import type { FileInfo } from '../file-info';
import type { SftpClient } from './sftp-client';
import { volumeOf } from './sftp-volume';
import { Request } from './wire';

/** `Suspicion` returns the reason that fits what is at the path, if any does. */
export type Suspicion = (found: FileInfo | undefined) => FailureReason | undefined;

export const wasTaken: Suspicion = (found) => found && 'exists';
export const wasFolder: Suspicion = (found) => (found?.type === 'directory' ? 'isADirectory' : undefined);

export async function diagnose(
  client: SftpClient,
  error: unknown,
  path: string,
  suspect?: Suspicion,
): Promise<never> {
  if (failedWith(error, 'invalid', 'failed', 'notFound') && hasOverlongName(path))
    throw new FileError('nameTooLong');
  if (failedWith(error, 'notFound') && (await passesThroughFile(client, path)))
    throw new FileError('notADirectory');
  // rclone tries to remove a folder, too, when it is asked to remove a file.
  if (suspect === wasFolder && failedWith(error, 'notEmpty')) throw new FileError('isADirectory');
  if (!failedWith(error, 'failed')) throw error;
  const [found, ofFile, ofFolder] = await Promise.all([
    unlessDeviceError(client.info(Request.lstat, path)),
    unlessDeviceError(volumeOf(client, path)),
    unlessDeviceError(volumeOf(client, parentOf(path))),
  ]);
  const volume = ofFile ?? ofFolder;
  const suspected = suspect?.(found);
  if (volume?.isReadOnly && suspected !== 'exists') throw new FileError('readOnly');
  if (suspected) throw new FileError(suspected);
  if (volume?.isFull) throw new FileError('noSpace');
  throw error;
}

/**
 * OpenSSH reports a rename across file systems, or across bind mounts of one, as a bare failure. So too that of a
 * folder in an overlay's lower layer, even within one folder.
 * ProFTPD copies a file there by itself, and of a folder says that it is one.
 */
export async function diagnoseRename(
  client: SftpClient,
  error: unknown,
  from: string,
  to: string,
): Promise<never> {
  // rclone first tries to remove what has the name.
  if (failedWith(error, 'notEmpty')) return diagnose(client, error.as('failed'), to, wasFolder);
  if (!failedWith(error, 'failed', 'isADirectory')) return diagnose(client, error, to);
  const [moved, source, destination] = await Promise.all([
    unlessDeviceError(client.info(Request.lstat, from)),
    ...[from, to].map((path) => unlessDeviceError(volumeOf(client, parentOf(path)))),
  ]);
  if (source?.isReadOnly || destination?.isReadOnly) throw new FileError('readOnly');
  if (parentOf(from) !== parentOf(to) || moved?.type === 'directory') throw new FileError('crossDevice');
  return diagnose(client, error, to, wasFolder);
}

export function hasOverlongName(path: string): boolean {
  return path.split('/').some((name) => encodeName(name).length > 255);
}

async function passesThroughFile(client: SftpClient, path: string): Promise<boolean> {
  const ancestors = await Promise.all(
    ancestorsOf(path).map((ancestor) => unlessDeviceError(client.info(Request.stat, ancestor))),
  );
  const nearest = ancestors.find((info) => info !== undefined);
  return nearest !== undefined && nearest.type !== 'directory';
}

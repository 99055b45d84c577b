import { ignore, markHandled, settleAll } from '../../base/async';
import { failedWith, FileError, unlessDeviceError } from '../../base/file-error';
import { parentOf } from '../../path/device-paths';
import { diagnoseRename } from './diagnosis';
import type { SftpClient } from './sftp-client';
import { fsync } from './sftp-handle';
import { makeLink, ownInfo } from './sftp-links';
import { volumeOf } from './sftp-volume';
import { attributes, OpenFlag, Request } from './wire';

const posixRename = 'posix-rename@openssh.com';

export async function rename(
  client: SftpClient,
  from: string,
  to: string,
  caseSensitive: boolean,
): Promise<void> {
  // Servers differ on whether they overwrite, and OpenSSH overlooks a dangling link.
  const changesOnlyCase = !caseSensitive && from.toLowerCase() === to.toLowerCase();
  const [taken, link, isAcross] = await Promise.all([
    !changesOnlyCase && unlessDeviceError(client.info(Request.lstat, to)),
    hiddenLinkAt(client, from),
    crossesVolumes(client, from, to),
  ]);
  if (taken) throw new FileError('exists');
  if (isAcross) throw new FileError('crossDevice');
  if (link === undefined)
    return client
      .perform(Request.rename, from, to)
      .catch((error: unknown) => renameWithoutLinking(client, error, from, to))
      .catch((error: unknown) => diagnoseRename(client, error, from, to));
  await makeLink(client, link, to);
  await client.perform(Request.remove, from);
}

export async function renameOverwrite(client: SftpClient, from: string, to: string): Promise<void> {
  const involvesHiddenLink = async (): Promise<boolean> =>
    (await Promise.all([from, to].map((path) => hiddenLinkAt(client, path)))).some(Boolean);
  if (!client.offers(posixRename) || (await involvesHiddenLink()))
    throw new FileError('unsupported', 'The server cannot replace a file in one step');
  if (!client.isOpenSsh && (await crossesVolumes(client, from, to))) throw new FileError('crossDevice');
  await sendPosixRename(client, from, to);
}

/** OpenSSH carries out requests in their order, so the sync travels right behind the rename. */
export async function renameOverwriteSynced(client: SftpClient, from: string, to: string): Promise<void> {
  const isPipelined = client.isOpenSsh && client.offers(posixRename);
  if (!isPipelined) await renameOverwrite(client, from, to);
  await settleAll([
    isPipelined && sendPosixRename(client, from, to),
    client.offers(fsync) && unlessDeviceError(syncFolder(client, parentOf(to))),
  ]);
}

function sendPosixRename(client: SftpClient, from: string, to: string): Promise<void> {
  return client
    .perform(Request.extended, posixRename, from, to)
    .catch((error: unknown) => diagnoseRename(client, error, from, to));
}

/** To save a round trip, the sync goes to the handle that the open is likely to return. A wrong guess does no harm. */
async function syncFolder(client: SftpClient, folder: string): Promise<void> {
  const guess = client.nextHandle;
  const opening = client.handle(Request.open, folder, OpenFlag.read, ...attributes.none);
  const early = guess && markHandled(client.perform(Request.extended, fsync, guess));
  const handle = await opening;
  const syncing = guess?.equals(handle) ? early : client.perform(Request.extended, fsync, handle);
  client.closeHandle(handle).catch(ignore);
  await syncing;
}

/** OpenSSH renames a file by making a hard link, which a full disk can refuse. */
async function renameWithoutLinking(
  client: SftpClient,
  error: unknown,
  from: string,
  to: string,
): Promise<void> {
  if (!client.isOpenSsh || !failedWith(error, 'failed')) throw error;
  if (await unlessDeviceError(client.info(Request.lstat, to))) throw new FileError('exists');
  await client.perform(Request.extended, posixRename, from, to);
}

/** Some servers, such as ProFTPD, would copy and delete by themselves. */
async function crossesVolumes(client: SftpClient, from: string, to: string): Promise<boolean> {
  if (parentOf(from) === parentOf(to)) return false;
  const [one, other] = await Promise.all(
    [from, to].map((path) => unlessDeviceError(volumeOf(client, parentOf(path)))),
  );
  return one !== undefined && other !== undefined && one.id !== other.id;
}

async function hiddenLinkAt(client: SftpClient, path: string): Promise<string | undefined> {
  return client.isOpenSsh ? undefined : (await unlessDeviceError(ownInfo(client, path)))?.hiddenLink;
}

import { ignore, markHandled, settleAll } from '../../base/async';
import { failedWith, FileError, unless, unlessDeviceError } from '../../base/file-error';
import { joinPath } from '../../path/device-paths';
import { checkedEntries, maxListingBytes, type Entry } from '../file-info';
import { diagnose } from './diagnosis';
import type { ListedName, SftpClient } from './sftp-client';
import { Request } from './wire';

/** OpenSSH sends 100 names a reply, and a name takes at least 12 bytes of a folder's size. */
const folderBytesPerReply = 1200;
const maxRepliesAtOnce = 512;
const bytesPerEntry = 150;

/**
 * `listNames` asks for all the replies that the folder's size suggests at once, so most folders take two round
 * trips.
 */
export async function listNames(client: SftpClient, path: string): Promise<ListedName[]> {
  // OpenSSH lists a folder that may be read but not entered as empty. A stat of `.` in it fails, which shows that
  // case.
  const entering = markHandled(client.info(Request.stat, joinPath(path, '.')));
  const handle = await client.handle(Request.opendir, path).catch(async (error: unknown) => {
    const found =
      failedWith(error, 'notFound', 'failed') && (await unlessDeviceError(client.info(Request.stat, path)));
    if (found && found.type !== 'directory') throw new FileError('notADirectory');
    return diagnose(client, error, path);
  });
  try {
    const folder = await unless(entering, 'notFound', 'failed', 'invalid', 'unsupported');
    return checkedEntries(
      await readAll(client, handle, path, 4 + Math.ceil((folder?.size ?? 0) / folderBytesPerReply)),
    );
  } finally {
    client.closeHandle(handle).catch(ignore);
  }
}

async function readAll(
  client: SftpClient,
  handle: Buffer,
  path: string,
  expectedReplies: number,
): Promise<ListedName[]> {
  const replies: ListedName[][] = [];
  let bytes = 0;
  const readReply = async (): Promise<ListedName[]> => {
    const names = await client.readNames(handle, path);
    for (const { name, longName } of names) bytes += name.length + longName.length + bytesPerEntry;
    if (bytes <= maxListingBytes) return names;
    const error = new FileError('protocol', 'The listing is too large');
    client.close(error);
    throw error;
  };
  for (let count = expectedReplies; ; count *= 16) {
    // Some servers answer a read past the end with an error, so the replies after the first empty one are ignored.
    const batch = Array.from({ length: Math.min(count, maxRepliesAtOnce) }, () => markHandled(readReply()));
    for (const reading of batch) {
      const names = await reading;
      if (names.length === 0) return replies.flat();
      replies.push(names);
    }
  }
}

export async function listEntries(client: SftpClient, path: string): Promise<Entry[]> {
  const entries: Entry[] = [];
  const targets: Promise<void>[] = [];
  for (const { name, info } of await listNames(client, path)) {
    const index = entries.push({ ...info, name }) - 1;
    if (info.type !== 'link') continue;
    targets.push(
      unlessDeviceError(client.info(Request.stat, joinPath(path, name))).then((target) => {
        if (target) entries[index] = { ...info, name, target };
      }),
    );
  }
  await settleAll(targets);
  return entries;
}

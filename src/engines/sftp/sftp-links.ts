// SFTP servers differ most in symbolic links. The requests that detect the differences are skipped for OpenSSH.
import { ignore } from '../../base/async';
import { failedWith } from '../../base/file-error';
import type { FileInfo } from '../file-info';
import { temporaryName } from '../temporary-names';
import { diagnose, wasTaken } from './diagnosis';
import type { SftpClient } from './sftp-client';
import { Request } from './wire';

interface OwnInfo {
  readonly info: FileInfo;
  /** `hiddenLink` is the text of a link that the server looks through, and so would rename the target of. */
  readonly hiddenLink?: string;
}

/**
 * `ownInfo` describes the entry itself. ProFTPD answers LSTAT for a link's target, and only READLINK shows the
 * link.
 */
export async function ownInfo(client: SftpClient, path: string): Promise<OwnInfo> {
  const reading = client.isOpenSsh ? undefined : client.path(Request.readlink, path).catch(ignore);
  const info = await client.info(Request.lstat, path);
  const text = info.type === 'link' ? undefined : await reading;
  if (!text || text === path) return { info };
  return { info: { ...info, type: 'link', mode: 0o777, size: text.length }, hiddenLink: text };
}

export async function makeLink(client: SftpClient, target: string, path: string): Promise<void> {
  const fields = !client.isOpenSsh && (await takesPathFirst(client)) ? [path, target] : [target, path];
  await client
    .perform(Request.symlink, ...fields)
    .catch((error: unknown) => diagnose(client, error, path, wasTaken));
}

const knownOrders = new WeakMap<SftpClient, Promise<boolean>>();

/**
 * The draft puts the link's path first. OpenSSH swapped the two by mistake, and most servers followed.
 * Neither request here can make a link: the root exists, and the other path's folder does not.
 */
function takesPathFirst(client: SftpClient): Promise<boolean> {
  const nowhere = `/${temporaryName()}/link`;
  const missesFolder = (...fields: string[]): Promise<boolean> =>
    client.perform(Request.symlink, ...fields).then(
      () => false,
      (error: unknown) => failedWith(error, 'notFound'),
    );
  const order =
    knownOrders.get(client) ??
    Promise.all([missesFolder(nowhere, '/'), missesFolder('/', nowhere)]).then(
      ([asFirst, asSecond]) => asFirst && !asSecond,
    );
  knownOrders.set(client, order);
  return order;
}

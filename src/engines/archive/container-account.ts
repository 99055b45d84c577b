import { FileError, unlessDeviceError } from '../../base/file-error';
import type { Account } from '../file-engine';
import { joined } from '../tar/tar-reader';
import type { ArchiveClient } from './archive-client';
import type { ArchiveLookups } from './archive-lookups';

const maxTableBytes = 4 * 1024 * 1024;

/** `ContainerAccount` is who gets new files. */
export interface ContainerAccount extends Account {
  readonly uid: number;
  readonly gid: number;
}

/**
 * `containerAccount` reads `user[:group]` as the container's runtime would. It gives undefined when the container
 * has no such name.
 */
export async function containerAccount(
  client: ArchiveClient,
  lookups: ArchiveLookups,
  userAndGroup: string,
): Promise<ContainerAccount | undefined> {
  const readTable = async (table: string): Promise<string> => {
    const { path } = await lookups.existing(table);
    return client.withEntry(path, async (entry) => {
      if (entry.size > maxTableBytes) throw new FileError('tooLarge');
      return (await joined(entry.chunks())).toString();
    });
  };
  const rowOf = async (table: string, key: string): Promise<string[] | undefined> => {
    const rows = (await unlessDeviceError(readTable(table)))?.split('\n').map((line) => line.split(':'));
    return rows?.find(([name, , id]) => (isNumber(key) ? id : name) === key);
  };

  const [given, group] = userAndGroup.split(':');
  const user = given || '0';
  const [, , uid = user === 'root' ? '0' : user, ownGid = '0', , home = '/'] =
    (await rowOf('/etc/passwd', user)) ?? [];
  const gid = !group ? ownGid : isNumber(group) ? group : (await rowOf('/etc/group', group))?.[2];
  if (!isNumber(uid) || gid === undefined || !isNumber(gid)) return undefined;
  return {
    uid: Number(uid),
    gid: Number(gid),
    groups: [Number(gid)],
    home: home.startsWith('/') ? home : '/',
  };
}

function isNumber(text: string): boolean {
  return /^\d{1,10}$/.test(text);
}

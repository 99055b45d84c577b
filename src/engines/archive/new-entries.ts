// This file says what a change may take over from the old entry, and what a new one gets.
import type { ArchiveStat } from '../../base/archive-access';
import { clock } from '../../base/clock';
import { singlesOutGroup } from '../acls';
import type { FileInfo } from '../file-info';
import type { CopiedEntry } from '../optional/unpack';
import type { TarMetadata } from '../tar/tar-format';
import type { TarEntry } from '../tar/tar-reader';
import type { NewEntry } from '../tar/tar-writer';
import type { Owner } from './owners';

/** This is the umask of the programs that Docker starts. */
const umask = 0o022;

const setgid = 0o2000;

/** `NewOwner` is who gets the new entries of one folder. */
export interface NewOwner extends Owner {
  /** The folder has the setgid bit, so `gid` is its group, and new folders get the bit too. */
  readonly inheritsGroup: boolean;
}

export async function newOwnerIn(
  folder: FileInfo,
  user: Owner,
  describe: () => Promise<FileInfo>,
): Promise<NewOwner> {
  const gid = folder.mode & setgid ? (await describe()).gid : undefined;
  return { uid: user.uid, gid: gid ?? user.gid, inheritsGroup: gid !== undefined };
}

export function freshMetadata(type: NewEntry['type'], mode: number, owner: NewOwner): TarMetadata {
  return {
    mode: (mode & ~umask) | inheritedBits(type, owner),
    uid: owner.uid,
    gid: owner.gid,
    modified: clock.date(),
  };
}

function inheritedBits(type: NewEntry['type'], { inheritsGroup }: NewOwner): number {
  return type === 'directory' && inheritsGroup ? setgid : 0;
}

export function metadataOf({ mode, uid, gid, attributes }: TarEntry, { mtimeMs }: ArchiveStat): TarMetadata {
  return { mode, uid, gid, attributes, modified: mtimeMs };
}

export function newCopyOf(
  { names, info, linkText }: CopiedEntry,
  top: string,
  owner: NewOwner,
  keepsGroups: boolean,
): NewEntry {
  const { uid } = owner;
  const gid = (keepsGroups && singlesOutGroup(info.mode) ? info.gid : undefined) ?? owner.gid;
  const type = info.type === 'directory' || info.type === 'link' ? info.type : 'file';
  // Under another owner, setuid and setgid would hand out that owner's rights.
  const mode =
    type === 'file' && (info.uid !== uid || (owner.inheritsGroup && info.gid !== gid))
      ? info.mode & 0o1777
      : info.mode | inheritedBits(type, owner);
  return { name: [top, ...names].join('/'), type, mode, uid, gid, modified: info.modified, linkText };
}

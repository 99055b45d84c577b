// What a change may take over from the old entry, and what a new one gets.
import { createHash } from 'node:crypto';
import type { Version } from '../extensions';
import { FileError } from '../file-error';
import type { CopiedEntry } from '../unpack-extension';
import type { ArchiveStat } from './archive';
import type { Owner } from './owners';
import type { Metadata } from './tar-format';
import type { TarEntry } from './tar-reader';
import type { NewEntry } from './tar-writer';

/** That of the programs that Docker starts. */
const umask = 0o022;

export function freshMetadata(mode: number, { uid, gid }: Owner): Metadata {
  return { mode: mode & ~umask, uid, gid, modified: Date.now() };
}

export function metadataOf({ mode, uid, gid, attributes }: TarEntry, { mtimeMs }: ArchiveStat): Metadata {
  return { mode, uid, gid, attributes, modified: mtimeMs };
}

export function newCopyOf(
  { names, info, linkText }: CopiedEntry,
  top: string,
  { uid, gid }: Owner,
): NewEntry {
  const type = info.type === 'directory' || info.type === 'link' ? info.type : 'file';
  // Under another owner, setuid and setgid would hand out that owner's rights.
  const mode = type === 'file' && info.uid !== uid ? info.mode & 0o1777 : info.mode;
  return { name: [top, ...names].join('/'), type, mode, uid, gid, modified: info.modified, linkText };
}

/** Uses the stream that is open for the file's owner anyway. */
export async function checkVersion(old: TarEntry, expected: readonly Version[] | undefined): Promise<void> {
  if (!expected) return;
  const candidates = expected.filter(({ size }) => size === old.size);
  const hash = createHash('md5');
  if (candidates.length > 0) for await (const chunk of old.chunks()) hash.update(chunk);
  const digest = hash.digest('hex');
  if (!candidates.some((version) => version.digest === digest)) throw new FileError('changed');
}

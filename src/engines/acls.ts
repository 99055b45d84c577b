// With an ACL, a mode's group bits are the ACL's mask. On a copy without the ACL they would be rights for the group.
import { decodeName } from '../path/name-bytes';
import type { FileInfo } from './file-info';

/**
 * Gives the group and others only the rights that both have. With such a mode it makes no difference which group an
 * entry has, and an ACL that it loses or inherits lets nobody in, unless the lost ACL kept somebody out.
 */
export function levelledMode(mode: number): number {
  const common = (mode >> 3) & mode & 0o7;
  return (mode & 0o7700) | (common << 3) | common;
}

/** Whether the entry's group and ACL decide who has access. True for 640 and 664, false for 600, 644 and 755. */
export function singlesOutGroup(mode: number): boolean {
  return mode !== levelledMode(mode);
}

/** `ModeWithoutAcl` returns the entry's mode, reduced so that nobody gets more access than its ACL gives. */
export type ModeWithoutAcl = (path: string, info: FileInfo) => number;

/** Reads what `list_acls` in scripts/access.sh prints. */
export function parseAclListing(output: Buffer): ModeWithoutAcl {
  const text = output.toString('latin1');
  const allowed = new Map<string, number>();
  for (const [, name = '', acl = ''] of text.matchAll(/^# file: ([^\n]*)((?:\n[^\n]+)*)/gm)) {
    const bytes = name.replace(/\\(\\|[0-7]{3})/g, (_, code: string) =>
      code === '\\' ? code : String.fromCharCode(parseInt(code, 8)),
    );
    allowed.set(decodeName(Buffer.from(bytes, 'latin1')).replace(/\/+/g, '/'), allowedBits(acl));
  }
  // ls shows only that there is an ACL. The group then gets what everybody has.
  const marked = new Set(text.match(/(?<=^ *)\d+(?= \S{10}\+)/gm));
  return (path, { mode, id = '' }) =>
    mode & (allowed.get(path) ?? (marked.has(id) ? 0o7707 | ((mode & 0o7) << 3) : 0o7777));
}

/** Somebody whom the ACL names will count as a member of the group or as one of the others, and must gain by neither. */
function allowedBits(acl: string): number {
  const commonTo = (entries: RegExp): number =>
    [...acl.matchAll(entries)].reduce(
      (bits, [, rights = '']) => bits & parseInt(rights.replace(/\w/g, '1').replaceAll('-', '0'), 2),
      0o7,
    );
  const group = commonTo(/^(?:group:|user:\d+):([-rwx]{3})/gm);
  const others = commonTo(/^(?:user|group):\d+:([-rwx]{3})/gm);
  return 0o7700 | (group << 3) | others;
}

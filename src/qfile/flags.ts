// This file holds Qt's names and values, and what they mean to an engine.
import { FileError } from '../base/file-error';
import type { OpenOptions } from '../engines/file-handle';

export const OpenMode = {
  NotOpen: 0,
  ReadOnly: 0x1,
  WriteOnly: 0x2,
  ReadWrite: 0x3,
  Append: 0x4,
  Truncate: 0x8,
  Text: 0x10,
  Unbuffered: 0x20,
  NewOnly: 0x40,
  ExistingOnly: 0x80,
} as const;

export const Permission = {
  ReadOwner: 0x4000,
  WriteOwner: 0x2000,
  ExeOwner: 0x1000,
  ReadUser: 0x400,
  WriteUser: 0x200,
  ExeUser: 0x100,
  ReadGroup: 0x40,
  WriteGroup: 0x20,
  ExeGroup: 0x10,
  ReadOther: 0x4,
  WriteOther: 0x2,
  ExeOther: 0x1,
} as const;

export const FileTime = { AccessTime: 0, BirthTime: 1, MetadataChangeTime: 2, ModificationTime: 3 } as const;

export const FileOwner = { OwnerUser: 0, OwnerGroup: 1 } as const;

/** The user's bits repeat the owner's, as Qt documents for Unix. */
export function permissionsOfMode(mode: number): number {
  return ((mode >> 6) & 7) * 0x1100 + ((mode >> 3) & 7) * 0x10 + (mode & 7);
}

export function modeOfPermissions(permissions: number): number {
  if (!Number.isInteger(permissions) || (permissions & ~0x7777) !== 0)
    throw new FileError(
      'invalid',
      "Permissions are a sum of Qt's flags, such as 0x6644, and not a POSIX mode",
    );
  return (
    ((((permissions >> 12) | (permissions >> 8)) & 7) << 6) |
    (((permissions >> 4) & 7) << 3) |
    (permissions & 7)
  );
}

/** `completeOpenMode` adds the flags that others imply, and refuses a mode that contradicts itself. */
export function completeOpenMode(given: number): number {
  const { ReadOnly, WriteOnly, ReadWrite, Append, Truncate, NewOnly, ExistingOnly } = OpenMode;
  const mode = given & (Append | NewOnly) ? given | WriteOnly : given;
  if (!Number.isInteger(given) || given & ~0xff || !(mode & ReadWrite))
    throw new FileError('invalid', 'The mode needs ReadOnly, WriteOnly or ReadWrite');
  if (mode & NewOnly && mode & ExistingOnly)
    throw new FileError('invalid', 'NewOnly and ExistingOnly exclude each other');
  if (mode & Truncate && !(mode & WriteOnly))
    throw new FileError('invalid', 'Truncate needs a mode that writes');
  return mode & (ReadOnly | Append | NewOnly) ? mode : mode | Truncate;
}

export function openOptionsOf(mode: number, permissions: number | undefined): OpenOptions {
  if (!(mode & OpenMode.WriteOnly)) return { access: 'read' };
  return {
    access: mode & OpenMode.ReadOnly ? 'readWrite' : 'write',
    create: mode & OpenMode.NewOnly ? 'new' : mode & OpenMode.ExistingOnly ? undefined : 'ifMissing',
    truncate: (mode & OpenMode.Truncate) !== 0,
    append: (mode & OpenMode.Append) !== 0,
    mode: permissions === undefined ? undefined : modeOfPermissions(permissions),
  };
}

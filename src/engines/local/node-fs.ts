import type { BigIntStats } from 'node:fs';
import { lstat } from 'node:fs/promises';
import { errorFromNode } from '../../base/errno';
import { encodeName } from '../../path/name-bytes';
import { typeAndMode, type FileInfo } from '../file-info';

/** `native` turns the failure of a `node:fs` call into a FileError. */
export async function native<T>(call: Promise<T>): Promise<T> {
  try {
    return await call;
  } catch (error) {
    throw errorFromNode(error);
  }
}

/**
 * `exact` is for `stat`. The file ids of NTFS have 64 bits, and as plain numbers two of them can come out equal.
 */
export const exact = { bigint: true } as const;

export async function lstatInfo(path: string): Promise<FileInfo> {
  return infoFromStats(await native(lstat(encodeName(path), exact)));
}

export function infoFromStats(stats: BigIntStats): FileInfo {
  const { type, mode } = typeAndMode(Number(stats.mode));
  return {
    type,
    mode,
    size: Number(stats.size),
    modified: Number(stats.mtimeMs),
    accessed: Number(stats.atimeMs),
    changed: Number(stats.ctimeMs),
    created: Number(stats.birthtimeMs) || undefined,
    uid: Number(stats.uid),
    gid: Number(stats.gid),
    linkCount: Number(stats.nlink),
    isSparse: stats.blocks * 512n < stats.size,
    volume: String(stats.dev),
    id: String(stats.ino),
  };
}

import type { Stats } from 'node:fs';
import { errorFromNode } from '../errno';
import { typeAndMode, type FileInfo } from '../file-info';

/** Turns the failure of a `node:fs` call into a FileError. */
export async function native<T>(call: Promise<T>): Promise<T> {
  try {
    return await call;
  } catch (error) {
    throw errorFromNode(error);
  }
}

export function infoFromStats(stats: Stats): FileInfo {
  return {
    ...typeAndMode(stats.mode),
    size: stats.size,
    modified: Math.floor(stats.mtimeMs),
    accessed: Math.floor(stats.atimeMs),
    changed: Math.floor(stats.ctimeMs),
    created: Math.floor(stats.birthtimeMs) || undefined,
    uid: stats.uid,
    gid: stats.gid,
    linkCount: stats.nlink,
    volume: String(stats.dev),
    id: String(stats.ino),
  };
}

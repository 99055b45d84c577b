// tar-stream will not do here: it takes names and attributes for UTF-8, and cuts user ids past 262143.
import type { FileType } from '../file-info';

export const blockBytes = 512;

/** `fields` holds the offset and length of each field of a header block. */
export const fields = {
  name: [0, 100],
  mode: [100, 8],
  uid: [108, 8],
  gid: [116, 8],
  size: [124, 12],
  mtime: [136, 12],
  checksum: [148, 8],
  flag: [156, 1],
  linkpath: [157, 100],
  magic: [257, 8],
  prefix: [345, 155],
} as const;

export const posixMagic = 'ustar\x0000';
export const attributePrefix = 'SCHILY.xattr.';

export interface TarMetadata {
  readonly mode: number;
  readonly uid: number;
  readonly gid: number;
  readonly modified: number;
  /** `attributes` holds extended attributes, such as a program's capabilities, by their PAX keys. */
  readonly attributes?: ReadonlyMap<string, Buffer>;
}

export interface TarHeader extends TarMetadata {
  readonly name: string;
  readonly type: FileType | 'hardLink';
  /** `linkText` is a link's text, or the earlier entry that a hard link is another name of. */
  readonly linkText?: string;
}

export const typeOfFlag: Readonly<Partial<Record<string, TarHeader['type']>>> = {
  '0': 'file',
  '1': 'hardLink',
  '2': 'link',
  '3': 'device',
  '4': 'device',
  '5': 'directory',
  '6': 'fifo',
};

export function paddingAfter(size: number): number {
  return (blockBytes - (size % blockBytes)) % blockBytes;
}

/** The checksum's own field counts as spaces. */
export function checksumOf(block: Buffer): number {
  const [start, length] = fields.checksum;
  let sum = 0x20 * length;
  for (let at = 0; at < block.length; at++) if (at < start || at >= start + length) sum += block[at] ?? 0;
  return sum;
}

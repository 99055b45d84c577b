import type { ArchiveStat } from '../../../base/archive-access';

const typeBits = 0o170000;
const regularFile = 0o100000;
const folder = 0o040000;
const link = 0o120000;
/** `typesByGoBit` maps a bit of Go's `fs.FileMode` to `st_mode`. */
const typesByGoBit = [
  [31, folder],
  [27, link],
  [25, 0o010000], // pipe
  [24, 0o140000], // socket
  [21, 0o020000], // character device, which has the next bit too
  [26, 0o060000], // block device
] as const;
const specialsByGoBit = [
  [23, 0o4000], // setuid
  [22, 0o2000], // setgid
  [20, 0o1000], // sticky
] as const;

/** `parseStat` reads the header in which the daemon describes a path. */
export function parseStat(header: string): ArchiveStat {
  const { size, mode, mtime, linkTarget } = JSON.parse(Buffer.from(header, 'base64').toString()) as {
    size: number;
    mode: number;
    mtime: string;
    linkTarget?: string;
  };
  const isSet = ([bit]: readonly [number, number]): boolean => ((mode >>> bit) & 1) === 1;
  const type = typesByGoBit.find(isSet)?.[1] ?? regularFile;
  const specials = specialsByGoBit.filter(isSet).reduce((sum, [, value]) => sum | value, 0);
  return {
    size,
    mode: type | specials | (mode & 0o777),
    mtimeMs: Date.parse(mtime),
    linkTarget: linkTarget || undefined,
  };
}

export function isLink({ mode }: ArchiveStat): boolean {
  return (mode & typeBits) === link;
}

export function isFolderStat({ mode }: ArchiveStat): boolean {
  return (mode & typeBits) === folder;
}

import { ancestorsOf, isAtOrBelow } from '../../engines/device-paths';
import type { FileEngine } from '../../engines/file-engine';
import { unlessRefused } from '../../engines/file-error';
import { systemFileLines } from './system-files';

export interface Mount {
  readonly point: string;
  readonly type: string;
  readonly isReadOnly: boolean;
}

/** Linux's table, which alone tells bind mounts of one file system apart. Empty where it cannot be read. */
export async function mountTable(engine: FileEngine): Promise<Mount[]> {
  return (await systemFileLines(engine, '/proc/self/mountinfo')).map((line) => {
    const fields = line.split(' ');
    const [, , , , point = '', options = ''] = fields;
    const [type = '', , volumeOptions = ''] = fields.slice(fields.indexOf('-') + 1);
    return {
      point: point.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(parseInt(octal, 8))),
      type,
      isReadOnly: `${options},${volumeOptions}`.split(',').includes('ro'),
    };
  });
}

/** Of several mounts on one point, the last hides the others. */
export function mountHolding(table: readonly Mount[], canonicalPath: string): Mount | undefined {
  const above = table.filter(({ point }) => isAtOrBelow(canonicalPath, point));
  return above.sort((one, other) => one.point.length - other.point.length).at(-1);
}

/** The top of the file system that a folder is on, or would be on once made. */
export async function mountPointOf(
  engine: FileEngine,
  table: readonly Mount[],
  canonicalFolder: string,
): Promise<string> {
  if (table.length > 0) return mountHolding(table, canonicalFolder)?.point ?? '/';
  const folders = [canonicalFolder, ...ancestorsOf(canonicalFolder)];
  const volumes = await Promise.all(folders.map((folder) => unlessRefused(volumeOf(engine, folder))));
  const own = volumes.find((volume) => volume !== undefined);
  const boundary = volumes.findIndex((volume) => volume !== undefined && volume !== own);
  return folders.at(boundary < 0 ? -1 : boundary - 1) ?? '/';
}

async function volumeOf(engine: FileEngine, folder: string): Promise<string | undefined> {
  return (await engine.info(folder)).volume ?? engine.extensions.volumeOf?.(folder);
}

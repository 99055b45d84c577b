import { markHandled } from '../../base/async';
import { FileError, unlessDeviceError } from '../../base/file-error';
import type { FileEngine } from '../../engines/file-engine';
import { followed, type FileInfo } from '../../engines/file-info';
import { parseMountLine, type Mount } from '../../engines/mount-table';
import { ancestorsOf, isAtOrBelow } from '../../path/device-paths';
import { systemFileLines } from './system-files';

/**
 * `mountTable` resolves to Linux's table, which alone tells bind mounts of one file system apart. The result is
 * empty where it cannot be read.
 */
export async function mountTable(engine: FileEngine): Promise<Mount[]> {
  const lines = await (engine.optional.mountLines?.() ?? systemFileLines(engine, '/proc/self/mountinfo'));
  return lines.map(parseMountLine);
}

/** Of several mounts on one point, the last hides the others. */
export function mountHolding(table: readonly Mount[], canonicalPath: string): Mount | undefined {
  const above = table.filter(({ point }) => isAtOrBelow(canonicalPath, point));
  return above.sort((one, other) => one.point.length - other.point.length).at(-1);
}

export function isOverlay(mount: Mount | undefined): boolean {
  return /overlay|aufs|unionfs/.test(mount?.type ?? '');
}

/** `mountPointOf` resolves to the top of the file system that a folder is on, or would be on once made. */
export async function mountPointOf(
  engine: FileEngine,
  table: readonly Mount[],
  canonicalFolder: string,
): Promise<string> {
  if (table.length > 0) return mountHolding(table, canonicalFolder)?.point ?? '/';
  const folders = [canonicalFolder, ...ancestorsOf(canonicalFolder)];
  const volumes = await Promise.all(folders.map((folder) => volumeOf(engine, folder)));
  const own = volumes.find((volume) => volume !== undefined);
  const boundary = volumes.findIndex((volume) => volume !== undefined && volume !== own);
  return folders.at(boundary < 0 ? -1 : boundary - 1) ?? '/';
}

/** `volumeOf` resolves to undefined where the device cannot tell. The caller need not await the result. */
export function volumeOf(engine: FileEngine, folder: string, info?: FileInfo): Promise<string | undefined> {
  const ask = async (): Promise<string | undefined> =>
    (info ?? followed(await engine.info(folder))).volume ?? engine.optional.volumeOf?.(folder);
  return markHandled(unlessDeviceError(ask()));
}

/** Whatever is mounted in a folder belongs elsewhere, as the home folder does that is bound into a chroot. */
export function refuseMountsIn(table: readonly Mount[], canonicalPath: string): void {
  const mounted = table.find(({ point }) => isAtOrBelow(point, canonicalPath));
  if (mounted) throw mountedError(mounted.point).adding('Nothing was deleted');
}

/** Where there is no table for `refuseMountsIn`, a folder on another volume is the only sign of a mount. */
export async function refuseOtherVolume(
  engine: FileEngine,
  folder: string,
  info: FileInfo,
  outerVolume: Promise<string | undefined>,
): Promise<void> {
  const [own, outer] = await Promise.all([volumeOf(engine, folder, info), outerVolume]);
  if (own === undefined || outer === undefined || own === outer) return;
  // A subvolume of btrfs is no mount.
  if ((await mountTable(engine)).length === 0) throw mountedError(folder);
}

function mountedError(point: string): FileError {
  return new FileError('busy', `A file system is mounted at ${point}`);
}

// A status says that a file differs from the index, and not what it holds. A snapshot does, so that an answer can be
// held to the versions that it was given for.
import pLimit from 'p-limit';
import { settleAll } from '../base/async';
import { unlessDeviceError } from '../base/file-error';
import type { Devices } from '../devices/devices';
import type { FileEngine } from '../engines/file-engine';
import type { FileInfo } from '../engines/file-info';
import { joinPath, nameOf, parentOf } from '../path/device-paths';
import type { FilePath } from '../path/file-path';
import { digestsOf, type Digest } from '../files/digests';
import { requestsAtOnce } from '../files/walk';

/** From this many names in one folder, a listing costs less than a stat of each. */
const namesPerListing = 8;

export interface FileState {
  readonly info: FileInfo;
  readonly digest?: Digest;
}

/** The keys are relative paths. What is missing, or cannot be looked up, has no entry. */
export type Snapshot = ReadonlyMap<string, FileState>;

export function takeSnapshot(
  devices: Devices,
  folder: FilePath,
  paths: readonly string[],
  needsDigest: (path: string, info: FileInfo) => boolean = () => true,
): Promise<Snapshot> {
  return devices.read('look up', folder, async ({ engine, path: top }) => {
    const infos = await infosOf(
      engine,
      paths.map((path) => joinPath(top, path)),
    );
    const found = paths.flatMap((relative) => {
      const path = joinPath(top, relative);
      const info = infos.get(path);
      return info ? { relative, path, info } : [];
    });
    const digests = await digestsOf(
      engine,
      found.filter(({ relative, info }) => info.type !== 'directory' && needsDigest(relative, info)),
    );
    return new Map(found.map(({ relative, path, info }) => [relative, { info, digest: digests.get(path) }]));
  });
}

/** Size and time count only where there is no digest. */
export function isSameState(one: FileState | undefined, other: FileState | undefined): boolean {
  const keyOf = ({ info, digest }: FileState): string =>
    [info.type, info.mode, typeof digest === 'string' ? digest : [info.size, info.modified]].join();
  return (one && keyOf(one)) === (other && keyOf(other));
}

async function infosOf(engine: FileEngine, paths: readonly string[]): Promise<Map<string, FileInfo>> {
  const limit = pLimit(requestsAtOnce);
  const infos = new Map<string, FileInfo>();
  const namesByFolder = new Map<string, string[]>();
  for (const path of paths) {
    const names = namesByFolder.get(parentOf(path)) ?? [];
    names.push(nameOf(path));
    namesByFolder.set(parentOf(path), names);
  }
  const lookInto = async ([folder, names]: [string, string[]]): Promise<void> => {
    const isListed = names.length >= namesPerListing;
    const entries = isListed ? await limit(() => unlessDeviceError(engine.entryList(folder))) : undefined;
    for (const entry of entries ?? []) infos.set(joinPath(folder, entry.name), entry);
    // Where case is ignored, a listing may spell a name otherwise than Git does.
    const left = names.map((name) => joinPath(folder, name)).filter((path) => !infos.has(path));
    await limit.map(left, async (path) => {
      const info = await unlessDeviceError(engine.info(path));
      if (info) infos.set(path, info);
    });
  };
  await settleAll([...namesByFolder].map(lookInto));
  return infos;
}

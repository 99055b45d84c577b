// Between two schemes VS Code copies by itself, and carries only bytes: every entry gets the default mode, and a link
// becomes a copy of what it leads to. This file gives such a copy what VS Code leaves out.
import pLimit from 'p-limit';
import { settleAll } from '../base/async';
import { unlessDeviceError } from '../base/file-error';
import type { Location } from '../devices/device';
import type { Devices } from '../devices/devices';
import { levelledMode } from '../engines/acls';
import { followed, isFolder, type FileInfo } from '../engines/file-info';
import { followLinks, resolveEveryLink } from '../engines/links';
import { checkVersion, versionOf } from '../engines/versions';
import { joinPath } from '../path/device-paths';
import type { FilePath } from '../path/file-path';
import { streamedFile } from '../files/read-chunks';
import { requestsAtOnce } from '../files/walk';
import { wouldDangle, type CopyRoute } from '../sync/deliver/check-ends';
import { copyAlong } from './copy';
import { CopyJob } from '../sync/deliver/copy-job';
import { deliver } from '../sync/deliver/deliver';
import { withoutInheritedAccess } from '../sync/deliver/inheritance';
import { Metadata, usualUmask } from '../sync/deliver/metadata';
import { scanTree, withoutAcls, type Tree } from '../files/tree';

export type Original = Pick<FileInfo, 'type' | 'mode'>;

/** A mode with which a copy can be created at once: it lets nobody in, whatever its folder passes on. */
export function safeModeFor(original: Original): number {
  return (levelledMode(original.mode) & 0o777 & ~usualUmask) | ownerBitsFor(original);
}

/** Whether a copy with `safeModeFor` lacks rights of its original that a umask would not have taken. */
export function needsMoreThanSafeMode(original: Original): boolean {
  return (wantedMode(original) & ~usualUmask) !== safeModeFor(original);
}

function ownerBitsFor({ type }: Original): number {
  return type === 'directory' ? 0o700 : 0o600;
}

/** VS Code does not say when it has filled a folder, so the owner must stay able to. */
function wantedMode(original: Original): number {
  return (original.mode & 0o777) | (original.type === 'directory' ? ownerBitsFor(original) : 0);
}

/** Gives one file or folder that VS Code has copied the mode of its original. */
export function adoptMode(devices: Devices, from: FilePath, to: FilePath): Promise<void> {
  return along(devices, from, to, async (route) => {
    const { path, info } = await followLinks(route.source.engine, route.source.path);
    if (info)
      await restoreMetadata(route, { path, info: { ...info, mode: wantedMode(info) }, children: new Map() });
  });
}

/** Gives an entry that VS Code has made with the default mode the one that creating it with `safeModeFor` would have. */
export async function giveSafeMode(devices: Devices, copy: FilePath, original: Original): Promise<void> {
  const give = async ({ engine, path }: Location): Promise<void> => {
    const { type, mode } = await engine.info(path);
    // A file is made without the right to run it, so its right to read shows what the umask allows.
    const safe = safeModeFor(original) & (mode | ((mode & 0o444) >> 2));
    if (type === original.type && safe !== (mode & 0o777) && !engine.lacksModes)
      await engine.setPermissions(path, safe | (mode & 0o7000));
  };
  await unlessDeviceError(devices.mutate('copy to', copy, give));
}

/** Turns a whole copy of `tree` into what a move would have made: with its links, modes and times. */
export async function restoreMetadata(route: CopyRoute, tree: Tree): Promise<void> {
  const { source, destination } = route;
  const usesDefaultModes = source.engine.lacksModes === true;
  const keepsModes = !usesDefaultModes && !destination.engine.lacksModes;
  const safe = keepsModes
    ? await withoutInheritedAccess(route, await withoutAcls(source.engine, tree.path, tree))
    : tree;
  const isOneDevice = source.device === destination.device;
  const metadata = new Metadata({ inherits: false, isOneDevice, usesDefaultModes: !keepsModes });
  const [job, limit] = [new CopyJob({}), pLimit(requestsAtOnce)];
  const restoreLink = async (link: Tree, path: string): Promise<void> => {
    const ends = { from: route.from.withNewPath(link.path), to: route.to.withNewPath(path), overwrite: true };
    const locations = { source: { ...source, path: link.path }, destination: { ...destination, path } };
    await deliver({ ...route, ...ends, ...locations }, job, { tree: link });
  };
  const restore = async (entry: Tree, path: string): Promise<void> => {
    await settleAll([...entry.children].map(([name, child]) => restore(child, joinPath(path, name))));
    await limit(() =>
      entry.info.type === 'link'
        ? restoreLink(entry, path)
        : metadata.finishEntry(destination.engine, path, entry.info),
    );
  };
  await restore(safe, destination.path);
}

/**
 * Resolves to what a move is to leave at its destination. That is the tree itself, unless the tree is a link that would
 * lead nowhere from there: the explorer showed what it leads to, so that stays in its place.
 */
export async function treeToArrive(route: CopyRoute, tree: Tree): Promise<Tree> {
  const { engine, path } = route.source;
  if (
    !tree.info.target ||
    !(await wouldDangle(route.destination, await route.source.engine.readLink(route.source.path)))
  )
    return tree;
  return scanTree(engine, await resolveEveryLink(engine, path));
}

/** Makes the copy for a move whose source VS Code will delete by itself. Resolves to what was copied. */
export async function copyForForeignMove(devices: Devices, from: FilePath, to: FilePath): Promise<Tree> {
  const copied = await along(devices, from, to, async (route) => {
    const tree = await treeToArrive(route, await scanTree(route.source.engine, route.source.path));
    await copyAlong({ ...route, source: { ...route.source, path: tree.path } }, { durable: true }, tree);
    return tree;
  });
  devices.announce({ type: 'created', path: to });
  return copied;
}

/** Resolves to what the path leads to if that is a file with this content, or a folder where no content is given. */
export function entryHolding(
  devices: Devices,
  path: FilePath,
  data: Uint8Array | undefined,
): Promise<FileInfo | undefined> {
  const look = async ({ engine, path: at }: Location): Promise<FileInfo | undefined> => {
    const info = followed(await engine.info(at));
    if (!data || info.type !== 'file') return !data && isFolder(info) ? info : undefined;
    await checkVersion(streamedFile(engine, at, info), [versionOf(data)]);
    return info;
  };
  return unlessDeviceError(devices.read('move', path, look));
}

async function along<T>(
  devices: Devices,
  from: FilePath,
  to: FilePath,
  job: (route: CopyRoute) => Promise<T>,
): Promise<T> {
  const source = await devices.read('copy', from, async (location) => location);
  return devices.mutate('copy to', to, (destination) =>
    job({ operation: 'copy', from, to, source, destination, overwrite: false }),
  );
}

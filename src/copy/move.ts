import { settleAll, succeeded } from '../base/async';
import { during, failedWith, FileError, unless } from '../base/file-error';
import type { Location } from '../devices/device';
import type { Devices } from '../devices/devices';
import type { FileEngine } from '../engines/file-engine';
import { syncFolder } from '../engines/sync-folder';
import { parentOf } from '../path/device-paths';
import type { FilePath } from '../path/file-path';
import { refuseUnremovableTree, refuseUnsafeRemoval, removeScanned } from '../files/remove';
import { Pairing, type Pair } from '../sync/pair';
import { checkEnds, explainRefusal, type CopyRoute } from '../sync/deliver/check-ends';
import { differsError } from '../sync/deliver/confirm-content';
import { copyAlong, type CopyOptions } from './copy';
import type { Observers } from '../sync/deliver/copy-job';
import { putInPlace } from '../files/put-in-place';
import { scanTree, type Tree } from '../files/tree';

/**
 * `move` renames where it can. Between devices or file systems it copies, and removes the source only after that.
 */
export async function move(
  allDevices: Devices,
  from: FilePath,
  to: FilePath,
  options: CopyOptions,
): Promise<void> {
  const devices = allDevices.forOneJob();
  const devicePath = await during('move to', to, devices.resolve(to));
  const ends = { operation: 'move', from, to, overwrite: options.overwrite } as const;
  const unmoved = await devices.mutate('move', from, async (source) => {
    if (source.engine.removalRefusal) throw source.engine.removalRefusal;
    if (source.device !== devicePath.device) return source;
    const route: CopyRoute = { ...ends, source, destination: { ...source, ...devicePath } };
    const renaming = putInPlace(route.destination, source.path, route.overwrite, () => checkEnds(route));
    const isRenamed = await unless(succeeded(renaming), 'crossDevice').catch((error: unknown) =>
      explainRefusal(route, error),
    );
    return isRenamed ? undefined : source;
  });
  if (unmoved) {
    const tree = await devices.read('move', from, ({ engine, path }) => scanToMove(engine, path, options));
    const route = await devices.mutate('move to', to, async (destination) => {
      const source = await devices.read('move', from, async (location) => location);
      const along: CopyRoute = { ...ends, source, destination };
      await copyAlong(along, { ...options, durable: true }, tree);
      return along;
    });
    devices.announce({ type: 'created', path: to });
    await devices
      .mutate('move', from, (source) => removeCopiedSource({ ...route, source }, tree))
      .catch((error: unknown) => {
        throw FileError.from(error).adding(`The copy is at ${to.displayName()}`);
      });
  }
  devicePath.device.cache.expectListing(devicePath.path);
  devices.announce(
    { type: 'deleted', path: from },
    ...(unmoved ? [] : [{ type: 'created', path: to } as const]),
  );
}

/** `scanToMove` lists what is about to be copied and removed, and fails if it could not be removed whole. */
export async function scanToMove(
  engine: FileEngine,
  path: string,
  { signal }: Observers = {},
): Promise<Tree> {
  const looking = engine.info(path);
  const [tree] = await settleAll([
    scanTree(engine, path, { signal, topInfo: looking }),
    looking.then(({ type }) => (type === 'directory' ? refuseUnsafeRemoval(engine, path) : undefined)),
  ]);
  await refuseUnremovableTree(engine, tree);
  return tree;
}

/** `removeCopiedSource` is the end of a move by copy. `before` is the source as it was when the copy began. */
export async function removeCopiedSource(
  { source, destination, to }: CopyRoute,
  before: Tree,
): Promise<void> {
  await settleAll([
    confirmUnchanged(source.engine, before),
    during('move to', to, confirmCopy(destination, before)),
  ]);
  await removeCopied(source.engine, before);
}

export async function confirmUnchanged(engine: FileEngine, before: Tree): Promise<void> {
  if (await firstDifference(before, engine, before.path, { withTimes: true })) throw changedError('it');
}

/** Has the copy's name put on storage, as its files have been, and compares it with the original. */
export async function confirmCopy(
  { engine, path }: Location,
  original: Tree,
  rules?: Likeness,
): Promise<void> {
  const [difference] = await settleAll([
    firstDifference(original, engine, path, rules),
    syncFolder(engine, parentOf(path)),
  ]);
  if (difference) throw differsError(difference);
}

interface Likeness {
  readonly withTimes?: boolean;
  /** The copy has what each link leads to in the link's place. */
  readonly followsLinks?: boolean;
}

/** Resolves to the path of the first entry of `original` in which the tree at `path` differs by name, type or size. */
async function firstDifference(
  original: Tree,
  engine: FileEngine,
  path: string,
  { withTimes, followsLinks }: Likeness = {},
): Promise<string | undefined> {
  const top = { path: '', to: path, source: original, target: { path, info: await engine.info(path) } };
  const pairs = await new Pairing(engine).pairsOf(top, {
    takesExtra: (_path, _info, folder) => folder.source?.info.type === 'directory',
  });
  const differs = ({ source, target, problem }: Pair): boolean => {
    if (problem && problem.reason !== 'exists') throw problem;
    if (!source || !target) return true;
    const [one, other] = [source.info, target.info];
    if (one.type === 'link' && followsLinks) return false;
    // Only a file's size means the same on all file systems.
    const hasOtherSize = one.type === 'file' && one.size !== other.size;
    const hasOtherTime = withTimes && one.type !== 'directory' && one.modified !== other.modified;
    return one.type !== other.type || hasOtherSize || !!hasOtherTime;
  };
  const pair = pairs.find(differs);
  return (pair?.source ?? pair?.parent?.source)?.path;
}

export function removeCopied(engine: FileEngine, tree: Tree): Promise<void> {
  return removeScanned(engine, tree).catch((error: unknown) => {
    throw failedWith(error, 'notEmpty') ? changedError('what is new in it') : error;
  });
}

export function changedError(kept: string): FileError {
  return new FileError('changed', `It changed while it was being copied, so ${kept} is kept`);
}

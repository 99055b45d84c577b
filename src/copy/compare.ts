// This file compares two folders, and plans the copies that the arrows of a comparison ask for.
import { settleAll } from '../base/async';
import { FileError } from '../base/file-error';
import type { Location } from '../devices/device';
import type { Devices } from '../devices/devices';
import type { FileEngine } from '../engines/file-engine';
import { followed, type FileInfo } from '../engines/file-info';
import { FolderLister } from '../files/folder-lister';
import { patternMatcher } from '../files/patterns';
import { noChildren, withoutAcls, type Tree } from '../files/tree';
import { joinPath, joinRelative, nameOf } from '../path/device-paths';
import { isOwnName } from '../path/own-names';
import { isVersionControl } from '../path/version-control';
import { followingTargetLinks } from '../sync/links';
import { clashAt, Pairing, Scope, type Pair, type PairingRules } from '../sync/pair';
import { compareContents, scanFolder, topPair, type Folders } from '../sync/plan';
import { innermost, reconcile, type Change } from '../sync/reconcile';
import { finishPlan, type TransferOptions, type TransferPlan } from './transfer';

export type DifferenceState = 'onlyHere' | 'onlyThere' | 'different' | 'unreadable';

export interface Difference {
  /** The path is relative to the two folders. A folder that only one has is named by its files, or itself if empty. */
  readonly path: string;
  readonly state: DifferenceState;
  readonly here?: FileInfo;
  readonly there?: FileInfo;
  /** Why it is unreadable. */
  readonly cause?: string;
}

type Inclusion = (path: string, info: FileInfo) => boolean;

/** Goes by content, and never by time. Links below the two folders are compared by their text. */
export async function compareFolders(
  devices: Devices,
  folders: Folders,
  options: TransferOptions = {},
): Promise<Difference[]> {
  const { signal } = options;
  const includes = inclusionBy(options);
  const sift = async (files: readonly Pair[]): Promise<Pair[]> => {
    await compareContents(devices, folders, files, { signal });
    return files.filter(
      ({ source, target }) => typeof source?.digest !== 'string' || source.digest !== target?.digest,
    );
  };
  const pairs = await devices.read('compare', folders.to, async ({ engine, path }) => {
    const pairing = new Pairing(engine);
    const [source] = await settleAll([
      devices.read('compare', folders.from, unlistedFolder),
      engine.info(path),
    ]);
    const takesExtra = (at: string, info: FileInfo, folder: Pair): boolean =>
      !clashAt(folder) && includes(at, info);
    return pairing.pairsOf(topPair(source, path), {
      signal,
      takesExtra,
      listSource: sourceLister(devices, folders, includes),
      sift,
      isClosed: (pair) => !!clashAt(pair),
    });
  });
  const changes = new Scope(options.only).narrow(reconcile(pairs, {}));
  return innermost(changes.filter(({ parent }) => parent && parent.action !== 'failed'))
    .flatMap((change) => differenceOf(change) ?? [])
    .sort((one, other) => (one.path < other.path ? -1 : 1));
}

/** Plans the transfer of what `only` names. A folder that has to be made on the way is a copy of its original. */
export async function planCopyOfDifferences(
  devices: Devices,
  folders: Folders,
  options: TransferOptions,
): Promise<TransferPlan> {
  const scanning = scanSource(devices, folders, options);
  const source = await devices.read('copy', folders.from, ({ engine, path }) =>
    withoutAcls(engine, path, scanning),
  );
  const pairs = await devices.read('copy to', folders.to, ({ engine, path }) =>
    new Pairing(engine).pairsOf(topPair(source, path), {
      signal: options.signal,
      follow: followingTargetLinks(devices, folders, { areItemsNamed: false }),
    }),
  );
  return finishPlan(devices, folders, pairs, options, (again) =>
    planCopyOfDifferences(devices, folders, again),
  );
}

async function unlistedFolder({ engine, path }: Location): Promise<Tree> {
  const info = followed(await engine.info(path));
  if (info.type !== 'directory') throw new FileError('notADirectory');
  return { path, info, children: noChildren };
}

function sourceLister(devices: Devices, { from }: Folders, includes: Inclusion): PairingRules['listSource'] {
  // A reconnect brings another engine.
  const listers = new Map<FileEngine, FolderLister>();
  return (folder, path) =>
    devices.read('compare', from, async ({ engine }) => {
      const lister = listers.get(engine) ?? new FolderLister(engine);
      listers.set(engine, lister);
      const children = new Map<string, Tree>();
      for (const info of await lister.list(folder.path))
        if (includes(joinRelative(path, info.name), info))
          children.set(info.name, { path: joinPath(folder.path, info.name), info, children: noChildren });
      return children;
    });
}

function scanSource(devices: Devices, { from }: Folders, options: TransferOptions): Promise<Tree> {
  const includes = inclusionBy(options);
  return devices.read('compare', from, (location) =>
    scanFolder(location, {
      signal: options.signal,
      filter: (entries, folder) =>
        entries.filter((entry) => includes(joinRelative(folder, entry.name), entry)),
    }),
  );
}

function inclusionBy({ exclude = [], only }: TransferOptions): Inclusion {
  const [isExcluded, scope] = [patternMatcher(exclude), new Scope(only)];
  return (path, { type }) => {
    const [name, isFolder] = [nameOf(path), type === 'directory'];
    return (
      !isOwnName(name) &&
      !isVersionControl(name, isFolder) &&
      !isExcluded(path, isFolder) &&
      scope.reaches(path)
    );
  };
}

function differenceOf({ path, source, target, action, problem }: Change): Difference | undefined {
  const [here, there] = [source?.info, target?.info];
  const error = [problem, source?.digest, target?.digest].find((one) => one instanceof FileError);
  const cause =
    error?.explanation ?? (there?.type === 'unknown' ? 'The device cannot describe it' : undefined);
  if (cause) return { path, state: 'unreadable', cause };
  if (!here || !there) return { path, here, there, state: here ? 'onlyHere' : 'onlyThere' };
  const isAlike = action === 'none' || (action === 'skipped' && here.type === there.type);
  return isAlike ? undefined : { path, here, there, state: 'different' };
}

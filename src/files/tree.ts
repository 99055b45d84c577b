import { markHandled, settleAll } from '../base/async';
import { concernsOneEntry, FileError } from '../base/file-error';
import type { FileEngine } from '../engines/file-engine';
import { followed, type Entry, type FileInfo } from '../engines/file-info';
import { joinPath, nameOf, relativeTo } from '../path/device-paths';
import { FolderLister } from './folder-lister';
import { walkTree } from './walk';

/** `limits` bounds the memory that a device can make us spend. */
const limits = { entries: 2_000_000, pathLength: 4096 };

/** `Tree` is an entry with all that is below it. Links are not followed. */
export interface Tree {
  readonly path: string;
  readonly info: FileInfo;
  readonly children: ReadonlyMap<string, Tree>;
}

interface GrowingTree extends Tree {
  readonly children: Map<string, Tree>;
}

interface FolderToList {
  readonly folder: GrowingTree;
  readonly parent?: GrowingTree;
}

/** All entries that are not folders share this list, which saves much memory in a large tree. */
const noChildren = new Map<string, Tree>();

export interface ScanOptions {
  readonly signal?: AbortSignal;
  /** `topInfo` is the top's own info, if it has been asked for already. */
  readonly topInfo?: Promise<FileInfo>;
  /** The top is listed before it is known to be a folder, which saves a round trip if it is one. */
  readonly listsAtOnce?: boolean;
  /** An entry for which this returns true is left out of the tree, and is not listed. */
  readonly isExcluded?: (path: string, isFolder: boolean) => boolean;
  /** `filter` is like `isExcluded`, for all the entries of the folder `at` together. */
  readonly filter?: (entries: readonly Entry[], at: string, top: string) => Promise<Entry[]>;
  /** With this, a subfolder that cannot be listed is left out of the tree. */
  readonly onUnlisted?: (path: string, error: FileError) => void;
}

/** `scanTree` lists a whole tree, or fails: a folder that cannot be listed is never taken for an empty one. */
export async function scanTree(engine: FileEngine, top: string, options: ScanOptions = {}): Promise<Tree> {
  const { signal, topInfo = engine.info(top), isExcluded, onUnlisted } = options;
  const topEntries = options.listsAtOnce ? markHandled(engine.entryList(top)) : undefined;
  const lister = new FolderLister(engine);
  let count = 0;
  const list = async (path: string): Promise<Entry[] | undefined> => {
    signal?.throwIfAborted();
    if (count > limits.entries || path.length > limits.pathLength)
      throw new FileError('tooLarge', 'The tree is too large');
    try {
      const listed = await ((path === top && topEntries) || lister.list(path));
      count += listed.length;
      if (options.filter) return await options.filter(listed, path, top);
      return isExcluded
        ? listed.filter(({ name, type }) => !isExcluded(joinPath(path, name), type === 'directory'))
        : listed;
    } catch (error) {
      if (path === top) throw error;
      if (!onUnlisted || !concernsOneEntry(error)) throw FileError.from(error).adding(`That was at ${path}`);
      return void onUnlisted(path, error);
    }
  };
  const treeOf = (path: string, info: FileInfo): GrowingTree => ({
    path,
    info,
    children: info.type === 'directory' ? new Map<string, Tree>() : noChildren,
  });
  const fill = async ({ folder, parent }: FolderToList): Promise<FolderToList[]> => {
    const entries = await list(folder.path);
    if (!entries) parent?.children.delete(nameOf(folder.path));
    return (entries ?? []).flatMap((entry) => {
      const child = treeOf(joinPath(folder.path, entry.name), entry);
      folder.children.set(entry.name, child);
      return entry.type === 'directory' ? { folder: child, parent: folder } : [];
    });
  };
  const tree = treeOf(top, await topInfo);
  if (tree.info.type === 'directory')
    await walkTree<FolderToList>({ folder: tree }, fill, { atOnce: lister.atOnce });
  return tree;
}

export interface ScannedFolder {
  readonly tree: Tree;
  /** These folders could not be listed, and are not in the tree. The keys are relative paths. */
  readonly unlisted: ReadonlyMap<string, FileError>;
}

/** `scanFolder` follows a link at the top, fails for what is no folder, and goes on past a subfolder that is barred. */
export async function scanFolder(
  engine: FileEngine,
  top: string,
  options: ScanOptions,
): Promise<ScannedFolder> {
  const unlisted = new Map<string, FileError>();
  const tree = await scanTree(engine, top, {
    ...options,
    topInfo: engine.info(top).then(followed),
    listsAtOnce: !engine.isCostlyToPoll,
    onUnlisted: (path, error) => unlisted.set(relativeTo(top, path), error),
  });
  if (tree.info.type !== 'directory') throw new FileError('notADirectory');
  return { tree, unlisted };
}

export function* everyEntry(tree: Tree): Generator<Tree> {
  yield tree;
  for (const child of tree.children.values()) yield* everyEntry(child);
}

/**
 * `withoutAcls` is for a copy that cannot have the tree's ACLs: narrows each mode so that nobody gains by their
 * loss.
 */
export async function withoutAcls(
  engine: FileEngine,
  top: string,
  scanning: Tree | Promise<Tree>,
): Promise<Tree> {
  const [tree, modeOf] = await settleAll([scanning, engine.optional.modesWithoutAcls?.(top)]);
  return modeOf ? withModes(tree, modeOf) : tree;
}

export function withModes(tree: Tree, modeOf: (path: string, info: FileInfo) => number): Tree {
  const { path, info, children } = tree;
  const below = [...children].map(([name, child]) => [name, withModes(child, modeOf)] as const);
  return {
    path,
    info: { ...info, mode: modeOf(path, info) },
    children: children.size === 0 ? children : new Map(below),
  };
}

export interface Comparison {
  readonly withTimes?: boolean;
  /** The second tree has what each link leads to in the link's place. */
  readonly followsLinks?: boolean;
}

/**
 * `firstDifference` returns the path of the first entry in which two trees differ by name, type or size, or
 * undefined if there is none.
 */
export function firstDifference(
  one: Tree,
  other: Tree | undefined,
  rules: Comparison = {},
): string | undefined {
  const { type, size, modified } = one.info;
  if (other && type === 'link' && rules.followsLinks) return undefined;
  if (other?.info.type !== type) return one.path;
  if (type !== 'directory') {
    // Only a file's size means the same on all file systems.
    const isAlike =
      (size === other.info.size || type !== 'file') && (!rules.withTimes || modified === other.info.modified);
    return isAlike ? undefined : one.path;
  }
  for (const [name, child] of one.children) {
    // HFS+ stores accents in its own way.
    const counterpart = other.children.get(name) ?? other.children.get(name.normalize('NFD'));
    const difference = firstDifference(child, counterpart, rules);
    if (difference !== undefined) return difference;
  }
  return one.children.size === other.children.size ? undefined : one.path;
}

import { markHandled, settleAll } from '../base/async';
import { concernsOneEntry, FileError } from '../base/file-error';
import type { FileEngine } from '../engines/file-engine';
import type { Entry, FileInfo } from '../engines/file-info';
import { joinPath, joinRelative } from '../path/device-paths';
import { FolderLister } from './folder-lister';
import { walkTree } from './walk';

/** These bound the memory that a device can make us spend. */
const limits = { entries: 2_000_000, pathLength: 4096 };

/** An entry, with its path as its engine takes it. */
export interface Found {
  readonly path: string;
  readonly info: FileInfo;
}

/** An entry with all that is below it. Links are not followed. */
export interface Tree extends Found {
  readonly children: ReadonlyMap<string, Tree>;
  /** Why the entry cannot be used. A folder with a problem has no children, and must not pass for an empty one. */
  problem?: FileError;
}

export type FilteredEntry = Entry & Pick<Tree, 'problem'>;

interface FolderToList {
  readonly folder: Tree & { readonly children: Map<string, Tree> };
  readonly relativePath: string;
}

/** All entries that are not folders share this map, which saves much memory in a large tree. */
export const noChildren = new Map<string, Tree>();

export interface ScanOptions {
  readonly signal?: AbortSignal;
  /** The top's own info, if it has been asked for already. */
  readonly topInfo?: Promise<FileInfo>;
  /** The top is listed before it is known to be a folder, which saves a round trip if it is one. */
  readonly listsAtOnce?: boolean;
  /** Chooses the entries of a folder that belong to the tree. `relativePath` is the folder's path from the top. */
  readonly filter?: (
    entries: Entry[],
    relativePath: string,
    path: string,
  ) => FilteredEntry[] | Promise<FilteredEntry[]>;
  /** A subfolder that cannot be listed gets a `problem`, and does not fail the scan. */
  readonly goesOnAfterFailures?: boolean;
}

export async function scanTree(engine: FileEngine, top: string, options: ScanOptions = {}): Promise<Tree> {
  const { signal, topInfo = engine.info(top), filter } = options;
  const topEntries = options.listsAtOnce ? markHandled(engine.entryList(top)) : undefined;
  const lister = new FolderLister(engine);
  let count = 0;
  const list = async ({ folder, relativePath }: FolderToList): Promise<FilteredEntry[]> => {
    const { path } = folder;
    signal?.throwIfAborted();
    refuseHugeTree(count, path);
    try {
      const listed = await ((path === top && topEntries) || lister.list(path));
      count += listed.length;
      return filter ? await filter(listed, relativePath, path) : listed;
    } catch (error) {
      if (path === top) throw error;
      if (!options.goesOnAfterFailures || !concernsOneEntry(error))
        throw FileError.from(error).adding(`That was at ${path}`);
      folder.problem = error;
      return [];
    }
  };
  const treeOf = (path: string, info: FileInfo, problem?: FileError): FolderToList['folder'] => ({
    path,
    info,
    children: info.type === 'directory' ? new Map<string, Tree>() : noChildren,
    problem,
  });
  const fill = async (one: FolderToList): Promise<FolderToList[]> =>
    (await list(one)).flatMap((entry) => {
      const child = treeOf(joinPath(one.folder.path, entry.name), entry, entry.problem);
      one.folder.children.set(entry.name, child);
      const isEntered = entry.type === 'directory' && !entry.problem;
      return isEntered ? { folder: child, relativePath: joinRelative(one.relativePath, entry.name) } : [];
    });
  const tree = treeOf(top, await topInfo);
  if (tree.info.type === 'directory')
    await walkTree<FolderToList>({ folder: tree, relativePath: '' }, fill, { atOnce: lister.atOnce });
  return tree;
}

export function refuseHugeTree(entries: number, path: string): void {
  if (entries > limits.entries || path.length > limits.pathLength)
    throw new FileError('tooLarge', 'The tree is too large');
}

export function* everyEntry<T extends { readonly children: ReadonlyMap<string, T> }>(tree: T): Generator<T> {
  yield tree;
  for (const child of tree.children.values()) yield* everyEntry(child);
}

/** For a copy that cannot have the tree's ACLs: narrows each mode so that nobody gains by their loss. */
export async function withoutAcls(
  engine: FileEngine,
  top: string,
  scanning: Tree | Promise<Tree>,
): Promise<Tree> {
  const [tree, modeOf] = await settleAll([scanning, engine.optional.modesWithoutAcls?.(top)]);
  return modeOf ? withModes(tree, modeOf) : tree;
}

/** The result shares with `tree` the branches in which no mode changes. */
export function withModes(tree: Tree, modeOf: (path: string, info: FileInfo) => number): Tree {
  const { path, info } = tree;
  const mode = modeOf(path, info);
  let changed: Map<string, Tree> | undefined;
  for (const [name, child] of tree.children) {
    const now = withModes(child, modeOf);
    if (now !== child) (changed ??= new Map(tree.children)).set(name, now);
  }
  if (mode === info.mode && !changed) return tree;
  return { ...tree, info: { ...info, mode }, children: changed ?? tree.children };
}

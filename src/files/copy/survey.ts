import pLimit from 'p-limit';
import { joinPath } from '../../engines/device-paths';
import type { FileEngine } from '../../engines/file-engine';
import { FileError } from '../../engines/file-error';
import type { FileInfo } from '../../engines/file-info';
import { settleAll } from '../../engines/promises';

const listingsAtOnce = 32;
/** Bounds the memory that a device can make us spend. */
const limits = { entries: 2_000_000, pathLength: 4096 };

/** An entry with all that is below it. Links are not followed. */
export interface Tree {
  readonly path: string;
  readonly info: FileInfo;
  readonly children: ReadonlyMap<string, Tree>;
}

const noChildren = new Map<string, Tree>();

/** Lists a whole tree, or fails: a folder that cannot be listed is never taken for an empty one. */
export async function survey(
  engine: FileEngine,
  top: string,
  signal?: AbortSignal,
  topInfo = engine.info(top),
): Promise<Tree> {
  const limit = pLimit(listingsAtOnce);
  let count = 0;
  const visit = async (path: string, info: FileInfo): Promise<Tree> => {
    if (info.type !== 'directory') return { path, info, children: noChildren };
    const entries = await limit(async () => {
      signal?.throwIfAborted();
      if (count > limits.entries || path.length > limits.pathLength)
        throw new FileError('tooLarge', 'The tree is too large');
      const listed = await engine.entryList(path).catch((error: unknown) => {
        throw path === top ? error : FileError.from(error).adding(`That was at ${path}`);
      });
      count += listed.length;
      return listed;
    });
    const children = await settleAll(
      entries.map(async (entry) => [entry.name, await visit(joinPath(path, entry.name), entry)] as const),
    );
    return { path, info, children: new Map(children) };
  };
  return visit(top, await topInfo);
}

export function* everyEntry(tree: Tree): Generator<Tree> {
  yield tree;
  for (const child of tree.children.values()) yield* everyEntry(child);
}

/** For a copy that cannot have the tree's ACLs: narrows each mode so that nobody gains by their loss. */
export async function withoutAcls(
  engine: FileEngine,
  top: string,
  surveying: Tree | Promise<Tree>,
): Promise<Tree> {
  const [tree, modeOf] = await settleAll([surveying, engine.extensions.modesWithoutAcls?.(top)]);
  if (!modeOf) return tree;
  const narrowed = ({ path, info, children }: Tree): Tree => ({
    path,
    info: { ...info, mode: modeOf(path, info) },
    children:
      children.size === 0 ? children : new Map([...children].map(([name, child]) => [name, narrowed(child)])),
  });
  return narrowed(tree);
}

export interface Comparison {
  readonly withTimes?: boolean;
  /** The second tree has what each link leads to in the link's place. */
  readonly followsLinks?: boolean;
}

/** The path of the first entry in which two trees differ by name, type or size, or undefined if there is none. */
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
    const twin = other.children.get(name) ?? other.children.get(name.normalize('NFD'));
    const difference = firstDifference(child, twin, rules);
    if (difference !== undefined) return difference;
  }
  return one.children.size === other.children.size ? undefined : one.path;
}

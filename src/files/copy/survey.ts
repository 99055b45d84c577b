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
export async function survey(engine: FileEngine, top: string, signal?: AbortSignal): Promise<Tree> {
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
  return visit(top, await engine.info(top));
}

export function* everyEntry(tree: Tree): Generator<Tree> {
  yield tree;
  for (const child of tree.children.values()) yield* everyEntry(child);
}

export function isUnchanged(before: Tree, after: Tree | undefined): boolean {
  if (after?.info.type !== before.info.type) return false;
  if (before.info.type !== 'directory') {
    return before.info.size === after.info.size && before.info.modified === after.info.modified;
  }
  return (
    before.children.size === after.children.size &&
    [...before.children].every(([name, child]) => isUnchanged(child, after.children.get(name)))
  );
}

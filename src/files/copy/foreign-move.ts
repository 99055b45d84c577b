// This file makes safe the deletes of a move that VS Code performs itself, in which it checks neither the source
// nor the copy.
import { settleAll } from '../../base/async';
import { during, FileError, unless } from '../../base/file-error';
import type { Devices } from '../../devices/devices';
import { foldedPath } from '../../path/device-paths';
import type { FilePath } from '../../path/file-path';
import { refuseUnsafeRemoval } from '../remove';
import { changedError, confirmCopy, removeCopied, scanToMove } from './move';
import { setAside } from './put-in-place';
import { everyEntry, type Tree } from './scan';

/** `CopiedTree` is a tree as it was handed to whoever copied it. VS Code copies what a link leads to. */
export type CopiedTree =
  | { readonly type: 'link' }
  | { readonly type: 'file'; readonly size: number; readonly modified: number }
  | { readonly type: 'directory'; readonly children: ReadonlyMap<string, CopiedTree> };

/**
 * `finishForeignMove` removes the source if it is still as it was copied, and the copy is whole. `to` is absent
 * where it cannot be seen.
 */
export async function finishForeignMove(
  devices: Devices,
  from: FilePath,
  to: FilePath | undefined,
  copied: CopiedTree | undefined,
): Promise<void> {
  const destination = to && (await devices.read('move to', to, async (location) => location));
  await devices.mutate('move', from, async ({ engine, path }) => {
    if (engine.removalRefusal) throw engine.removalRefusal;
    const scanning = scanToMove(engine, path);
    const [tree] = await settleAll([
      scanning.then((now) => (isAsCopied(now, copied) ? now : Promise.reject(changedError('it')))),
      destination
        ? during('move to', to, confirmCopy(destination, scanning, { followsLinks: true }))
        : scanning.then(refuseNameCollisions),
    ]);
    await removeCopied(engine, tree);
  });
  devices.announce({ type: 'deleted', path: from });
}

function isAsCopied({ info, children }: Tree, copied: CopiedTree | undefined): boolean {
  // Removing a link loses nothing that it leads to.
  if (info.type === 'link') return copied !== undefined;
  if (info.type !== copied?.type) return false;
  if (copied.type === 'file')
    return (
      info.size === copied.size && Math.floor(info.modified / 1000) === Math.floor(copied.modified / 1000)
    );
  return [...children].every(([name, child]) => isAsCopied(child, copied.children.get(name)));
}

function refuseNameCollisions(tree: Tree): void {
  for (const { path, children } of everyEntry(tree)) {
    if (new Set([...children.keys()].map(foldedPath)).size === children.size) continue;
    throw new FileError(
      'failed',
      `${path} holds names that differ only in case, and the copy may have made one file of them, so it is kept`,
    );
  }
}

/**
 * `Replaced` is what VS Code has deleted to make room, and which has only been set aside until its successor is
 * there.
 */
export interface Replaced {
  discard(): Promise<void>;
  putBack(): Promise<void>;
}

/** `setAsideForSuccessor` gives undefined, having changed nothing, where the entry cannot be renamed. */
export function setAsideForSuccessor(devices: Devices, path: FilePath): Promise<Replaced | undefined> {
  return devices.mutate('delete', path, async (location) => {
    if (location.engine.removalRefusal) throw location.engine.removalRefusal;
    const [looking, checking] = [
      location.engine.info(location.path),
      refuseUnsafeRemoval(location.engine, location.path),
    ];
    const [info] = await settleAll([
      looking,
      checking.catch(async (error: unknown) => {
        if ((await looking).type === 'directory') throw error;
      }),
    ]);
    const aside = await unless(setAside(location), 'crossDevice', 'unsupported', 'permission', 'noSpace');
    return (
      aside && {
        discard: () => devices.mutate('delete', path, (now) => aside.discard(now, info)),
        putBack: () => devices.mutate('restore', path, (now) => aside.putBack(now)),
      }
    );
  });
}

import { settleAll } from '../../base/async';
import { failedWith, FileError } from '../../base/file-error';
import type { Location } from '../../devices/device';
import { isKernelFile } from '../../path/kernel-folders';
import { digestsOf } from '../../files/digests';
import { everyEntry, type Tree } from '../../files/tree';

/**
 * Fails unless each file of the tree has the same digest in its copy. It does nothing unless both ends can compute
 * digests, since reading the content back would double the cost of a move.
 */
export async function confirmContent(
  source: Location,
  tree: Tree,
  copy: Location,
  signal?: AbortSignal,
): Promise<void> {
  if (![source, copy].every(({ device, engine }) => engine.optional.fileDigests || device.root.isLocal()))
    return;
  const files = [...everyEntry(tree)].filter(
    ({ path, info }) => info.type === 'file' && info.size > 0 && !isKernelFile(path),
  );
  const copyOf = (path: string): string => copy.path + path.slice(tree.path.length);
  const [originals, copies] = await settleAll([
    digestsOf(source.engine, files, signal),
    digestsOf(
      copy.engine,
      files.map(({ path, info }) => ({ path: copyOf(path), info })),
      signal,
    ),
  ]);
  for (const { path } of files) {
    const [original, arrived] = [originals.get(path), copies.get(copyOf(path))];
    // The copy of another user's file can have a mode that bars its new owner.
    if (original !== arrived && !failedWith(arrived, 'permission')) throw differsError(path);
  }
}

export function differsError(path: string): FileError {
  return new FileError('failed', `The copy of ${path} differs from the original, which is kept`);
}

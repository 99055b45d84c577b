// This file trashes many entries, or keeps copies of many files, where one failure does not stop the rest.
import pLimit from 'p-limit';
import { settleAll } from '../base/async';
import { concernsOneEntry, type FileError } from '../base/file-error';
import type { Devices } from '../devices/devices';
import type { FilePath } from '../path/file-path';
import { keepCopy, type Loser } from './losers';
import { moveToTrash } from './move-to-trash';
import type { TrashItem } from './trash-contents';

const entriesAtOnce = 16;

/** Like `moveToTrash` for each of the files and links, which lie on one device. The results are in their order. */
export function trashAll(
  devices: Devices,
  paths: readonly FilePath[],
): Promise<(TrashItem | undefined | FileError)[]> {
  return eachOf(paths, (path) => moveToTrash(devices, path));
}

/** Like `keepCopy` for each of the files, which lie on one device. The results are in their order. */
export function keepCopies(
  devices: Devices,
  files: readonly { readonly path: FilePath; readonly digest?: string }[],
): Promise<(Required<Loser> | FileError)[]> {
  return eachOf(files, ({ path, digest }) => keepCopy(devices, path, digest));
}

function eachOf<T, R>(items: readonly T[], work: (item: T) => Promise<R>): Promise<(R | FileError)[]> {
  const limit = pLimit(entriesAtOnce);
  return settleAll(
    items.map((item) =>
      limit(work, item).catch((error: unknown) => {
        if (!concernsOneEntry(error)) throw error;
        return error;
      }),
    ),
  );
}

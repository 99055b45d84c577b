// This file trashes many entries, or keeps copies of many files, where one failure does not stop the rest. They go in
// batches where the device can do that, and what a batch leaves goes alone. All share one set of lookups.
import pLimit from 'p-limit';
import { settleAll } from '../base/async';
import { splitIntoBatches } from '../base/batches';
import { concernsOneEntry, FileError } from '../base/file-error';
import type { Devices } from '../devices/devices';
import type { FilePath } from '../path/file-path';
import { keepBatch, trashBatch, type Wanted } from './batches';
import { keepCopy, type Loser } from './losers';
import { moveToTrash, type SystemTrash } from './move-to-trash';
import type { TrashItem } from './trash-contents';
import { TrashFinders } from './trash-finder';

/** As many as a device changes at once. More would only wait there, out of an abort's reach. */
const entriesAtOnce = 32;
const batchesAtOnce = 2;
/** A batch stays within the limit that old systems set on a command's arguments. */
const batchLimits = [
  { most: 200 },
  { most: 24 * 1024, sizeOf: ({ path }: Wanted) => Buffer.byteLength(path.path) },
];

/** Like `moveToTrash` for each of the files and links, which lie on one device. The results are in their order. */
export function trashAll(
  devices: Devices,
  paths: readonly FilePath[],
): Promise<(TrashItem | undefined | FileError)[]> {
  return outcomesOf(trashEach(devices, paths));
}

/**
 * Starts `moveToTrash` for each entry, on any devices. After an abort, those that have not been started fail with
 * `cancelled`.
 */
export function trashEach(
  devices: Devices,
  paths: readonly FilePath[],
  { systemTrash, signal }: { systemTrash?: SystemTrash; signal?: AbortSignal } = {},
): Promise<TrashItem | undefined>[] {
  return startEach<TrashItem | undefined>(
    paths.map((path) => ({ path })),
    (batch, finders) => trashBatch(devices, batch, finders),
    ({ path }, finders) => moveToTrash(devices, path, systemTrash, finders),
    signal,
  );
}

/** Like `keepCopy` for each of the files, which lie on one device. The results are in their order. */
export function keepCopies(
  devices: Devices,
  files: readonly Wanted[],
): Promise<(Required<Loser> | FileError)[]> {
  return outcomesOf(
    startEach(
      files,
      (batch, finders) => keepBatch(devices, batch, finders),
      ({ path, digest }, finders) => keepCopy(devices, path, digest, finders),
    ),
  );
}

/** The last result also waits until the trashes are synced. */
function startEach<R>(
  files: readonly Wanted[],
  together: (batch: readonly Wanted[], finders: TrashFinders) => Promise<ReadonlyMap<Wanted, R>>,
  alone: (file: Wanted, finders: TrashFinders) => Promise<R>,
  signal?: AbortSignal,
): Promise<R>[] {
  const finders = new TrashFinders({ syncsAtEnd: true });
  const [batches, entries] = [pLimit(batchesAtOnce), pLimit(entriesAtOnce)];
  const unlessAborted = <T>(work: () => Promise<T>): Promise<T> =>
    signal?.aborted ? Promise.reject(new FileError('cancelled')) : work();
  const batchOf = new Map<Wanted, Promise<ReadonlyMap<Wanted, R>>>();
  const addressOf = ({ path }: Wanted): string => `${path.scheme}://${path.host}`;
  for (const address of new Set(files.map(addressOf))) {
    const onDevice = files.filter((file) => addressOf(file) === address);
    for (const batch of splitIntoBatches(onDevice, ...batchLimits)) {
      const done = batches(() => unlessAborted(() => together(batch, finders)));
      for (const file of batch) batchOf.set(file, done);
    }
  }
  const results = files.map(
    async (file) =>
      (await batchOf.get(file))?.get(file) ?? entries(() => unlessAborted(() => alone(file, finders))),
  );
  const syncAtEnd = (): Promise<void> => Promise.allSettled(results).then(() => finders.syncAll());
  return results.map((result, index) => (index === files.length - 1 ? result.finally(syncAtEnd) : result));
}

function outcomesOf<R>(started: readonly Promise<R>[]): Promise<(R | FileError)[]> {
  return settleAll(
    started.map((work) =>
      work.catch((error: unknown) => {
        if (!concernsOneEntry(error)) throw error;
        return error;
      }),
    ),
  );
}

import { ignore, markHandled, settleAll } from '../base/async';
import { FileError, unlessDeviceError } from '../base/file-error';
import type { FileEngine } from '../engines/file-engine';
import type { FileHandle } from '../engines/file-handle';
import { followed, type FileInfo } from '../engines/file-info';
import type { PresentFile } from '../engines/versions';
import { isKernelFile } from '../path/kernel-folders';
import type { BufferPool } from './buffer-pool';
import { SendWindow } from './pace';

/** `pageSizes` holds what every file of /sys gives as its size, wherever that is mounted. */
const pageSizes = [4096, 16_384, 65_536];
const probeBytes = { first: 32 * 1024, most: 4 * 1024 * 1024 };

export interface ReadOptions {
  /** The offset of the first chunk. */
  readonly start?: number;
  readonly mostInFlight?: number;
  /** The chunks are read into buffers from this pool. */
  readonly pool?: BufferPool;
  /** Called after each request for what may be the end of the file. */
  readonly onLastRequest?: () => void;
  /** The size has just been looked at, so `exactChunks` takes a longer file for a log that grows. */
  readonly isSizeFresh?: boolean;
}

/** `readChunks` reads to the end of the file with many requests in flight. The size is only a hint. */
async function* readChunks(
  handle: FileHandle,
  sizeHint: number,
  { start = 0, mostInFlight, pool, onLastRequest }: ReadOptions,
): AsyncGenerator<Buffer> {
  const limits = { urgentBytes: sizeHint - start, mostInFlight };
  const window = new SendWindow<{ data: Buffer; isLast: boolean }>(handle.speed?.down, limits);
  let end = Math.max(sizeHint, start);
  let probe = probeBytes.first;
  let offset = start;
  for (;;) {
    // The last request lies past the expected end, so the end is confirmed without a further round trip.
    while (offset <= end && !window.isFull) {
      const length = offset < end ? Math.min(window.chunkBytes, end - offset) : probe;
      const reading = handle.read(offset, length, pool?.take(length));
      window.add(
        length,
        reading.then((data) => ({ data, isLast: data.length < length })),
      );
      offset += length;
      if (offset > end) onLastRequest?.();
    }
    const next = await window.takeOldest();
    if (!next) {
      end = offset;
      probe = Math.min(probe * 4, probeBytes.most);
      continue;
    }
    if (next.data.length > 0) yield next.data;
    if (next.isLast) return;
  }
}

/** `fileChunks` streams a regular file, and closes it without waiting for the answer. */
export async function* fileChunks(
  engine: FileEngine,
  path: string,
  sizeHint: number,
  options: ReadOptions = {},
): AsyncGenerator<Buffer> {
  const handle = await engine.open(path, { access: 'read', bulkBytes: sizeHint });
  try {
    let end = options.start ?? 0;
    for await (const chunk of readChunks(handle, sizeHint, options)) {
      end += chunk.length;
      yield chunk;
    }
    if (end < sizeHint) await confirmEarlyEnd(engine, path, handle, end);
  } finally {
    handle.close().catch(ignore);
  }
}

/**
 * `exactChunks` is like `fileChunks`, but leaves out what a log gains meanwhile. It fails if the file has another size
 * from the start, or shrinks.
 */
export async function* exactChunks(...request: Parameters<typeof fileChunks>): AsyncGenerator<Buffer> {
  const [engine, path, size, { start = 0, isSizeFresh = false } = {}] = request;
  const looking = isSizeFresh ? undefined : markHandled(engine.info(path));
  let left = size - start;
  for await (const chunk of fileChunks(...request)) {
    if (looking && followed(await looking).size !== size) throw changedWhileCopied();
    if (left > 0) yield chunk.subarray(0, left);
    left -= chunk.length;
  }
  if (left > 0) throw changedWhileCopied();
}

export function changedWhileCopied(): FileError {
  return new FileError('changed', 'It changed while it was being copied');
}

/** `streamedFile` describes a file whose content is read only if it is asked for. */
export function streamedFile(engine: FileEngine, path: string, { size, modified }: FileInfo): PresentFile {
  return { size, modified, chunks: () => fileChunks(engine, path, size) };
}

/**
 * `confirmEarlyEnd` is for a read that ended before the file's size. It fails unless the file has shrunk, or its
 * size means nothing.
 */
export async function confirmEarlyEnd(
  engine: FileEngine,
  path: string,
  handle: FileHandle,
  end: number,
): Promise<void> {
  if (isKernelFile(path)) return;
  const { hasTrueSize } = engine.optional;
  const [{ size }, isTrue] = await settleAll([
    handle.info(),
    hasTrueSize && unlessDeviceError(hasTrueSize(path)),
  ]);
  if (size <= end || !(isTrue ?? !pageSizes.includes(size))) return;
  throw new FileError('protocol', `The device sent only ${end} of its ${size} bytes`);
}

import { ignore, markHandled, settleAll } from '../base/async';
import { FileError, unlessDeviceError, unlessMissing } from '../base/file-error';
import type { FileEngine } from '../engines/file-engine';
import type { FileHandle, OpenOptions } from '../engines/file-handle';
import { followed, type FileInfo } from '../engines/file-info';
import type { NewContent } from '../engines/optional';
import type { PresentFile } from '../engines/versions';
import { isKernelFile } from '../path/kernel-folders';
import type { BufferPool } from './buffer-pool';
import { Pace, SendWindow } from './pace';

/** `pageSizes` holds what every file of /sys gives as its size, wherever that is mounted. */
const pageSizes = [4096, 16_384, 65_536];
const probeBytes = { first: 32 * 1024, most: 4 * 1024 * 1024 };

export interface ChunkOptions {
  /** This is the offset of the first chunk. */
  readonly start?: number;
  readonly mostInFlight?: number;
  /** A reader takes its buffers from the pool, and a writer gives them back once they are written. */
  readonly pool?: BufferPool;
  /** A reader calls this each time it has asked for what may be the end of the file. */
  readonly onLastRequest?: () => void;
  /** The size has just been looked at, so `exactChunks` takes a longer file for a log that grows. */
  readonly isSizeFresh?: boolean;
}

/** `readChunks` reads to the end of the file with many requests in flight. The size is only a hint. */
async function* readChunks(
  handle: FileHandle,
  sizeHint: number,
  { start = 0, mostInFlight, pool, onLastRequest }: ChunkOptions,
): AsyncGenerator<Buffer> {
  const pace = new Pace(sizeHint - start, mostInFlight);
  const queue: { length: number; data: Promise<Buffer> }[] = [];
  let end = Math.max(sizeHint, start);
  let probe = probeBytes.first;
  let offset = start;
  let inFlight = 0;
  for (;;) {
    // The last request lies past the expected end, so the end is confirmed without a further round trip.
    while (offset <= end && inFlight < pace.windowBytes) {
      const length = offset < end ? Math.min(pace.chunkBytes, end - offset) : probe;
      queue.push({
        length,
        data: markHandled(pace.track(length, handle.read(offset, length, pool?.take(length)))),
      });
      offset += length;
      inFlight += length;
      if (offset > end) onLastRequest?.();
    }
    const next = queue.shift();
    if (!next) {
      end = offset;
      probe = Math.min(probe * 4, probeBytes.most);
      continue;
    }
    const data = await next.data;
    inFlight -= next.length;
    if (data.length > 0) yield data;
    if (data.length < next.length) return;
  }
}

/** `ChunkWriter` writes a file from front to back with many requests in flight. */
export class ChunkWriter {
  private readonly window: SendWindow;
  private offset: number;

  constructor(
    private readonly handle: FileHandle,
    expectedBytes: number,
    private readonly onWritten: ((bytes: number) => void) | undefined,
    private readonly options: ChunkOptions,
  ) {
    this.offset = options.start ?? 0;
    this.window = new SendWindow(new Pace(expectedBytes, options.mostInFlight));
  }

  /** Every write before this offset has succeeded. */
  get confirmedEnd(): number {
    return this.offset - this.window.bytes;
  }

  /** `send` resolves once the data is sent, not once it is written. */
  async send(data: Uint8Array): Promise<void> {
    const { pace } = this.window;
    const writes: Promise<void>[] = [];
    for (let rest = data; rest.length > 0;) {
      // Without a wait, the write leaves in the same tick as the requests before it.
      if (this.window.isFull) await this.window.room();
      const piece = rest.subarray(0, pace.chunkBytes);
      const writing = pace.track(piece.length, this.handle.write(this.offset, piece));
      this.window.add(
        piece.length,
        writing.then(() => this.onWritten?.(piece.length)),
      );
      writes.push(writing);
      this.offset += piece.length;
      rest = rest.subarray(piece.length);
    }
    const { pool } = this.options;
    if (pool) Promise.all(writes).then(() => pool.giveBack(data), ignore);
  }

  written(): Promise<void> {
    return this.window.drained();
  }
}

/**
 * `Finish` is what to ask of the file once its data is sent. It travels with the data and the close, in one round
 * trip.
 */
export type Finish<T> = (handle: FileHandle) => Promise<T>;

/**
 * `fillAndClose` has `fill` send data, then finishes and closes the file, also on failure. `finish` must send
 * without waiting.
 */
export async function fillAndClose<T>(
  handle: FileHandle,
  writer: ChunkWriter,
  fill: () => Promise<void>,
  finish: Finish<T>,
): Promise<T> {
  try {
    await fill();
  } catch (error) {
    await handle.close().catch(ignore);
    throw error;
  }
  const [writing, finishing] = [writer.written(), finish(handle)];
  // A server that stores the file late, such as rclone, names the cause at the close. `finish` only finds it missing.
  const [, , result] = await settleAll([writing, handle.close(), finishing]);
  return result;
}

export function writeAndClose<T>(
  handle: FileHandle,
  data: Uint8Array | NewContent,
  finish: Finish<T>,
  offset = 0,
): Promise<T> {
  const content = contentOf(data);
  const writer = new ChunkWriter(handle, content.size, content.onWritten, { start: offset });
  const fill = async (): Promise<void> => {
    for await (const chunk of content.chunks()) await writer.send(chunk);
  };
  return fillAndClose(handle, writer, fill, finish);
}

export async function writeWhole<T>(
  engine: FileEngine,
  path: string,
  options: Omit<OpenOptions, 'access' | 'bulkBytes'>,
  data: Uint8Array | NewContent,
  finish: Finish<T>,
): Promise<T> {
  const handle = await engine.open(path, { ...options, access: 'write', bulkBytes: contentOf(data).size });
  return writeAndClose(handle, data, finish);
}

export function contentOf(data: Uint8Array | NewContent): NewContent {
  return data instanceof Uint8Array ? { size: data.length, chunks: () => [data] } : data;
}

/**
 * `confirmSize` fails unless a file just written has `size` bytes. `seen` is from before its close, when some
 * servers do not know yet.
 */
export async function confirmSize(
  engine: FileEngine,
  path: string,
  size: number,
  seen: FileInfo | undefined,
): Promise<FileInfo> {
  const info = seen?.size === size ? seen : await unlessMissing(engine.info(path));
  if (info?.size === size) return info;
  throw new FileError(
    'failed',
    `The device reported a success, but has ${info?.size ?? 0} of the ${size} bytes`,
  );
}

/** `fileChunks` streams a regular file, and closes it without waiting for the answer. */
export async function* fileChunks(
  engine: FileEngine,
  path: string,
  sizeHint: number,
  options: ChunkOptions = {},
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

import { ignore, markHandled, settleAll } from '../base/async';
import { FileError, unlessDeviceError, unlessMissing } from '../base/file-error';
import type { NewContent } from '../engines/extensions';
import type { FileEngine, FileHandle, OpenOptions } from '../engines/file-engine';
import type { FileInfo } from '../engines/file-info';
import type { PresentFile } from '../engines/versions';
import { isKernelFile } from '../path/kernel-folders';
import { Pace } from './pace';

/** `pageSizes` holds what every file of /sys gives as its size, wherever that is mounted. */
const pageSizes = [4096, 16_384, 65_536];
const probeBytes = { first: 32 * 1024, most: 4 * 1024 * 1024 };

/** `readChunks` reads to the end of the file with many requests in flight. The size is only a hint. */
async function* readChunks(
  handle: FileHandle,
  sizeHint: number,
  start = 0,
  mostInFlight?: number,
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
      queue.push({ length, data: markHandled(pace.track(length, handle.read(offset, length))) });
      offset += length;
      inFlight += length;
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
  private readonly pace: Pace;
  private readonly queue: { length: number; written: Promise<void> }[] = [];
  private inFlight = 0;

  constructor(
    private readonly handle: FileHandle,
    expectedBytes: number,
    private offset = 0,
    private readonly onWritten?: (bytes: number) => void,
    mostInFlight?: number,
  ) {
    this.pace = new Pace(expectedBytes, mostInFlight);
  }

  /** Every write before this offset has succeeded. */
  get confirmedEnd(): number {
    return this.offset - this.inFlight;
  }

  /** `send` resolves once the data is sent, not once it is written. */
  async send(data: Uint8Array): Promise<void> {
    for (let rest = data; rest.length > 0;) {
      while (this.inFlight >= this.pace.windowBytes) await this.confirmOldest();
      const piece = rest.subarray(0, this.pace.chunkBytes);
      const writing = this.pace.track(piece.length, this.handle.write(this.offset, piece));
      this.queue.push({
        length: piece.length,
        written: markHandled(writing.then(() => this.onWritten?.(piece.length))),
      });
      this.offset += piece.length;
      this.inFlight += piece.length;
      rest = rest.subarray(piece.length);
    }
  }

  async written(): Promise<void> {
    while (this.queue.length > 0) await this.confirmOldest();
  }

  private async confirmOldest(): Promise<void> {
    const oldest = this.queue.shift();
    await oldest?.written;
    this.inFlight -= oldest?.length ?? 0;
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
  const writer = new ChunkWriter(handle, content.size, offset, content.onWritten);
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
  mostInFlight?: number,
  start = 0,
): AsyncGenerator<Buffer> {
  const handle = await engine.open(path, { access: 'read', bulkBytes: sizeHint });
  try {
    let end = start;
    for await (const chunk of readChunks(handle, sizeHint, start, mostInFlight)) {
      end += chunk.length;
      yield chunk;
    }
    if (end < sizeHint) await confirmEarlyEnd(engine, path, handle, end);
  } finally {
    handle.close().catch(ignore);
  }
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
  const { hasTrueSize } = engine.extensions;
  const [{ size }, isTrue] = await settleAll([
    handle.info(),
    hasTrueSize && unlessDeviceError(hasTrueSize(path)),
  ]);
  if (size <= end || !(isTrue ?? !pageSizes.includes(size))) return;
  throw new FileError('protocol', `The device sent only ${end} of its ${size} bytes`);
}

import { ignore, settleAll } from '../base/async';
import { FileError, unlessMissing } from '../base/file-error';
import type { FileEngine } from '../engines/file-engine';
import type { FileHandle, OpenOptions } from '../engines/file-handle';
import type { FileInfo } from '../engines/file-info';
import type { NewContent } from '../engines/optional';
import type { BufferPool } from './buffer-pool';
import { SendWindow, type WindowLimits } from './pace';

export interface WriteOptions extends WindowLimits {
  /** The offset of the first chunk. */
  readonly start?: number;
  /** Each buffer goes back to this pool once it is written. */
  readonly pool?: BufferPool;
}

/** Writes a file from front to back with many requests in flight. */
export class ChunkWriter {
  private readonly window: SendWindow;
  private offset: number;
  /** The ends of the writes that have succeeded before an earlier one, by their starts. */
  private readonly early = new Map<number, number>();
  /** Every write before this offset has succeeded. */
  confirmedEnd: number;

  constructor(
    private readonly handle: FileHandle,
    private readonly onWritten: ((bytes: number) => void) | undefined,
    private readonly options: WriteOptions,
  ) {
    this.offset = this.confirmedEnd = options.start ?? 0;
    this.window = new SendWindow(handle.speed?.up, { ...options, leastInFlight: handle.leastInFlight });
  }

  /** `send` resolves once the data is sent, not once it is written. */
  async send(data: Uint8Array): Promise<void> {
    const writes: Promise<void>[] = [];
    for (let rest = data; rest.length > 0;) {
      // Without a wait, the write leaves in the same tick as the requests before it.
      if (this.window.isFull) await this.window.room();
      const piece = rest.subarray(0, this.window.chunkBytes);
      const start = this.offset;
      const writing = this.handle.write(start, piece);
      this.window.add(
        piece.length,
        writing.then(() => this.confirm(start, piece.length)),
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

  private confirm(start: number, bytes: number): void {
    this.early.set(start, start + bytes);
    for (let end; (end = this.early.get(this.confirmedEnd)); this.confirmedEnd = end)
      this.early.delete(this.confirmedEnd);
    this.onWritten?.(bytes);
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
  const writer = new ChunkWriter(handle, content.onWritten, { start: offset, urgentBytes: content.size });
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

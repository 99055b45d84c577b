import { ignore, markHandled, settleAll } from '../base/async';
import { FileError, unlessMissing } from '../base/file-error';
import type { FileEngine } from '../engines/file-engine';
import type { FileHandle, OpenOptions } from '../engines/file-handle';
import type { FileInfo } from '../engines/file-info';
import type { NewContent } from '../engines/optional';
import type { BufferPool } from './buffer-pool';
import { SendWindow, type WindowLimits } from './pace';

const zeroBlock = Buffer.alloc(64 * 1024);
/** A file system without holes, such as FAT, fills one within a single request, which must not time out. */
const mostHoleBytes = 16 * 1024 * 1024;
/** A large file is synced in steps of this size while it is written, so that its last sync is short. */
const syncStepBytes = 64 * 1024 * 1024;

export interface WriteOptions extends WindowLimits {
  /** The offset of the first chunk. */
  readonly start?: number;
  /** Blocks of zeros are skipped where the handle allows it. The file must hold nothing else there. */
  readonly makesHoles?: boolean;
  /** Each buffer goes back to this pool once it is written. */
  readonly pool?: BufferPool;
}

/** Writes a file from front to back with many requests in flight. */
export class ChunkWriter {
  private readonly window: SendWindow;
  private offset: number;
  /** The zeros just before `offset` that have been skipped, and that no write has followed yet. */
  private holeBytes = 0;
  private unsyncedBytes = 0;
  private isSyncing = false;
  /** The latest sync on the way. Its failure counts, since the system reports a failed write only once. */
  private syncing: Promise<void> | undefined;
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
      const { piece, isHole } = this.nextPiece(rest);
      if (isHole) {
        this.offset += piece.length;
        this.holeBytes += piece.length;
        // Zeros from a slow source take as long as other data, so they count as progress at once.
        this.onWritten?.(piece.length);
        if (this.holeBytes >= mostHoleBytes) this.endHole();
      } else writes.push(this.write(piece));
      rest = rest.subarray(piece.length);
    }
    const { pool } = this.options;
    if (pool) Promise.all(writes).then(() => pool.giveBack(data), ignore);
  }

  async written(): Promise<void> {
    if (this.holeBytes > 0) this.endHole();
    await this.window.drained();
    await this.syncing;
  }

  /** The piece is either all zeros, or has no whole block of them. */
  private nextPiece(data: Uint8Array): { piece: Uint8Array; isHole: boolean } {
    const chunk = data.subarray(0, this.window.chunkBytes);
    if (!this.options.makesHoles || !this.handle.writesDirectly) return { piece: chunk, isHole: false };
    const isZeroAt = (start: number): boolean =>
      zeroBlock.equals(chunk.subarray(start, start + zeroBlock.length));
    const isHole = isZeroAt(0);
    let end = zeroBlock.length;
    while (end < chunk.length && isZeroAt(end) === isHole) end += zeroBlock.length;
    return { piece: chunk.subarray(0, end), isHole };
  }

  /** Writes the hole's last byte, which gives the file its size. */
  private endHole(): void {
    this.offset--;
    this.holeBytes--;
    void this.write(Buffer.of(0), 0);
  }

  private write(piece: Uint8Array, progress = piece.length): Promise<void> {
    const [start, bytes] = [this.offset - this.holeBytes, this.holeBytes + piece.length];
    const writing = this.handle.write(this.offset, piece);
    this.window.add(
      piece.length,
      writing.then(() => {
        this.confirm(start, bytes);
        this.onWritten?.(progress);
      }),
    );
    this.offset += piece.length;
    this.holeBytes = 0;
    this.unsyncedBytes += piece.length;
    if (this.unsyncedBytes >= syncStepBytes && this.handle.writesDirectly && !this.isSyncing)
      this.syncBehind();
    return writing;
  }

  private syncBehind(): void {
    this.isSyncing = true;
    this.unsyncedBytes = 0;
    this.syncing = markHandled(this.handle.sync().then(() => void (this.isSyncing = false)));
  }

  private confirm(start: number, bytes: number): void {
    this.early.set(start, start + bytes);
    for (let end; (end = this.early.get(this.confirmedEnd)); this.confirmedEnd = end)
      this.early.delete(this.confirmedEnd);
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

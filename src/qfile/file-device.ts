import { Readable, Writable } from 'node:stream';
import pLimit from 'p-limit';
import { FileErrorKind, type Operation } from '../base/error-kinds';
import { FileError } from '../base/file-error';
import type { Devices } from '../devices/devices';
import type { FilePath } from '../path/file-path';
import { byteCount, bytesOf } from './bytes';
import { OpenMode } from './flags';
import { OpenFile } from './open-file';

const streamChunkBytes = 256 * 1024;

export interface StreamRange {
  readonly start?: number;
  /** The end is inclusive, as in `node:fs`. */
  readonly end?: number;
}

/** `FileDevice` is QFileDevice: the content of an open file. Calls take effect in the order they were made. */
export class FileDevice {
  protected opened: OpenFile | undefined;
  private failure: FileError | undefined;
  private readonly oneAtATime = pLimit(1);

  constructor(
    protected readonly devices: Devices,
    protected path: FilePath,
  ) {}

  error(): FileErrorKind {
    return this.failure?.kind ?? FileErrorKind.NoError;
  }

  errorString(): string {
    return this.failure?.message ?? '';
  }

  unsetError(): void {
    this.failure = undefined;
  }

  isOpen(): boolean {
    return this.opened !== undefined;
  }

  openMode(): number {
    return this.opened?.mode ?? OpenMode.NotOpen;
  }

  /** Only regular files are opened. */
  isSequential(): boolean {
    return false;
  }

  pos(): number {
    return this.opened?.position ?? 0;
  }

  open(mode: number, permissions?: number): Promise<void> {
    return this.inOrder('open', () => this.openNow(mode, permissions));
  }

  /** Unlike Qt, it reports the failure of the last write. The file is closed either way. */
  close(): Promise<void> {
    return this.inOrder('write', () => this.closeNow());
  }

  read(maxBytes: number): Promise<Buffer> {
    return this.whileOpen('read', (file) => this.readBounded(file, byteCount(maxBytes), 'end'));
  }

  readLine(maxBytes?: number): Promise<Buffer> {
    return this.whileOpen('read', (file) =>
      this.readBounded(file, byteCount(maxBytes ?? 0) || Infinity, 'line'),
    );
  }

  readAll(): Promise<Buffer> {
    return this.whileOpen('read', (file) => this.readBounded(file, Infinity, 'end'));
  }

  async getChar(): Promise<number | undefined> {
    return (await this.read(1))[0];
  }

  ungetChar(byte: number): Promise<void> {
    return this.whileOpen('read', (file) => file.unread(byte));
  }

  async write(data: Uint8Array | string): Promise<number> {
    const bytes = bytesOf(data);
    await this.whileOpen('write', (file) => file.write(bytes));
    return bytes.length;
  }

  async putChar(byte: number): Promise<void> {
    await this.write(Buffer.of(byte));
  }

  seek(position: number): Promise<void> {
    return this.whileOpen('seek in', (file) => file.seek(byteCount(position)));
  }

  atEnd(): Promise<boolean> {
    return this.inOrder('read', async () => this.opened?.atEnd() ?? true);
  }

  flush(): Promise<void> {
    return this.whileOpen('write', (file) => file.flush());
  }

  sync(): Promise<void> {
    return this.whileOpen('write', (file) => file.flush().then(() => file.handle.sync()));
  }

  map(): Promise<never> {
    return this.inOrder('map', async () => {
      throw new FileError(
        'unsupported',
        'Mapping into memory is an unsupported extension. Use seek and read',
      );
    });
  }

  createReadStream({ start, end = Infinity }: StreamRange = {}): Readable {
    const stream: Readable = new Readable({
      ...this.streamLifetime(OpenMode.ReadOnly, start),
      highWaterMark: streamChunkBytes,
      read: () =>
        void this.read(Math.max(0, Math.min(streamChunkBytes, end + 1 - this.pos()))).then(
          (data) => stream.push(data.length > 0 ? data : null),
          (error: Error) => stream.destroy(error),
        ),
    });
    return stream;
  }

  createWriteStream(): Writable {
    return new Writable({
      ...this.streamLifetime(OpenMode.WriteOnly),
      write: (chunk: Buffer, _encoding, done) => callBack(this.write(chunk), done),
      final: (done) => callBack(this.flush(), done),
    });
  }

  protected inOrder<T>(operation: Operation, job: () => Promise<T>): Promise<T> {
    return this.oneAtATime(async () => {
      try {
        return await job();
      } catch (cause) {
        const { reason, explanation, operation: inner, path = this.path } = FileError.from(cause);
        // Qt's kind of error follows what the caller asked for. A write that was held back stays a write.
        throw (this.failure = new FileError(
          reason,
          explanation,
          inner === 'write' ? inner : operation,
          path,
        ));
      }
    });
  }

  protected get hasCallUnderWay(): boolean {
    return this.oneAtATime.activeCount > 0;
  }

  protected async closeNow(): Promise<void> {
    const file = this.opened;
    this.opened = undefined;
    await file?.close();
  }

  private async openNow(mode: number, permissions?: number): Promise<void> {
    if (this.opened) throw new FileError('busy', 'The file is open already');
    this.opened = await OpenFile.open(this.devices, this.path, mode, permissions);
    this.unsetError();
  }

  private whileOpen<T>(operation: Operation, job: (file: OpenFile) => Promise<T>): Promise<T> {
    return this.inOrder(operation, async () => {
      if (!this.opened) throw new FileError('invalid', 'The file is not open');
      return job(this.opened);
    });
  }

  private async readBounded(file: OpenFile, maxBytes: number, until: 'end' | 'line'): Promise<Buffer> {
    const { maxFileBytes } = this.devices.context.limits();
    const start = file.position;
    const data = await file.read(Math.min(maxBytes, maxFileBytes + 1), until);
    if (data.length <= maxFileBytes) return data;
    await file.seek(start);
    throw new FileError(
      'tooLarge',
      'That is more than devicefs.maxFileSizeMB allows at once. Read it in parts',
    );
  }

  /** A stream opens a file that is closed, and then closes it too. */
  private streamLifetime(
    mode: number,
    start?: number,
  ): { construct(done: Callback): void; destroy(error: Error | null, done: Callback): void } {
    let isOwner = false;
    const begin = async (): Promise<void> => {
      isOwner = !this.opened;
      if (isOwner) await this.openNow(mode);
      if (start !== undefined) await this.opened?.seek(byteCount(start));
    };
    return {
      construct: (done) => callBack(this.inOrder('open', begin), done),
      destroy: (error, done) =>
        callBack(isOwner ? this.close() : Promise.resolve(), (later) => done(error ?? later)),
    };
  }
}

type Callback = (error?: Error | null) => void;

function callBack(work: Promise<unknown>, done: Callback): void {
  work.then(() => done(), done);
}

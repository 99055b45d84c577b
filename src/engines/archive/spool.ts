import { open, rm, type FileHandle } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ignore } from '../../base/async';
import { FileError } from '../../base/file-error';
import type { TarContent } from '../tar/tar-writer';
import { temporaryName } from '../temporary-names';

const chunkBytes = 512 * 1024;

/** `Spool` is a private file on this computer, for content that must wait until the container is free. */
export class Spool {
  size = 0;

  private constructor(
    private readonly file: FileHandle,
    private readonly path: string,
  ) {}

  static async create(): Promise<Spool> {
    const path = join(tmpdir(), temporaryName());
    const file = await locally(open(path, 'wx+', 0o600));
    // An unlinked file disappears with the process, even in a crash.
    await rm(path).catch(ignore);
    return new Spool(file, path);
  }

  static async during<T>(use: (spool: Spool) => Promise<T>): Promise<T> {
    const spool = await Spool.create();
    return use(spool).finally(() => spool.close());
  }

  async read(offset: number, length: number): Promise<Buffer> {
    const buffer = Buffer.alloc(Math.max(0, Math.min(length, this.size - offset)));
    const { bytesRead } = await locally(this.file.read(buffer, 0, buffer.length, offset));
    return buffer.subarray(0, bytesRead);
  }

  async write(offset: number, data: Uint8Array): Promise<void> {
    for (let done = 0; done < data.length;) {
      done += (await locally(this.file.write(data, done, data.length - done, offset + done))).bytesWritten;
      this.size = Math.max(this.size, offset + done);
    }
  }

  async append(chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>): Promise<TarContent> {
    const start = this.size;
    for await (const chunk of chunks) await this.write(this.size, chunk);
    return this.contentFrom(start);
  }

  async resize(size: number): Promise<void> {
    await locally(this.file.truncate(size));
    this.size = size;
  }

  contentFrom(start: number): TarContent {
    const end = this.size;
    return { size: end - start, chunks: () => this.chunks(start, end) };
  }

  async close(): Promise<void> {
    await this.file.close().catch(ignore);
    await rm(this.path, { force: true }).catch(ignore);
  }

  private async *chunks(start: number, end: number): AsyncGenerator<Buffer> {
    for (let at = start; at < end; at += chunkBytes) yield this.read(at, Math.min(chunkBytes, end - at));
  }
}

function locally<T>(work: Promise<T>): Promise<T> {
  return work.catch((error: unknown) => {
    const { explanation } = FileError.from(error);
    throw new FileError('failed', `The temporary folder of this computer cannot be used: ${explanation}`);
  });
}

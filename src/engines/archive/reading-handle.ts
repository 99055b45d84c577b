import pLimit from 'p-limit';
import { ignore } from '../../base/async';
import { clock } from '../../base/clock';
import { FileError } from '../../base/file-error';
import type { FileHandle } from '../file-handle';
import type { FileInfo } from '../file-info';
import { joined } from '../tar/tar-reader';
import { requireFileEntry, type ArchiveClient, type OpenEntry } from './archive-client';
import { infoOfEntry } from './folder-index';
import { Spool } from './spool';

/** A file up to this size is taken at once, which frees the container. */
const smallBytes = 1024 * 1024;
/** `idleMs` is how long a reader that does not read may keep every other call waiting. */
const idleMs = 500;

/** `ReadingHandle` reads a file from one tar stream. Only a step backwards takes another. */
export class ReadingHandle implements FileHandle {
  private readonly inOrder = pLimit(1);
  private stream: OpenEntry | undefined;
  /** `position` is how far the stream has come. */
  private position = 0;
  private whole: Buffer | undefined;
  private rest: { readonly spool: Spool; readonly start: number } | undefined;
  private idleTimer: NodeJS.Timeout | undefined;
  private isClosed = false;

  private constructor(
    private readonly client: ArchiveClient,
    private readonly path: string,
    private readonly described: FileInfo,
    private readonly readsToTheEnd: boolean,
  ) {}

  static async open(client: ArchiveClient, path: string, readsToTheEnd: boolean): Promise<FileHandle> {
    const stream = await client.open(path);
    const handle = new ReadingHandle(client, path, infoOfEntry(stream.entry), readsToTheEnd);
    handle.stream = stream;
    await handle.step(async () => {
      const { size } = requireFileEntry(stream.entry);
      if (size <= smallBytes) handle.whole = await handle.fromStream(0, size);
    });
    return handle;
  }

  read(offset: number, length: number): Promise<Buffer> {
    return this.step(async () => {
      if (this.isClosed) throw new FileError('invalid', 'The file is closed');
      if (offset >= this.described.size) return Buffer.alloc(0);
      if (this.whole) return Buffer.from(this.whole.subarray(offset, offset + length));
      if (this.rest && offset >= this.rest.start)
        return this.rest.spool.read(offset - this.rest.start, length);
      return this.fromStream(offset, length);
    });
  }

  async info(): Promise<FileInfo> {
    return this.described;
  }

  async sync(): Promise<void> {}

  readonly write = refuseChange;
  readonly resize = refuseChange;
  readonly setPermissions = refuseChange;
  readonly setOwner = refuseChange;
  readonly setFileTime = refuseChange;

  close(): Promise<void> {
    return this.step(async () => {
      this.isClosed = true;
      await this.closeStream();
      await this.rest?.spool.close();
    });
  }

  private step<T>(work: () => Promise<T>): Promise<T> {
    return this.inOrder(async () => {
      clock.clearTimeout(this.idleTimer);
      try {
        return await work();
      } catch (error) {
        await this.closeStream();
        throw error;
      } finally {
        if (this.stream)
          this.idleTimer = clock.setTimeout(() => void this.step(() => this.letGo()).catch(ignore), idleMs);
      }
    });
  }

  private async fromStream(offset: number, length: number): Promise<Buffer> {
    if (offset < this.position) await this.closeStream();
    const { entry } = (this.stream ??= await this.client.open(this.path));
    const { size, modified } = this.described;
    if (entry.size !== size || infoOfEntry(entry).modified !== modified) throw new FileError('changed');
    const data = await joined(entry.chunks(offset, length));
    this.position = offset + data.length;
    if (this.position >= size) await this.closeStream();
    return data;
  }

  /**
   * `letGo` moves the rest of the stream to a local file. Otherwise a slow reader would have the file sent again
   * for each piece.
   */
  private async letGo(): Promise<void> {
    if (this.stream && this.readsToTheEnd && !this.rest) {
      const spool = await Spool.create();
      await spool.append(this.stream.entry.chunks(this.position)).then(
        () => (this.rest = { spool, start: this.position }),
        () => spool.close(),
      );
    }
    await this.closeStream();
  }

  private async closeStream(): Promise<void> {
    await this.stream?.close();
    this.stream = undefined;
    this.position = 0;
  }
}

async function refuseChange(): Promise<never> {
  throw new FileError('invalid', 'The file is open for reading only');
}

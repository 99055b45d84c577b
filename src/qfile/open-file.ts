import { ignore } from '../base/async';
import { FileError, unless } from '../base/file-error';
import type { Devices } from '../devices/devices';
import type { FileHandle } from '../engines/file-handle';
import { followed, requireRegularFile } from '../engines/file-info';
import type { FilePath } from '../path/file-path';
import { confirmEarlyEnd } from '../files/read-chunks';
import { ChunkWriter } from '../files/write-chunks';
import { completeOpenMode, OpenMode, openOptionsOf } from './flags';

/** Reading on makes each request larger, so a part of a file costs little and all of it few round trips. */
const readAheadBytes = { first: 64 * 1024, most: 4 * 1024 * 1024 };
const writeBehindBytes = 1024 * 1024;
const [lineFeed, carriageReturn] = [0x0a, 0x0d];
const nothing = Buffer.alloc(0);

/** `OpenFile` is a position and two buffers over an engine's handle. The caller makes one call at a time. */
export class OpenFile {
  /** `ahead` is the bytes from `position` on that are here already. */
  private ahead: Buffer = nothing;
  private nextReadBytes = readAheadBytes.first;
  /** `behind` is the bytes that end at `position` and have not been sent. */
  private behind: Buffer[] = [];
  private behindBytes = 0;

  private constructor(
    readonly handle: FileHandle,
    readonly mode: number,
    public position: number,
    private readonly path: FilePath,
    private readonly didChange: () => void,
    private readonly confirmEnd: (end: number) => Promise<void>,
  ) {}

  static async open(
    devices: Devices,
    path: FilePath,
    givenMode: number,
    permissions?: number,
  ): Promise<OpenFile> {
    const mode = completeOpenMode(givenMode);
    const options = openOptionsOf(mode, permissions);
    const writes = options.access !== 'read';
    return devices[writes ? 'mutate' : 'read']('open', path, async ({ device, engine, path: at }) => {
      const found = await unless(engine.info(at), 'notFound');
      const old = found && followed(found);
      if (old && old.type !== 'link' && options.create !== 'new') requireRegularFile(old);
      const handle = await engine.open(at, options);
      if (writes && (options.truncate || !old)) devices.announce({ type: old ? 'changed' : 'created', path });
      const position = options.append && !options.truncate && old?.type === 'file' ? old.size : 0;
      const didChange = (): void => {
        device.cache.clear();
        devices.announce({ type: 'changed', path });
      };
      const confirmEnd = async (end: number): Promise<void> => {
        if (end < (old?.size ?? 0)) await confirmEarlyEnd(engine, at, handle, end);
      };
      return new OpenFile(handle, mode, position, path, didChange, confirmEnd);
    });
  }

  /**
   * `read` reads up to `maxBytes`, and fewer only at the end of the file or of the line. The result is the caller's
   * own.
   */
  async read(maxBytes: number, until: 'end' | 'line' = 'end'): Promise<Buffer> {
    this.require(OpenMode.ReadOnly, 'reading');
    await this.flush();
    const isText = (this.mode & OpenMode.Text) !== 0;
    const parts: Buffer[] = [];
    let [size, isLast] = [0, false];
    while (size < maxBytes) {
      // Whether a carriage return ends a line shows only in the byte after it.
      const needed = isText && this.ahead[0] === carriageReturn ? 2 : 1;
      if (this.ahead.length < needed && !isLast) {
        isLast = await this.fetch(until === 'line' ? 0 : maxBytes - size);
        continue;
      }
      if (this.ahead.length === 0) break;
      if (needed === 2 && this.ahead[1] === lineFeed) this.take(1);
      let part = this.ahead.subarray(0, maxBytes - size);
      if (until === 'line') part = part.subarray(0, part.indexOf(lineFeed) + 1 || undefined);
      if (isText && part.includes(carriageReturn, 1))
        part = part.subarray(0, part.indexOf(carriageReturn, 1));
      parts.push(this.take(part.length));
      size += part.length;
      if (until === 'line' && part.at(-1) === lineFeed) break;
    }
    if (this.mode & OpenMode.Unbuffered) this.ahead = nothing;
    const result = Buffer.alloc(size);
    parts.reduce((offset, part) => offset + part.copy(result, offset), 0);
    return result;
  }

  /** `atEnd` asks for content and not for the size, which files under /proc misreport. */
  async atEnd(): Promise<boolean> {
    if (!(this.mode & OpenMode.ReadOnly)) return this.position >= (await this.size());
    await this.flush();
    if (this.ahead.length === 0) await this.fetch(1);
    return this.ahead.length === 0;
  }

  /** `unread` has the next read give this byte first. The file is not changed. */
  async unread(byte: number): Promise<void> {
    this.require(OpenMode.ReadOnly, 'reading');
    if (this.position === 0) throw new FileError('invalid', 'Nothing lies before the start of the file');
    await this.flush();
    this.ahead = Buffer.concat([Buffer.of(byte), this.ahead]);
    this.position--;
  }

  /** `write` keeps `data`, which nobody may change afterwards. */
  async write(data: Buffer): Promise<void> {
    this.require(OpenMode.WriteOnly, 'writing');
    const writesCrLf = this.mode & OpenMode.Text && this.path.osType() === 'windows';
    const bytes = writesCrLf
      ? Buffer.from(data.toString('latin1').replace(/\r?\n/g, '\r\n'), 'latin1')
      : data;
    if (this.mode & OpenMode.Append && this.behind.length === 0) this.position = await this.size();
    this.ahead = nothing;
    this.behind.push(bytes);
    this.behindBytes += bytes.length;
    this.position += bytes.length;
    if (this.behindBytes >= writeBehindBytes || this.mode & OpenMode.Unbuffered) await this.flush();
  }

  /** After a failure, the position is back where the unsent bytes began. */
  async flush(): Promise<void> {
    if (this.behind.length === 0) return;
    const data = Buffer.concat(this.behind);
    [this.behind, this.behindBytes] = [[], 0];
    this.position -= data.length;
    try {
      const writer = new ChunkWriter(this.handle, undefined, {
        start: this.position,
        urgentBytes: data.length,
      });
      await writer.send(data);
      await writer.written();
      this.position += data.length;
    } catch (error) {
      throw FileError.from(error).during('write', this.path);
    } finally {
      this.didChange();
    }
  }

  async seek(position: number): Promise<void> {
    await this.flush();
    const distance = position - this.position;
    if (distance >= 0 && distance <= this.ahead.length) this.take(distance);
    else [this.ahead, this.position, this.nextReadBytes] = [nothing, position, readAheadBytes.first];
  }

  async size(): Promise<number> {
    await this.flush();
    return (await this.handle.info()).size;
  }

  async resize(size: number): Promise<void> {
    this.require(OpenMode.WriteOnly, 'writing');
    await this.flush();
    await this.handle.resize(size);
    [this.ahead, this.position] = [nothing, Math.min(this.position, size)];
    this.didChange();
  }

  async close(): Promise<void> {
    try {
      await this.flush();
    } catch (error) {
      await this.handle.close().catch(ignore);
      throw error;
    }
    // A file that was only read has nothing to lose.
    await (this.mode & OpenMode.WriteOnly ? this.handle.close() : this.handle.close().catch(ignore));
  }

  /** `fetch` resolves to whether it met the end of the file. */
  private async fetch(wantedBytes: number): Promise<boolean> {
    const exact = this.mode & OpenMode.Unbuffered && wantedBytes > 0;
    const length = exact ? Math.min(wantedBytes, readAheadBytes.most) : this.nextReadBytes;
    const offset = this.position + this.ahead.length;
    const data = await this.handle.read(offset, length);
    if (data.length < length) await this.confirmEnd(offset + data.length);
    this.ahead = this.ahead.length > 0 ? Buffer.concat([this.ahead, data]) : data;
    if (data.length === length && !(this.mode & OpenMode.Unbuffered))
      this.nextReadBytes = Math.min(length * 4, readAheadBytes.most);
    return data.length < length;
  }

  private take(length: number): Buffer {
    const taken = this.ahead.subarray(0, length);
    this.ahead = this.ahead.subarray(length);
    this.position += length;
    return taken;
  }

  private require(flag: number, purpose: string): void {
    if (!(this.mode & flag)) throw new FileError('invalid', `The file is not open for ${purpose}`);
  }
}

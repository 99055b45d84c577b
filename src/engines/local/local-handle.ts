import type * as fs from 'node:fs/promises';
import pLimit from 'p-limit';
import { unless } from '../../base/file-error';
import type { FileTimes } from '../file-handle';
import type { FileInfo } from '../file-info';
import type { CopyingHandle } from '../optional/copy-data';
import { exact, infoFromStats, native } from './node-fs';

const copyBufferBytes = 1024 * 1024;

export class LocalHandle implements CopyingHandle {
  readonly writesDirectly = true;
  /** Node's thread pool would otherwise reorder the calls. */
  private readonly oneAtATime = pLimit(1);

  constructor(private readonly file: fs.FileHandle) {}

  read(offset: number, length: number, spare?: Buffer): Promise<Buffer> {
    return this.inOrder(async () => {
      const buffer = spare ?? Buffer.allocUnsafe(length);
      let filled = 0;
      while (filled < length) {
        const { bytesRead } = await this.file.read(buffer, filled, length - filled, offset + filled);
        if (bytesRead === 0) break;
        filled += bytesRead;
      }
      return buffer.subarray(0, filled);
    });
  }

  write(offset: number, data: Uint8Array): Promise<void> {
    return this.inOrder(async () => {
      for (let done = 0; done < data.length;) {
        done += (await this.file.write(data, done, data.length - done, offset + done)).bytesWritten;
      }
    });
  }

  async copyFrom(source: this, offset: number, bytes: number): Promise<void> {
    const buffer = Buffer.allocUnsafe(Math.min(bytes + 1, copyBufferBytes));
    for (let at = offset; ; at += buffer.length) {
      const data = await source.read(at, buffer.length, buffer);
      await this.write(at, data);
      if (data.length < buffer.length) return;
    }
  }

  async info(): Promise<FileInfo> {
    return infoFromStats(await this.inOrder(() => this.file.stat(exact)));
  }

  resize(size: number): Promise<void> {
    return this.inOrder(() => this.file.truncate(size));
  }

  sync(): Promise<void> {
    // Later writes need not wait for the storage. Node's close does.
    const starting = this.inOrder(async () => ({ syncing: native(this.file.sync()) }));
    return unless(
      starting.then(({ syncing }) => syncing),
      'invalid',
      'unsupported',
    );
  }

  setPermissions(mode: number): Promise<void> {
    return this.inOrder(() => this.file.chmod(mode));
  }

  setOwner(uid: number, gid: number): Promise<void> {
    return this.inOrder(() => this.file.chown(uid, gid));
  }

  setFileTime({ accessed, modified }: FileTimes): Promise<void> {
    return this.inOrder(() => this.file.utimes(new Date(accessed), new Date(modified)));
  }

  close(): Promise<void> {
    return this.inOrder(() => this.file.close());
  }

  private inOrder<T>(call: () => Promise<T>): Promise<T> {
    return native(this.oneAtATime(call));
  }
}

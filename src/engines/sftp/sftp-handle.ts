import { ignore, settleAll } from '../../base/async';
import { totalLength } from '../../base/buffers';
import { failedWith, unless } from '../../base/file-error';
import type { Lease } from '../channels/channel-pool';
import type { FileTimes, OpenOptions } from '../file-handle';
import type { FileInfo } from '../file-info';
import type { CopyingHandle } from '../optional/copy-data';
import type { Speed } from '../speed';
import { CallOrder, type Span } from './call-order';
import { diagnose, wasTaken } from './diagnosis';
import { largePacketBytes, packetBytes, packetsOf } from './packets';
import { ReadAhead } from './read-ahead';
import type { SftpClient } from './sftp-client';
import { attributes, OpenFlag, Request, type Field } from './wire';

const leastLargeFileBytes = 32 * 1024 * 1024;
export const fsync = 'fsync@openssh.com';
export const copyData = 'copy-data';

export class SftpHandle implements CopyingHandle {
  private readonly client: SftpClient;
  private readonly packetBytes: number;
  private readonly order = new CallOrder();
  /** A read that comes back short goes on with further requests, which must get in before the close. */
  private readonly reads = new Set<Promise<unknown>>();
  /** The server writes and copies into its cache, so a sync may have all of this to write. */
  private cachedBytes: number;

  private constructor(
    private readonly lease: Lease<SftpClient>,
    private readonly path: string,
    private readonly handle: Buffer,
    bulkBytes = 0,
    private readonly readAhead?: ReadAhead,
  ) {
    this.client = lease.channel;
    this.cachedBytes = bulkBytes;
    // Before it had this extension, OpenSSH answered a read with 64 kB at most.
    const takesLarge = this.client.isOpenSsh && this.client.offers('limits@openssh.com');
    this.packetBytes = takesLarge && bulkBytes >= leastLargeFileBytes ? largePacketBytes : packetBytes;
  }

  static async open(lease: Lease<SftpClient>, path: string, options: OpenOptions): Promise<SftpHandle> {
    const flags =
      (options.access === 'write' ? 0 : OpenFlag.read) |
      (options.access === 'read' ? 0 : OpenFlag.write) |
      (options.create ? OpenFlag.create : 0) |
      (options.create === 'new' ? OpenFlag.exclusive : 0) |
      (options.truncate ? OpenFlag.truncate : 0) |
      (options.append ? OpenFlag.append : 0);
    const mode = options.mode === undefined ? attributes.none : attributes.mode(options.mode);
    const guess = options.access === 'read' ? lease.channel.nextHandle : undefined;
    const opening = lease.channel.handle(Request.open, path, flags, ...mode);
    const readAhead = guess && new ReadAhead(lease.channel, guess, options.bulkBytes);
    const handle = await opening.catch((error: unknown) =>
      diagnose(lease.channel, error, path, (found) => {
        if (options.create === 'new') return wasTaken(found);
        if (found?.type === 'directory') return 'isADirectory';
        // If the file exists and may be written, the only remaining cause is that it is a running program.
        return found?.type === 'file' && found.mode & 0o111 && options.access !== 'read' ? 'busy' : undefined;
      }),
    );
    return new SftpHandle(
      lease,
      path,
      handle,
      options.bulkBytes,
      guess?.equals(handle) ? readAhead : undefined,
    );
  }

  get speed(): Speed {
    return this.client.speed;
  }

  /** Another server may be in front of storage that takes a file only from front to back. */
  get writesDirectly(): boolean {
    return this.client.isOpenSsh;
  }

  async read(offset: number, length: number, spare?: Buffer): Promise<Buffer> {
    const send = (): Promise<Buffer[][]> =>
      settleAll(
        packetsOf(length, this.packetBytes).map(([start, end]) =>
          this.readPacket(offset + start, end - start),
        ),
      );
    const isTimedAlready = this.readAhead?.hasAnswers;
    const asking = this.inOrder(send, { start: offset, end: offset + length, writes: false });
    const reading = isTimedAlready
      ? asking
      : this.speed.down.track(length, asking, (parts) => ({ bytes: totalLength(parts.flat()) }));
    this.reads.add(reading);
    const parts = await reading.finally(() => this.reads.delete(reading));
    const short = parts.findIndex((part) => totalLength(part) < this.packetBytes);
    const pieces = (short < 0 ? parts : parts.slice(0, short + 1)).flat();
    if (!spare) return Buffer.concat(pieces);
    return spare.subarray(
      0,
      pieces.reduce((end, piece) => end + piece.copy(spare, end), 0),
    );
  }

  async write(offset: number, data: Uint8Array): Promise<void> {
    const send = (): Promise<unknown> =>
      settleAll(
        packetsOf(data.length, this.packetBytes).map(([start, end]) =>
          this.client.perform(Request.write, this.handle, BigInt(offset + start), data.subarray(start, end)),
        ),
      );
    const writing = this.inOrder(send, { start: offset, end: offset + data.length, writes: true });
    await this.written(this.speed.up.track(data.length, writing));
  }

  async copyFrom(source: this, offset: number, bytes: number): Promise<void> {
    this.cachedBytes += bytes;
    // The length 0 means up to the end. With any other, OpenSSH reports a success although its last write has failed.
    const fields = [source.handle, BigInt(offset), 0n, this.handle, BigInt(offset)];
    await this.written(this.inOrder(() => this.client.performLong(bytes, copyData, ...fields)));
  }

  info(): Promise<FileInfo> {
    return this.inOrder(() => this.client.info(Request.fstat, this.handle));
  }

  async resize(size: number): Promise<void> {
    try {
      await this.set(attributes.size(size));
    } catch (error) {
      if (!failedWith(error, 'permission')) throw error;
      // A server that forbids changing modes forbids this too, since it is the same request. The handle may be closed.
      if ((await this.client.info(Request.stat, this.path)).size !== size)
        throw error.as('unsupported', 'The server does not allow changing the size of a file');
    }
  }

  async sync(): Promise<void> {
    if (!this.client.offers(fsync)) return;
    const syncing = this.inOrder(() => this.client.performLong(this.cachedBytes, fsync, this.handle));
    await unless(this.diagnosed(syncing), 'unsupported', 'permission', 'invalid');
  }

  setPermissions(mode: number): Promise<void> {
    return this.set(attributes.mode(mode));
  }

  setOwner(uid: number, gid: number): Promise<void> {
    return this.set(attributes.owner(uid, gid));
  }

  setFileTime(times: FileTimes): Promise<void> {
    return this.set(attributes.times(times));
  }

  async close(): Promise<void> {
    if (this.reads.size > 0) await Promise.allSettled(this.reads);
    const closing = this.inOrder(() => this.client.closeHandle(this.handle));
    await this.diagnosed(closing).finally(this.lease.release);
  }

  /** `turn` counts the short answers so far, and `sizeBefore` is the file's size at the last of them. */
  private async readPacket(
    offset: number,
    length: number,
    turn = 0,
    sizeBefore = Infinity,
  ): Promise<Buffer[]> {
    const looking = turn > 1 && this.client.info(Request.fstat, this.handle).catch(ignore);
    const data = await (this.readAhead?.take(offset, length) ??
      this.client.read(this.handle, offset, length));
    const got = totalLength(data);
    if (got === 0 || got === length) return data;
    const size = looking ? (await looking)?.size : undefined;
    // A log that gains a line in every round trip never gives an empty answer.
    if (size !== undefined && size > sizeBefore && offset + got >= size) return data;
    return [...data, ...(await this.readPacket(offset + got, length - got, turn + 1, size))];
  }

  private set(fields: Field[]): Promise<void> {
    return this.diagnosed(this.inOrder(() => this.client.perform(Request.fsetstat, this.handle, ...fields)));
  }

  private async written(writing: Promise<unknown>): Promise<void> {
    await this.diagnosed(writing).catch((error: unknown) => {
      throw failedWith(error, 'failed') ? error.adding('A full disk or quota is the usual cause') : error;
    });
  }

  private inOrder<T>(send: () => Promise<T>, span?: Span): Promise<T> {
    return this.client.isOpenSsh ? send() : this.order.run(send, span);
  }

  private diagnosed<T>(work: Promise<T>): Promise<T> {
    return work.catch((error: unknown) => diagnose(this.client, error, this.path));
  }
}

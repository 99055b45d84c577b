import { ignore, settleAll } from '../../base/async';
import type { FileHandle, FileTimes, OpenOptions } from '../file-handle';
import type { FileInfo } from '../file-info';
import type { Speed } from '../speed';
import type { PooledChannel } from './channel';
import type { ChannelPool, Lease } from './channel-pool';

export interface Striping {
  /** `channelBytes` is how much one channel is given at a time. */
  readonly channelBytes: number;
  readonly maxStripes: number;
  /** A larger write is spread over the channels in pieces of this size. */
  readonly pieceBytes: number;
}

/** An SSH channel usually has at most 2 MB in flight, whatever the connection could carry. */
const usualStriping: Striping = { channelBytes: 2 * 1024 * 1024, maxStripes: 4, pieceBytes: Infinity };
/** Dropbear takes 24 kB on each channel in a round trip. */
export const smallWindowStriping: Striping = {
  channelBytes: 128 * 1024,
  maxStripes: 14,
  pieceBytes: 64 * 1024,
};

/**
 * `Opener` opens a file on a channel, and releases the lease when the handle closes. With `isFurther`, the file is
 * open on another channel already.
 */
type Opener<L> = (lease: Lease<L>, options: OpenOptions, isFurther?: boolean) => Promise<FileHandle>;

/**
 * `openStriped` opens on the shared channel. A bulk transfer starts there, and spreads to channels of its own as
 * they open.
 */
export async function openStriped<L extends PooledChannel>(
  channels: ChannelPool<L>,
  options: OpenOptions,
  openFile: Opener<L>,
  striping = usualStriping,
): Promise<FileHandle> {
  const open: Opener<L> = (lease, how, isFurther) =>
    openFile(lease, how, isFurther).catch((error: unknown) => {
      lease.release();
      throw error;
    });
  const first = open(await channels.shared(), options);
  const { access, bulkBytes = 0 } = options;
  if (bulkBytes <= striping.channelBytes) return first;

  const openStripe = async (): Promise<FileHandle | undefined> => {
    const lease = await channels.own();
    if (!lease) return undefined;
    const original = await first.catch(lease.release);
    if (!original) return undefined;
    const stripe = await open(lease, { access, bulkBytes }, true);
    if (access !== 'read' || (await isSameFile(original, stripe))) return stripe;
    return stripe.close().then(ignore);
  };
  const count = Math.min(striping.maxStripes, Math.ceil(bulkBytes / striping.channelBytes / 2));
  const stripes = Array.from({ length: count }, () => openStripe().catch(ignore));
  return new StripedHandle(await first, stripes, striping);
}

/** The name may have been given to another file between the two opens. */
async function isSameFile(one: FileHandle, other: FileHandle): Promise<boolean> {
  const both = await Promise.all([one.info(), other.info()]).catch(ignore);
  return both !== undefined && both[0].size === both[1].size && both[0].modified === both[1].modified;
}

interface Stripe {
  readonly handle: FileHandle;
  readonly capacity: number;
  load: number;
}

class StripedHandle implements FileHandle {
  private readonly sharedStripe: Stripe;
  private readonly ownStripes: Stripe[] = [];
  private readonly waiting: ((stripe: Stripe) => void)[] = [];
  private readonly transfers = new Set<Promise<unknown>>();
  private closed = false;
  readonly leastInFlight: number;

  constructor(
    private readonly first: FileHandle,
    further: Promise<FileHandle | undefined>[],
    private readonly striping: Striping,
  ) {
    this.leastInFlight = striping === smallWindowStriping ? further.length * striping.channelBytes : 0;
    // This is half a window, so that small requests on the shared channel never wait for the window to open.
    this.sharedStripe = { handle: first, capacity: striping.channelBytes / 2, load: 0 };
    for (const opening of further) void opening.then((handle) => handle && this.adopt(handle));
  }

  get speed(): Speed | undefined {
    return this.first.speed;
  }

  get writesDirectly(): boolean | undefined {
    return this.first.writesDirectly;
  }

  read(offset: number, length: number, spare?: Buffer): Promise<Buffer> {
    return this.transfer(length, (handle) => handle.read(offset, length, spare));
  }

  async write(offset: number, data: Uint8Array): Promise<void> {
    const writes: Promise<void>[] = [];
    for (let start = 0; start < data.length; start += this.striping.pieceBytes) {
      const piece = data.subarray(start, start + this.striping.pieceBytes);
      writes.push(this.transfer(piece.length, (handle) => handle.write(offset + start, piece)));
    }
    await settleAll(writes);
  }

  info(): Promise<FileInfo> {
    return this.afterTransfers(() => this.first.info());
  }

  resize(size: number): Promise<void> {
    return this.afterTransfers(() => this.first.resize(size));
  }

  sync(): Promise<void> {
    return this.afterTransfers(() => this.first.sync());
  }

  setPermissions(mode: number): Promise<void> {
    return this.afterTransfers(() => this.first.setPermissions(mode));
  }

  setOwner(uid: number, gid: number): Promise<void> {
    return this.afterTransfers(() => this.first.setOwner(uid, gid));
  }

  setFileTime(times: FileTimes): Promise<void> {
    return this.afterTransfers(() => this.first.setFileTime(times));
  }

  close(): Promise<void> {
    return this.afterTransfers(async () => {
      this.closed = true;
      await settleAll([this.sharedStripe, ...this.ownStripes].map(({ handle }) => handle.close()));
    });
  }

  private adopt(handle: FileHandle): void {
    if (this.closed) return void handle.close().catch(ignore);
    this.ownStripes.push({ handle, capacity: this.striping.channelBytes, load: 0 });
    this.dispatch();
  }

  private transfer<T>(bytes: number, move: (handle: FileHandle) => Promise<T>): Promise<T> {
    const done = new Promise<T>((resolve, reject) => {
      this.waiting.push((stripe) => {
        stripe.load += bytes;
        void move(stripe.handle)
          .then(resolve, reject)
          .finally(() => {
            stripe.load -= bytes;
            this.transfers.delete(done);
            this.dispatch();
          });
      });
    });
    this.transfers.add(done);
    this.dispatch();
    return done;
  }

  private dispatch(): void {
    const stripes = this.ownStripes.length > 0 ? this.ownStripes : [this.sharedStripe];
    while (this.waiting.length > 0) {
      const lightest = stripes.reduce((one, other) => (other.load < one.load ? other : one));
      if (lightest.load >= lightest.capacity) return;
      this.waiting.shift()?.(lightest);
    }
  }

  private async afterTransfers<T>(work: () => Promise<T>): Promise<T> {
    await Promise.allSettled(this.transfers);
    return work();
  }
}

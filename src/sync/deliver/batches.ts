// This file moves small files many at a time, where either end has the optional methods for it. Whatever a batch
// cannot deliver is handed back, to be sent by itself.
import pLimit from 'p-limit';
import { ignore, markHandled, settleAll } from '../../base/async';
import { splitIntoBatches } from '../../base/batches';
import { unless, unlessDeviceError } from '../../base/file-error';
import { oneRoundBytes } from '../../engines/file-engine';
import { setIdBits } from '../../engines/file-info';
import { SendWindow } from '../../files/pace';
import { readAtSize } from '../../files/read';
import type { Tree } from '../../files/tree';
import { requestsAtOnce } from '../../files/walk';
import { commonFolderOf, relativeTo } from '../../path/device-paths';
import { isKernelFile } from '../../path/kernel-folders';
import { reconnectAfter, type CopyJob, type FileEnds } from './copy-job';

/** A batch is small enough that other requests and Cancel do not wait long behind it, and that its names fit a command. */
const limits = { bytes: 384 * 1024, entries: 200, nameBytes: 32 * 1024 };
export const mostBatchedFileBytes = 128 * 1024;
const batchesLoadedAhead = 12;

interface Batched {
  readonly tree: Tree;
  /** The path of the copy. */
  readonly to: string;
}

/** Sends a packed batch, and resolves to the files that have arrived. It rejects only if the job cannot go on. */
export type Shipment<T> = () => Promise<readonly T[]>;

export type Pack<T> = (contents: ReadonlyMap<T, Buffer>) => Promise<Shipment<T> | undefined>;

interface Load<T> {
  readonly contents: ReadonlyMap<T, Buffer>;
  readonly shipment?: Shipment<T>;
}

export class Batches<T extends Batched> {
  private readonly loadedEarly = new Map<readonly T[], Promise<Load<T>>>();
  private readonly reads = pLimit(requestsAtOnce);

  /** Without `pack`, the files are only read in batches. */
  constructor(
    private readonly job: CopyJob,
    private readonly ends: FileEnds,
    private readonly batches: readonly (readonly T[])[],
    private readonly pack?: Pack<T>,
  ) {}

  /** Reads and packs this computer's files while earlier requests are on their way. */
  loadAhead(first = 0): void {
    if (this.ends.isRemote.source) return;
    for (const batch of this.batches.slice(first, first + batchesLoadedAhead))
      if (!this.loadedEarly.has(batch)) this.loadedEarly.set(batch, markHandled(this.load(batch)));
  }

  /** `sendAlone` gets the files that no batch has delivered, with their content, and the `others`, which are in no batch. */
  async send(sendAlone: (file: T, content?: Buffer) => Promise<void>, others: readonly T[]): Promise<void> {
    const isLarge = ({ tree: { info } }: T): boolean => info.type === 'file' && info.size > oneRoundBytes;
    // Large files go last, since each can take the connection for hours, or the last of the space.
    const sendOthers = async (): Promise<void> => {
      for (const some of [others.filter((one) => !isLarge(one)), others.filter(isLarge)])
        await settleAll(some.map((one) => sendAlone(one)));
    };
    // A large file can resume after a lost connection, and a batch that is being written cannot. So they take turns.
    const othersWait = this.pack !== undefined && this.ends.reconnect !== undefined;
    const running = othersWait ? [] : [markHandled(sendOthers())];
    const window = new SendWindow(this.ends.destination.speed?.up ?? this.ends.source.speed?.down);
    const sendAll = async (): Promise<void> => {
      for (const [index, batch] of this.batches.entries()) {
        this.loadAhead(index);
        await window.room();
        this.job.throwIfStopped();
        const early = this.loadedEarly.get(batch);
        this.loadedEarly.delete(batch);
        const done = this.ship(batch, early ?? this.load(batch))
          .catch((error: unknown) => this.job.fail(error))
          .then((left) => settleAll(left.map(([file, content]) => sendAlone(file, content))))
          .then(ignore);
        window.add(totalBytes(batch), done);
        running.push(done);
      }
    };
    await sendAll().finally(() => Promise.allSettled(running));
    await settleAll(running);
    if (othersWait) await sendOthers();
  }

  private async load(batch: readonly T[]): Promise<Load<T>> {
    const contents = await this.read(batch).catch(async (error: unknown) => {
      await reconnectAfter(error, this.job, this.ends).catch(this.ends.blameSource);
      return new Map<T, Buffer>();
    });
    return { contents, shipment: contents.size > 0 ? await this.pack?.(contents) : undefined };
  }

  /** Resolves to the files that are still to be sent. */
  private async ship(batch: readonly T[], loading: Promise<Load<T>>): Promise<[T, Buffer?][]> {
    const { contents, shipment } = await loading;
    this.job.throwIfStopped();
    const arrived = new Set(await shipment?.());
    if (arrived.size > 0) this.job.advance(totalBytes([...arrived]), arrived.size);
    return batch.filter((file) => !arrived.has(file)).map((file) => [file, contents.get(file)]);
  }

  /** The result keeps the batch's order, and lacks the files that have changed their size or cannot be read. */
  private async read(batch: readonly T[]): Promise<Map<T, Buffer>> {
    const { source } = this.ends;
    const { readBatch } = source.optional;
    const top = commonFolderOf(batch.map(({ tree }) => tree.path));
    const nameOf = ({ tree }: T): string => relativeTo(top, tree.path);
    let contents: Map<string, Buffer> | undefined;
    if (readBatch) {
      // An empty file may be one whose size means nothing, and tar would not read it.
      const files = batch
        .map((file) => ({ name: nameOf(file), size: file.tree.info.size }))
        .filter(({ size }) => size > 0);
      if (files.length > 0) contents = await unless(readBatch(top, files), 'unsupported');
    } else {
      const read = (contents = new Map<string, Buffer>());
      const readOne = async (file: T): Promise<void> => {
        this.job.throwIfStopped();
        const content = await unlessDeviceError(readAtSize(source, file.tree));
        if (content) read.set(nameOf(file), content);
      };
      await settleAll(batch.map((file) => this.reads(readOne, file)));
    }
    return new Map(
      batch.flatMap((file) => {
        const content = contents?.get(nameOf(file));
        return content ? [[file, content]] : [];
      }),
    );
  }
}

/** setuid and setgid depend on the owner that a copy gets. */
export function fitsBatch({ tree: { path, info } }: Batched): boolean {
  return (
    info.type === 'file' &&
    info.size <= mostBatchedFileBytes &&
    !(info.mode & setIdBits) &&
    !isKernelFile(path)
  );
}

export function batchesOf<T extends Batched>(entries: readonly T[]): T[][] {
  return splitIntoBatches(
    entries,
    { most: limits.entries },
    { most: limits.bytes, sizeOf: (entry) => totalBytes([entry]) },
    { most: limits.nameBytes, sizeOf: ({ to }) => Buffer.byteLength(to) },
  );
}

function totalBytes(entries: readonly Batched[]): number {
  return entries.reduce((sum, { tree: { info } }) => sum + (info.type === 'file' ? info.size : 0), 0);
}

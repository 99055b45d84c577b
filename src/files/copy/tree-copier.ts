import pLimit from 'p-limit';
import { markHandled, settleAll } from '../../base/async';
import { concernsOneEntry, failedWith, FileError, unlessDeviceError } from '../../base/file-error';
import type { FileEngine, FileHandle } from '../../engines/file-engine';
import { isFolder, requireRegularFile, type FileInfo } from '../../engines/file-info';
import { joinPath } from '../../path/device-paths';
import { ByteBudget } from '../byte-budget';
import { ChunkWriter, confirmSize, fileChunks, fillAndClose } from '../pipelining';
import type { Metadata } from './metadata';
import { nameCollisionError } from './names';
import { everyEntry, type Tree } from './scan';

export interface Progress {
  readonly bytes: number;
  readonly totalBytes: number;
  readonly files: number;
  readonly totalFiles: number;
}

export interface Observers {
  readonly signal?: AbortSignal;
  readonly onProgress?: (progress: Progress) => void;
}

export interface CopyControl extends Observers {
  /** Syncs each file, because the original is about to be removed. */
  readonly durable?: boolean;
}

/** Takes the source's path. */
export type OnLeftOut = (path: string, error: FileError) => void;

export interface Delivery {
  readonly tree: Tree;
  /** What has the destination's name now. */
  readonly existing?: FileInfo;
  /** Syncs each file, because the original is about to be removed. */
  readonly durable?: boolean;
  /** See `MetadataRules`. */
  readonly inherits?: boolean;
  /** With this, an entry below the top that fails is left out, and the rest is delivered. */
  readonly onLeftOut?: OnLeftOut;
}

export interface Ends extends Pick<CopyControl, 'durable'> {
  readonly source: FileEngine;
  readonly destination: FileEngine;
  /** Neither end is this computer. */
  readonly isRelayed: boolean;
  readonly metadata: Metadata;
  /** Marks a failure as the source's. */
  readonly blameSource: (error: unknown) => never;
  /** Throws for a target that would mean something else at the destination. */
  readonly checkLinkTarget: (target: string) => void;
  readonly onLeftOut?: OnLeftOut;
}

/** Between two devices both connections hold bytes in flight, and each such byte costs several in memory. */
const relayWindowBytes = 2 * 1024 * 1024;
const mediumBytes = 2 * 1024 * 1024;

/**
 * Copies scanned trees between engines, streaming, as one job. Everything is created new and no link is followed,
 * so whatever the source lists, nothing is written outside the destination.
 */
export class TreeCopier {
  /** Small files cost round trips, so many are copied at once. A few large ones fill the connection. */
  private readonly limits = { small: pLimit(64), medium: pLimit(4), large: pLimit(1) };
  private readonly budget = new ByteBudget();
  private readonly failed = new AbortController();
  private readonly progress = { bytes: 0, totalBytes: 0, files: 0, totalFiles: 0 };

  constructor(
    private readonly observers: Observers,
    private readonly rules = { goesOnAfterFailures: false },
  ) {}

  /** Counts a tree that is to be copied into the totals. */
  include(tree: Tree): void {
    for (const { info } of everyEntry(tree)) {
      if (info.type !== 'file') continue;
      this.progress.totalBytes += info.size;
      this.progress.totalFiles++;
    }
  }

  /** Refuses a tree with a FIFO, a socket or a device node in it, before anything is written. */
  async copy(ends: Ends, tree: Tree, to: string): Promise<void> {
    for (const { path, info } of everyEntry(tree)) {
      try {
        if (info.type !== 'directory' && info.type !== 'link') requireRegularFile(info);
      } catch (error) {
        ends.blameSource(FileError.from(error).adding(`That was at ${path}`));
      }
    }
    this.advance(0, 0);
    await this.copyEntry(ends, tree, to).catch((error: unknown) => {
      this.failed.signal.throwIfAborted();
      throw error;
    });
  }

  /** Throws the failure. Unless the job goes on after it, it stops the steps that have not begun, and is the one reported. */
  fail(failure: unknown): never {
    if (!this.rules.goesOnAfterFailures || !concernsOneEntry(failure)) this.failed.abort(failure);
    throw failure;
  }

  throwIfStopped(): void {
    this.failed.signal.throwIfAborted();
    if (this.observers.signal?.aborted) throw new FileError('cancelled');
  }

  private async copyEntry(ends: Ends, tree: Tree, to: string): Promise<void> {
    const { source, destination, blameSource, onLeftOut } = ends;
    const { path, info, children } = tree;
    if (info.type === 'link')
      return this.step(0, async () => {
        const target = await source.readLink(path).catch(blameSource);
        ends.checkLinkTarget(target);
        await creating(destination.link(target, to, isFolder(info)));
      });
    if (info.type === 'file') return this.step(info.size, () => this.copyFile(ends, tree, to));
    await this.step(0, () => creating(destination.mkdir(to, ends.metadata.modeToCreate(info))));
    await settleAll(
      [...children].map(([name, child]) =>
        this.copyEntry(ends, child, joinPath(to, name)).catch((error: unknown) => {
          if (!onLeftOut || this.failed.signal.aborted || !concernsOneEntry(error)) throw error;
          onLeftOut(child.path, error);
        }),
      ),
    );
    await this.step(0, () => ends.metadata.finishFolder(destination, to, info));
  }

  private async copyFile(ends: Ends, { path, info }: Tree, to: string): Promise<void> {
    const { source, destination, metadata, blameSource } = ends;
    const mostInFlight = ends.isRelayed ? relayWindowBytes : undefined;
    const chunks = fileChunks(source, path, info.size, mostInFlight);
    let next = markHandled(chunks.next().catch(blameSource));
    let handle: FileHandle | undefined;
    let [sent, written] = [0, 0];
    try {
      const how = {
        access: 'write',
        create: 'new',
        mode: metadata.modeToCreate(info),
        bulkBytes: info.size,
      } as const;
      const copy = (handle = await creating(destination.open(to, how)));
      const onWritten = (bytes: number): void => {
        // On a slow connection, one chunk from a fast source takes long to send.
        this.throwIfStopped();
        written += bytes;
        this.advance(bytes, 0);
      };
      const writer = new ChunkWriter(copy, info.size, 0, onWritten, mostInFlight);
      let mode: number | undefined;
      const fill = async (): Promise<void> => {
        mode = await metadata.fileMode(copy, info);
        for (let chunk = await next; !chunk.done; chunk = await next) {
          this.throwIfStopped();
          next = markHandled(chunks.next().catch(blameSource));
          sent += chunk.value.length;
          await writer.send(chunk.value);
        }
      };
      const finish = async (): Promise<FileInfo | undefined> =>
        (
          await settleAll([
            ends.durable && copy.sync(),
            metadata.finishFile(copy, info, mode),
            unlessDeviceError(copy.info()),
          ])
        )[2];
      const seen = await fillAndClose(copy, writer, fill, finish);
      await confirmSize(destination, to, sent, seen);
    } catch (error) {
      if (handle && ends.onLeftOut && concernsOneEntry(error)) {
        // The tree is going to get its name, and must not hold a part of this file then.
        await destination.remove(to).catch(() => this.failed.abort(error));
        this.progress.bytes -= written;
      }
      throw error;
    } finally {
      await chunks.return(undefined);
    }
    this.advance(0, 1);
  }

  /** Runs the work for `bytes` of content once the budget allows it. */
  step(bytes: number, work: () => Promise<unknown>): Promise<void> {
    const { small, medium, large } = this.limits;
    return (bytes <= 64 * 1024 ? small : bytes <= mediumBytes ? medium : large)(async () => {
      try {
        const start = async (): Promise<unknown> => {
          this.throwIfStopped();
          return work();
        };
        // A copy that nobody can cancel spends fewer round trips by sending all at once.
        const isPaced = this.observers.signal && bytes > 0;
        await (isPaced ? this.budget.spend(bytes, start) : start());
      } catch (error) {
        this.fail(error);
      }
    });
  }

  advance(bytes: number, files: number): void {
    this.budget.delivered(bytes);
    this.progress.bytes += bytes;
    this.progress.files += files;
    this.observers.onProgress?.({ ...this.progress });
  }
}

/** Everything is made under a new name or in a new folder, so only another name of the same tree can be in the way. */
function creating<T>(work: Promise<T>): Promise<T> {
  return work.catch((error: unknown) => {
    throw failedWith(error, 'exists') ? nameCollisionError() : error;
  });
}

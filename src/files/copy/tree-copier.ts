import pLimit from 'p-limit';
import { joinPath } from '../../engines/device-paths';
import type { NewContent } from '../../engines/extensions';
import { oneRoundBytes, type FileEngine, type FileHandle, type FileTimes } from '../../engines/file-engine';
import { failedWith, FileError, unless, unlessRefused } from '../../engines/file-error';
import { requireRegularFile, type FileInfo } from '../../engines/file-info';
import { sentAhead, settleAll } from '../../engines/promises';
import { ByteBudget } from '../byte-budget';
import { ChunkWriter, confirmSize, contentOf, fileChunks, fillAndClose } from '../pipelining';
import { readWhole } from '../read';
import { releaseSpentBuffers } from './spent-buffers';
import { everyEntry, type Tree } from './survey';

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
  /** Has each file put on storage, because the original is about to go. */
  readonly durable?: boolean;
}

export interface Ends extends Pick<CopyControl, 'durable'> {
  readonly source: FileEngine;
  readonly destination: FileEngine;
  /** Owners mean the same at both ends, and so are kept where that is allowed. */
  readonly isOneDevice?: boolean;
  /** Marks a failure as the source's. */
  readonly blameSource: (error: unknown) => never;
}

const twinsExplanation =
  'It holds two names that are one at the destination, such as names that differ only in case';
const specialBits = 0o6000;
/** Between two devices both links hold bytes in flight, and each such byte costs several in memory. */
const relayWindowBytes = 2 * 1024 * 1024;
const mediumBytes = 2 * 1024 * 1024;

/**
 * Copies surveyed trees between engines, streaming, as one job. Everything is created new and no link is followed,
 * so whatever the source lists, nothing is written outside the destination.
 */
export class TreeCopier {
  /** Small files cost round trips and go many at once. Large ones fill the link alone. */
  private readonly limits = { small: pLimit(64), medium: pLimit(4), large: pLimit(1) };
  private readonly budget = new ByteBudget();
  private readonly failed = new AbortController();
  private readonly progress = { bytes: 0, totalBytes: 0, files: 0, totalFiles: 0 };

  constructor(private readonly observers: Observers) {}

  /** Counts a tree that is to be copied into the totals. */
  include(tree: Tree, destinationIsWindows: boolean): void {
    for (const { info, children } of everyEntry(tree)) {
      if (destinationIsWindows) for (const name of children.keys()) requireWindowsName(name);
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
    await this.copyEntry(ends, tree, to).catch(() => {
      const failure: unknown = this.failed.signal.reason;
      // Everything is made in a new folder, so only a name of the tree itself can be in the way.
      throw failedWith(failure, 'exists') ? new FileError('exists', twinsExplanation) : failure;
    });
  }

  /** Hands a file's content to `write`, with the progress and the bounds of any other copy. */
  async copyContent(
    { source, blameSource }: Pick<Ends, 'source' | 'blameSource'>,
    { path, info: { size } }: Tree,
    write: (content: NewContent) => Promise<unknown>,
  ): Promise<void> {
    let counted = 0;
    const count = (bytes: number, files: number): void => {
      const uncounted = Math.min(bytes, size - counted);
      counted += uncounted;
      this.advance(uncounted, files);
    };
    const onWritten = (bytes: number): void => {
      this.throwIfStopped();
      count(bytes, 0);
    };
    // What a log gains meanwhile is left out, since a save knows its size beforehand.
    async function* chunks(): AsyncGenerator<Uint8Array> {
      let left = size;
      try {
        for await (const chunk of fileChunks(source, path, size)) {
          if (left > 0) yield chunk.subarray(0, left);
          left -= chunk.length;
        }
        if (left > 0) throw new FileError('changed', 'It changed while it was being copied');
      } catch (error) {
        blameSource(error);
      }
    }
    await this.step(size, async () => {
      if (size > oneRoundBytes) return write({ size, chunks, onWritten });
      // The size of a file that the kernel makes up shows only when it is read.
      const { data } = await readWhole(source, path, Infinity).catch(blameSource);
      return write({ ...contentOf(data), onWritten });
    });
    count(size, 1);
  }

  /** The first failure stops the steps that have not begun, and is the one reported. */
  stop(failure: unknown): void {
    this.failed.abort(failure);
  }

  throwIfStopped(): void {
    this.failed.signal.throwIfAborted();
    if (this.observers.signal?.aborted) throw new FileError('cancelled');
  }

  private async copyEntry(ends: Ends, tree: Tree, to: string): Promise<void> {
    const { source, destination, blameSource } = ends;
    const { path, info, children } = tree;
    if (info.type === 'link')
      return this.step(0, async () => destination.link(await source.readLink(path).catch(blameSource), to));
    if (info.type === 'file') return this.step(info.size, () => this.copyFile(ends, tree, to));
    await this.step(0, () => destination.mkdir(to, 0o700));
    await settleAll([...children].map(([name, child]) => this.copyEntry(ends, child, joinPath(to, name))));
    // Last, since filling a folder changes its time, and its mode may forbid that.
    await this.step(0, () =>
      settleAll([
        ifPossible(destination.setFileTime(to, timesOf(info))),
        ifPossible(destination.setPermissions(to, info.mode)),
      ]),
    );
  }

  private async copyFile(ends: Ends, { path, info }: Tree, to: string): Promise<void> {
    const { source, destination, blameSource } = ends;
    const isRelayed = source.name !== 'local' && destination.name !== 'local';
    const mostInFlight = isRelayed ? relayWindowBytes : undefined;
    const chunks = fileChunks(source, path, info.size, mostInFlight);
    let next = sentAhead(chunks.next().catch(blameSource));
    try {
      const handle = await destination.open(to, {
        access: 'write',
        create: 'new',
        mode: 0o600,
        bulkBytes: info.size,
      });
      const onWritten = (bytes: number): void => {
        // On a slow link, one chunk from a fast source takes long to send.
        this.throwIfStopped();
        this.advance(bytes, 0);
      };
      const writer = new ChunkWriter(handle, info.size, 0, onWritten, mostInFlight);
      let [mode, size] = [info.mode, 0];
      const fill = async (): Promise<void> => {
        if (mode & specialBits) {
          // Under another owner, setuid and setgid would hand out that owner's rights.
          const [, { uid, gid }] = await settleAll([keepOwner(handle, info, ends), handle.info()]);
          if (uid !== info.uid) mode &= ~specialBits;
          if (gid !== info.gid) mode &= ~0o2000;
        }
        for (let chunk = await next; !chunk.done; chunk = await next) {
          this.throwIfStopped();
          next = sentAhead(chunks.next().catch(blameSource));
          size += chunk.value.length;
          await writer.send(chunk.value);
        }
      };
      const seen = await fillAndClose(handle, writer, fill, () =>
        finishFile(handle, { ...info, mode }, ends),
      );
      await confirmSize(destination, to, size, seen);
    } finally {
      await chunks.return(undefined);
    }
    this.advance(0, 1);
  }

  private step(bytes: number, work: () => Promise<unknown>): Promise<void> {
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
        this.stop(error);
        throw error;
      }
    });
  }

  advance(bytes: number, files: number): void {
    this.budget.delivered(bytes);
    releaseSpentBuffers(bytes);
    this.progress.bytes += bytes;
    this.progress.files += files;
    this.observers.onProgress?.({ ...this.progress });
  }
}

export function requireWindowsName(name: string): void {
  if (/[\\:]|[. ]$/.test(name))
    throw new FileError('invalid', `Windows cannot have a file named ${JSON.stringify(name)}`);
}

/** Resolves to what the file is like afterwards. */
async function finishFile(handle: FileHandle, info: FileInfo, ends: Ends): Promise<FileInfo | undefined> {
  const results = await settleAll([
    ends.durable && handle.sync(),
    keepOwner(handle, info, ends),
    keepTimes(handle, info),
    ifPossible(handle.setPermissions(info.mode)),
    unlessRefused(handle.info()),
  ]);
  return results[4];
}

async function keepOwner(handle: FileHandle, { uid, gid }: FileInfo, { isOneDevice }: Ends): Promise<void> {
  if (isOneDevice && uid !== undefined && gid !== undefined) await unlessRefused(handle.setOwner(uid, gid));
}

export function keepTimes(copy: Pick<FileHandle, 'setFileTime'>, original: FileInfo): Promise<void> {
  return ifPossible(copy.setFileTime(timesOf(original)));
}

function timesOf({ modified, accessed = modified }: FileInfo): FileTimes {
  return { modified, accessed };
}

/** FAT and some servers keep no modes or times, and that is no reason to have no copy. */
function ifPossible(work: Promise<void>): Promise<void> {
  return unless(work, 'permission', 'unsupported');
}

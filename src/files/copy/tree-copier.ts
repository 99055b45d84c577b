import pLimit from 'p-limit';
import { joinPath } from '../../engines/device-paths';
import type { FileEngine, FileHandle, FileTimes } from '../../engines/file-engine';
import { FileError, unless } from '../../engines/file-error';
import { requireRegularFile, type FileInfo } from '../../engines/file-info';
import { sentAhead, settleAll } from '../../engines/promises';
import { ChunkWriter, fileChunks, fillAndClose } from '../pipelining';
import { everyEntry, type Tree } from './survey';

export interface Progress {
  readonly bytes: number;
  readonly totalBytes: number;
  readonly files: number;
  readonly totalFiles: number;
}

export interface CopyControl {
  readonly signal?: AbortSignal;
  readonly onProgress?: (progress: Progress) => void;
  /** Has each file put on storage, because the original is about to go. */
  readonly durable?: boolean;
}

export interface Ends {
  readonly source: FileEngine;
  readonly destination: FileEngine;
  /** Marks a failure as the source's. */
  readonly blameSource: (error: unknown) => never;
  readonly destinationIsWindows: boolean;
}

const specialBits = 0o6000;

/**
 * Copies a surveyed tree between two engines, streaming. Everything is created new and no link is followed,
 * so whatever the source lists, nothing is written outside the destination.
 */
export class TreeCopier {
  /** Small files cost round trips and go many at once. Large ones fill the link alone. */
  private readonly limits = { small: pLimit(64), medium: pLimit(4), large: pLimit(1) };
  private readonly failed = new AbortController();
  private readonly progress = { bytes: 0, totalBytes: 0, files: 0, totalFiles: 0 };

  constructor(
    private readonly ends: Ends,
    private readonly control: CopyControl,
  ) {}

  async copy(tree: Tree, to: string): Promise<void> {
    for (const entry of everyEntry(tree)) this.check(entry);
    this.advance(0, 0);
    await this.copyEntry(tree, to).catch(() => this.failed.signal.throwIfAborted());
  }

  private check({ path, info, children }: Tree): void {
    const unfit =
      this.ends.destinationIsWindows && [...children.keys()].find((name) => /[\\:]|[. ]$/.test(name));
    if (unfit) throw new FileError('invalid', `Windows cannot have a file named ${JSON.stringify(unfit)}`);
    if (info.type === 'directory' || info.type === 'link') return;
    try {
      requireRegularFile(info);
    } catch (error) {
      this.ends.blameSource(FileError.from(error).adding(`That was at ${path}`));
    }
    this.progress.totalBytes += info.size;
    this.progress.totalFiles++;
  }

  private async copyEntry(tree: Tree, to: string): Promise<void> {
    const { source, destination, blameSource } = this.ends;
    const { path, info, children } = tree;
    if (info.type === 'link')
      return this.step(0, async () => destination.link(await source.readLink(path).catch(blameSource), to));
    if (info.type === 'file') return this.step(info.size, () => this.copyFile(tree, to));
    await this.step(0, () => destination.mkdir(to, 0o700));
    await settleAll([...children].map(([name, child]) => this.copyEntry(child, joinPath(to, name))));
    // Last, since filling a folder changes its time, and its mode may forbid that.
    await this.step(0, () =>
      settleAll([
        ifPossible(destination.setFileTime(to, timesOf(info))),
        ifPossible(destination.setPermissions(to, info.mode)),
      ]),
    );
  }

  private async copyFile({ path, info }: Tree, to: string): Promise<void> {
    const { source, destination, blameSource } = this.ends;
    const chunks = fileChunks(source, path, info.size);
    let next = sentAhead(chunks.next().catch(blameSource));
    try {
      const handle = await destination.open(to, {
        access: 'write',
        create: 'new',
        mode: 0o600,
        bulkBytes: info.size,
      });
      const writer = new ChunkWriter(handle, info.size, 0, (bytes) => this.advance(bytes, 0));
      let mode = info.mode;
      const fill = async (): Promise<void> => {
        // Under another owner, setuid and setgid would hand out that owner's rights.
        if (mode & specialBits && (await handle.info()).uid !== info.uid) mode &= ~specialBits;
        for (let chunk = await next; !chunk.done; chunk = await next) {
          this.throwIfStopped();
          next = sentAhead(chunks.next().catch(blameSource));
          await writer.send(chunk.value);
        }
      };
      await fillAndClose(handle, writer, fill, () => this.finishFile(handle, info, mode));
    } finally {
      await chunks.return(undefined);
    }
    this.advance(0, 1);
  }

  private finishFile(handle: FileHandle, info: FileInfo, mode: number): Promise<unknown> {
    return settleAll([
      this.control.durable && handle.sync(),
      ifPossible(handle.setFileTime(timesOf(info))),
      ifPossible(handle.setPermissions(mode)),
    ]);
  }

  /** The first failure stops the steps that have not begun, and is the one reported. */
  private step(bytes: number, work: () => Promise<unknown>): Promise<void> {
    const { small, medium, large } = this.limits;
    return (bytes <= 64 * 1024 ? small : bytes <= 2 * 1024 * 1024 ? medium : large)(async () => {
      try {
        this.throwIfStopped();
        await work();
      } catch (error) {
        this.failed.abort(error);
        throw error;
      }
    });
  }

  private throwIfStopped(): void {
    this.failed.signal.throwIfAborted();
    if (this.control.signal?.aborted) throw new FileError('cancelled');
  }

  private advance(bytes: number, files: number): void {
    this.progress.bytes += bytes;
    this.progress.files += files;
    this.control.onProgress?.({ ...this.progress });
  }
}

function timesOf({ modified, accessed = modified }: FileInfo): FileTimes {
  return { modified, accessed };
}

/** FAT and some servers keep no modes or times, and that is no reason to have no copy. */
function ifPossible(work: Promise<void>): Promise<void> {
  return unless(work, 'permission', 'unsupported');
}

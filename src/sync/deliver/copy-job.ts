import pLimit from 'p-limit';
import { concernsOneEntry, failedWith, FileError } from '../../base/file-error';
import type { FileEngine } from '../../engines/file-engine';
import type { FileInfo } from '../../engines/file-info';
import { FileWindow } from '../../files/pace';
import type { Metadata } from './metadata';
import { everyEntry, type Tree } from '../../files/tree';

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
  /** The original is about to be removed, so each file is synced and compared with it before the copy gets its name. */
  readonly durable?: boolean;
}

/** `OnLeftOut` takes the source's path. */
export type OnLeftOut = (path: string, error: FileError) => void;

export interface Delivery {
  readonly tree: Tree;
  /** `existing` is what has the destination's name now. */
  readonly existing?: FileInfo;
  /** The content of a tree that is one file, if it has been read already. */
  readonly content?: Buffer;
  /** See `CopyControl`. */
  readonly durable?: boolean;
  /** See `MetadataRules`. */
  readonly inherits?: boolean;
  /** See `MetadataRules`. */
  readonly takesPresentTime?: boolean;
  /** See `SaveRules`. The entry that is replaced may be a link all the same. */
  readonly linkFreeBelow?: string;
  /** Is told what the copy of the source at `path` is like, where that costs no request. */
  readonly onCopied?: (path: string, copy: FileInfo) => void;
  /** With this, an entry below the top that fails is left out, and the rest is delivered. */
  readonly onLeftOut?: OnLeftOut;
  /** With this, the files go on after a lost connection. It resolves once both ends have a new engine. */
  readonly reconnect?: () => Promise<void>;
}

export interface FileEnds extends Pick<Delivery, 'reconnect' | 'onCopied'> {
  /** Each file is synced by itself, and not later with its whole volume. */
  readonly syncsEach?: boolean;
  readonly source: FileEngine;
  readonly destination: FileEngine;
  /** `isRemote` says which of the two are devices, and not this computer. */
  readonly isRemote: { readonly source: boolean; readonly destination: boolean };
  /** `blameSource` marks a failure as the source's. */
  readonly blameSource: (error: unknown) => never;
}

export interface Ends extends FileEnds, Pick<Delivery, 'onLeftOut'> {
  readonly metadata: Metadata;
  /** `checkLinkTarget` throws for a target that would mean something else at the destination. */
  readonly checkLinkTarget: (target: string) => void;
}

/** `Target` is an entry of a tree, with the path of its copy. */
export interface Target {
  readonly tree: Tree;
  /** `name` is the path from the top of the tree. It is empty for the top itself. */
  readonly name: string;
  readonly to: string;
}

const mediumBytes = 2 * 1024 * 1024;

/**
 * `CopyJob` is what the copies of one operation share: the limits on work in flight, the progress, Cancel and the
 * first failure.
 */
export class CopyJob {
  /** `largestBytes` is the size of the largest file that has been included. */
  largestBytes = 0;
  /** The job has gone on after a lost connection. */
  hasResumed = false;
  hasWarnedOfPrivacy = false;
  /** Small files cost round trips, so many are copied at once. A few large ones fill the connection. */
  private readonly limits = { small: pLimit(64), medium: pLimit(4), large: pLimit(1) };
  private readonly window = new FileWindow();
  private readonly failed = new AbortController();
  private readonly progress = { bytes: 0, totalBytes: 0, files: 0, totalFiles: 0 };

  constructor(
    private readonly observers: Observers,
    private readonly rules = { goesOnAfterFailures: false },
  ) {}

  /** `include` counts a tree that is to be copied into the totals. */
  include(tree: Tree): void {
    for (const { info } of everyEntry(tree)) {
      if (info.type !== 'file') continue;
      this.progress.totalBytes += info.size;
      this.progress.totalFiles++;
      this.largestBytes = Math.max(this.largestBytes, info.size);
    }
  }

  /**
   * `fail` throws the failure. Unless the job goes on after it, it stops the steps that have not begun, and is the
   * one reported.
   */
  fail(failure: unknown): never {
    if (!this.rules.goesOnAfterFailures || !concernsOneEntry(failure)) this.failed.abort(failure);
    throw failure;
  }

  throwIfStopped(): void {
    this.failed.signal.throwIfAborted();
    if (this.observers.signal?.aborted) throw new FileError('cancelled');
  }

  /** `abort` stops the job even if it would go on after such a failure. */
  abort(failure: unknown): void {
    this.failed.abort(failure);
  }

  /** The signal aborts on Cancel. */
  get signal(): AbortSignal | undefined {
    return this.observers.signal;
  }

  /** The signal aborts with the first failure that has stopped the job. */
  get failure(): AbortSignal {
    return this.failed.signal;
  }

  /** `retract` takes back progress that was reported for content which has been removed, or is to be sent again. */
  retract(bytes: number, files = 0): void {
    this.progress.bytes -= bytes;
    this.progress.files -= files;
  }

  /** `step` runs the work for `bytes` of content once the connections of both ends have room for it. */
  step(
    { source, destination }: Pick<FileEnds, 'source' | 'destination'>,
    bytes: number,
    work: () => Promise<unknown>,
  ): Promise<void> {
    const { small, medium, large } = this.limits;
    return (bytes <= 64 * 1024 ? small : bytes <= mediumBytes ? medium : large)(async () => {
      try {
        const start = async (): Promise<unknown> => {
          this.throwIfStopped();
          return work();
        };
        await (bytes > 0
          ? this.window.run(bytes, [source.speed?.down, destination.speed?.up], start)
          : start());
      } catch (error) {
        this.fail(error);
      }
    });
  }

  advance(bytes: number, files: number): void {
    this.progress.bytes += bytes;
    this.progress.files += files;
    this.observers.onProgress?.({ ...this.progress });
  }
}

/** `reconnectAfter` throws the error, unless it is a lost connection and the copy can go on with a new one. */
export async function reconnectAfter(
  error: unknown,
  job: CopyJob,
  { reconnect }: Pick<Delivery, 'reconnect'>,
): Promise<void> {
  if (!reconnect || !failedWith(error, 'linkLost')) throw error;
  await reconnect().catch(() => {
    job.throwIfStopped();
    throw error;
  });
  job.hasResumed = true;
}

import type { FileHandle, OpenOptions } from '../file-handle';

export interface CopyingHandle extends FileHandle {
  /**
   * Copies another file of the same session from `offset` to its end, to the same offset in this file. A lost
   * connection does not stop a copy that has begun. `bytes` is about how much that is, for the timeout.
   */
  copyFrom(source: this, offset: number, bytes: number): Promise<void>;
}

/** A group of open files between which the device copies by itself. */
export interface CopySession {
  /** Calls take effect in the order they were made, also across files, so none has to wait for an answer. */
  readonly keepsOrder: boolean;
  open(path: string, options: OpenOptions): Promise<CopyingHandle>;
  renameOverwrite(from: string, to: string): Promise<void>;
  remove(path: string): Promise<void>;
}

export interface CopyDataMethods {
  /** The job must close the files that it opens. */
  withCopySession<T>(job: (session: CopySession) => Promise<T>): Promise<T>;
}

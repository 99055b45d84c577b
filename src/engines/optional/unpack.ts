import type { FileInfo } from '../file-info';

/** `CopiedEntry` is a file, link or folder on its way to a device. */
export interface CopiedEntry {
  /** The names lead from the top of the copy, which has none, down to the entry. */
  readonly names: readonly string[];
  readonly info: FileInfo;
  readonly linkText?: string;
  readonly chunks?: AsyncIterable<Uint8Array>;
}

export interface UnpackOptions {
  /** `temporary` is a free path beside the copy. */
  readonly temporary: string;
  readonly overwrite: boolean;
  /** The entries come from the same device, so one whose mode singles out its group keeps that group. */
  readonly keepsGroups: boolean;
}

export interface UnpackMethods {
  /**
   * `unpackTree` is for an engine that cannot rename. It takes all the entries, each folder before its content, and
   * only then makes them at `path`. Each file appears whole, but a folder may stay unfinished.
   */
  unpackTree(path: string, entries: AsyncIterable<CopiedEntry>, how: UnpackOptions): Promise<void>;
}

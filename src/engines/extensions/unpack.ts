import type { FileInfo } from '../file-info';

/** A file, link or folder on its way to a device. */
export interface CopiedEntry {
  /** From the top of the copy, which has none, down to the entry. */
  readonly names: readonly string[];
  readonly info: FileInfo;
  readonly linkText?: string;
  readonly chunks?: AsyncIterable<Uint8Array>;
}

export interface UnpackOptions {
  /** A free path beside the copy. */
  readonly temporary: string;
  readonly overwrite: boolean;
}

export interface UnpackExtension {
  /**
   * For an engine that cannot rename. Takes all the entries, each folder before its content, and only then makes
   * them at `path`. Each file appears whole, but a folder may stay unfinished.
   */
  unpackTree(path: string, entries: AsyncIterable<CopiedEntry>, how: UnpackOptions): Promise<void>;
}

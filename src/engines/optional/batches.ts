import type { FileInfo } from '../file-info';

/** `BatchEntry` is a file or a folder of a batch. */
export interface BatchEntry {
  /** `name` is the path from the top of the tree. It is empty for the top itself. */
  readonly name: string;
  readonly mode: number;
  /** Without this, the entry gets the device's present time. */
  readonly modified?: number;
  /** `data` is absent for a folder. */
  readonly data?: Uint8Array;
}

/** A file for a folder that exists. Its name is its whole path. */
export interface PlacedFile extends BatchEntry {
  readonly data: Uint8Array;
  /** The file that it replaces, which must still be like this and have the same mode as the new one. */
  readonly old?: { readonly info: FileInfo; readonly digest: string };
}

/**
 * `BatchMethods` moves many small files in one request. Unless the connection is lost, each method fails only
 * with `unsupported`. The caller then works entry by entry, which also finds the cause.
 */
export interface BatchMethods {
  /** `readBatch` returns the content of those files that are still regular and have the given size, by name. */
  readBatch(top: string, files: readonly { name: string; size: number }[]): Promise<Map<string, Buffer>>;
  /** `umask` gives the bits that the device takes from the mode of a new entry. */
  umask(): number;
  /**
   * `makeFolders` makes `top` and the folders in it, closed to others. It fails where a new entry would inherit a
   * default ACL or a group, or where there are no modes. The caller then removes `top`.
   */
  makeFolders(top: string, names: readonly string[]): Promise<void>;
  /**
   * Packs a batch that creates files, or finishes folders, in a tree from `makeFolders`. With `durable`, its write syncs
   * the files. After a failure, any of them may exist in part.
   */
  packBatch(top: string, entries: readonly BatchEntry[], durable?: boolean): Promise<PackedBatch>;
  /** Whether a batch may put a file at the path, in the place of `old` if that is given. */
  canPlace(path: string, old?: FileInfo): boolean;
  /**
   * Packs a batch whose write keeps every promise of a save, and syncs the folders. The files lie on one volume, those
   * of a folder follow each other, and either all are new or all replace files of one owner and group. After a failure
   * each name has its old file or its new one, and each folder may hold a folder called `staging`. With `unlocks`,
   * read-only files are replaced too. `linkFreeBelow` is as in `SaveRules`.
   */
  packPlacement(
    files: readonly PlacedFile[],
    how: { staging: string; unlocks: boolean; linkFreeBelow?: string },
  ): Promise<PackedBatch>;
}

export interface PackedBatch {
  /**
   * Sends the batch, and checks the types, sizes and modes of its entries. If they got the present time, it resolves to
   * their infos, in order.
   */
  write(): Promise<FileInfo[]>;
}

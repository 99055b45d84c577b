/** `BatchEntry` is a file or a folder of a batch. */
export interface BatchEntry {
  /** `name` is the path from the top of the tree. It is empty for the top itself. */
  readonly name: string;
  readonly mode: number;
  readonly modified: number;
  /** `data` is absent for a folder. */
  readonly data?: Uint8Array;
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
  /** `packBatch` sends nothing yet. With `durable`, the write puts the files on storage. */
  packBatch(top: string, entries: readonly BatchEntry[], durable?: boolean): Promise<PackedBatch>;
}

export interface PackedBatch {
  /** `bytes` is what the batch takes on the connection. */
  readonly bytes: number;
  /**
   * `write` creates files, or finishes folders, in a tree from `makeFolders`, and checks their types, sizes and modes.
   * After a failure, any of the files may exist in part.
   */
  write(): Promise<void>;
}

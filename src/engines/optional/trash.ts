export interface NamedFile {
  readonly path: string;
  /** The name that it is to get. No two files of a request have the same. */
  readonly name: string;
}

export interface FileToTrash extends NamedFile {
  /** This is tried if the trash has `name` already. */
  readonly otherName: string;
  /** The content of its info file. */
  readonly info: Buffer;
}

/**
 * These put a few hundred regular files in a trash in one request. Each leaves out a file that needs more care, without
 * saying why. The caller then takes that file alone, which also finds the cause.
 */
export interface TrashMethods {
  /**
   * Renames files into a prepared trash, each after its info file is written, and never copies. It resolves to the
   * names that they have got there. The trash is then put on storage.
   */
  trashFiles(trash: string, files: readonly FileToTrash[]): Promise<Set<string>>;
  /**
   * Makes a private folder, and copies files into it and onto storage. It resolves to the sizes, by name, of the copies
   * that give everybody the same access as their originals. The caller compares the content, and removes the folder.
   */
  copyFiles(folder: string, files: readonly NamedFile[]): Promise<Map<string, number>>;
}

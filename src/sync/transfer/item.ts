import type { FileInfo } from '../../engines/file-info';
import type { Version } from '../../engines/optional';
import type { FilePath } from '../../path/file-path';
import type { Tree } from '../../files/tree';

/** `Pair` is an entry's two ends. */
export interface Pair {
  readonly from: FilePath;
  readonly to: FilePath;
  /**
   * `relativePath` is its path from the selected item that holds it, which the patterns are matched against. It is
   * empty for that item.
   */
  readonly relativePath: string;
}

/** `Item` is a file, a link or a whole tree that gets its name in one step. */
export interface Item extends Pair {
  readonly tree: Tree;
  /** `existing` is the file or link that has the name now. It is never a folder. */
  readonly existing?: FileInfo;
  /** A link has the name, and the file is saved through it to this path. `existing` then describes the file there. */
  readonly through?: FilePath;
  /** With this, an existing file is replaced only while it is one of these versions. */
  readonly expected?: readonly Version[];
}

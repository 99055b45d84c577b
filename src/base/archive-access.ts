// This is the contract between a transport that can send a device's files as tar streams and the archive engine.
import type { Readable } from 'node:stream';

/**
 * `ArchiveAccess` acts as root. Paths are absolute mapped names (see `encodeName`). A fault of the file rejects
 * with an Error whose `code` is Node's (ENOENT, ENOTDIR, EISDIR, EROFS, ENOSPC, EACCES, EBUSY, ELOOP, ENAMETOOLONG,
 * EILSEQ, otherwise EIO), and a fault of the connection with a ConnectionError.
 */
export interface ArchiveAccess {
  /** `readOnly` is true for an image. A container's read-only parts show as EROFS from `put`. */
  readonly readOnly: boolean;
  /** `isRunning` tells whether the container is running, so that its programs may change the files. */
  readonly isRunning: boolean;
  /**
   * `user` is `user[:group]`, as names or numbers: the one in the host, or else the configured one. An empty one
   * means root.
   */
  readonly user: string;
  readonly workingFolder: string;
  /** The mounts are in the order of mounting, so a later one covers an earlier one. */
  readonly mounts: readonly ArchiveMount[];
  /** `stat` does not follow a link in the last name. */
  stat(path: string): Promise<ArchiveStat>;
  /**
   * `get` streams the path and all below it, each folder before its content. Read it to the end or destroy it
   * promptly: the daemon holds the container's lock meanwhile, so every other call on that container waits. It
   * rejects with EILSEQ where the daemon cannot take a path that is not UTF-8; such a file still comes with its
   * folder.
   */
  get(path: string): Promise<Readable>;
  /**
   * `put` unpacks with the owners, modes and times in `tar`. It removes what has an entry's name before it makes
   * the entry, but never swaps a folder for a file, or the reverse.
   */
  put(folder: string, tar: Readable): Promise<void>;
  /** `findRemapping` gives undefined where the ids in tars are the container's own. */
  findRemapping?(): Promise<Remapping | undefined>;
}

/** A daemon with userns-remap shifts the ids of an upload, and sends the shifted ones in a download. */
export interface Remapping {
  /** `isCertain` is false where the daemon would not say. */
  readonly isCertain: boolean;
  /** `seesHostIds` tells whether the container itself has no user namespace. */
  readonly seesHostIds: boolean;
  /**
   * `withScratch` runs `use` with the archive of a temporary container on the same daemon, and then removes that
   * container.
   */
  withScratch<T>(use: (scratch: ArchiveAccess) => Promise<T>): Promise<T>;
}

export interface ArchiveMount {
  /** The path is as it was configured, so it may lead through links. */
  readonly path: string;
  /** Its files exist only in the running container. The archive has the folder that it covers instead. */
  readonly isInMemory: boolean;
}

export interface ArchiveStat {
  /** `mode` holds the type and permissions, as in `st_mode`. */
  readonly mode: number;
  readonly size: number;
  readonly mtimeMs: number;
  /**
   * `linkTarget` is where a link ends up, as an absolute path. Bytes that are not UTF-8 are lost here, but not in
   * `get`.
   */
  readonly linkTarget?: string;
}

import type { Readable } from 'node:stream';

/** Files as tar streams, as root. A fault of the file has Node's `code`; any other is a fault of the link. */
export interface Archive {
  readonly readOnly: boolean;
  /** Whether programs are at work on the files. */
  readonly isRunning: boolean;
  /** `user[:group]`, as names or numbers. Empty is root. */
  readonly user: string;
  /** In the order of mounting, so a later one covers an earlier one. */
  readonly mounts: readonly ArchiveMount[];
  /** Does not follow a link in the last name. */
  stat(path: string): Promise<ArchiveStat>;
  /** The path and all below it, each folder before its content. Every other call waits while it is open. */
  get(path: string): Promise<Readable>;
  /** Unpacks entry by entry. It removes what has an entry's name, and only then makes the entry. */
  put(folder: string, tar: Readable): Promise<void>;
  /** Undefined where the ids in tars are the container's own. */
  findRemapping?(): Promise<Remapping | undefined>;
}

/** An engine with userns-remap shifts the ids of an upload, and sends the shifted ones in a download. */
export interface Remapping {
  /** False where the engine would not say. */
  readonly isCertain: boolean;
  /** Whether the container itself has no user namespace. */
  readonly seesHostIds: boolean;
  /** Lends an archive on the same engine, which is thrown away afterwards. */
  withScratch<T>(use: (scratch: Archive) => Promise<T>): Promise<T>;
}

export interface ArchiveMount {
  /** As it was configured, so it may lead through links. */
  readonly path: string;
  /** Its files exist only in the running container. The archive has the folder that it covers instead. */
  readonly isInMemory: boolean;
}

export interface ArchiveStat {
  /** Type and permissions, as in `st_mode`. */
  readonly mode: number;
  readonly size: number;
  readonly mtimeMs: number;
  /** Where a link ends up, as an absolute path, with U+FFFD for bytes that are not UTF-8. */
  readonly linkTarget?: string;
}

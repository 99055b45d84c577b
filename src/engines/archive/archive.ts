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

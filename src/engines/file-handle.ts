import type { FileInfo } from './file-info';
import type { Speed } from './speed';

export interface OpenOptions {
  readonly access: 'read' | 'write' | 'readWrite';
  /** Without it the file must exist. `new` fails with `exists` on anything, a dangling link too. */
  readonly create?: 'new' | 'ifMissing';
  readonly truncate?: boolean;
  /** Every write goes to the end, whatever its offset. */
  readonly append?: boolean;
  /** `mode` is for a file that this call creates. The device's umask applies. */
  readonly mode?: number;
  /**
   * `bulkBytes` is how many bytes will be moved, so that a large transfer can get streams of its own. With it, the
   * caller promises that the reads and writes in flight do not overlap, and reading may start at once.
   */
  readonly bulkBytes?: number;
}

export interface FileTimes {
  readonly accessed: number;
  readonly modified: number;
}

/** Calls take effect in the order they were made, so a caller can send many without waiting for any. */
export interface FileHandle {
  /** See `FileEngine`. */
  readonly speed?: Speed;
  /** What must be in flight to keep all channels busy, where the server takes little on each. */
  readonly leastInFlight?: number;
  /** Writes go straight to a file system. One that starts past the end leaves a hole, and a sync may come midway. */
  readonly writesDirectly?: boolean;
  /** `read` returns fewer bytes than asked for only at the end of the file. It may use `spare` for them. */
  read(offset: number, length: number, spare?: Buffer): Promise<Buffer>;
  /** `write` writes all of `data`, or fails. After a success, the caller may reuse `data`. */
  write(offset: number, data: Uint8Array): Promise<void>;
  info(): Promise<FileInfo>;
  resize(size: number): Promise<void>;
  /** `sync` has the device put the content on its storage, where it can be asked to. */
  sync(): Promise<void>;
  setPermissions(mode: number): Promise<void>;
  setOwner(uid: number, gid: number): Promise<void>;
  setFileTime(times: FileTimes): Promise<void>;
  close(): Promise<void>;
}

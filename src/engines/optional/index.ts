import type { ModeWithoutAcl } from '../acls';
import type { Entry, FileInfo } from '../file-info';
import type { BatchMethods } from './batches';
import type { CopyDataMethods } from './copy-data';
import type { DeviceFacts } from './facts';
import type { SearchMethods } from './search';
import type { TrashMethods } from './trash';
import type { UnpackMethods } from './unpack';
import type { WatchMethods } from './watch';

/**
 * What an engine may offer beyond its core. The function of `files/` that uses one also holds its
 * fallback.
 */
export interface OptionalMethods
  extends
    BatchMethods,
    CopyDataMethods,
    DeviceFacts,
    SearchMethods,
    TrashMethods,
    UnpackMethods,
    WatchMethods {
  /**
   * `readFile` describes the file and, if it is regular and at most `maxBytes` have to be sent, reads it in the
   * same request. If the file starts with `previous`, only the rest has to be sent.
   */
  readFile(path: string, maxBytes: number, previous?: Buffer): Promise<{ info: FileInfo; data?: Buffer }>;
  /** `partDigest` resolves to the MD5 of a part of a file in hex, without sending the part. */
  partDigest(path: string, offset: number, length: number): Promise<string>;
  /** `fileDigests` resolves to the MD5 of many regular files in hex, by path. It leaves out any that it could not get. */
  fileDigests(paths: readonly string[]): Promise<Map<string, string>>;
  /** `writeFile` keeps every promise of `files/save`. It may fail with `unsupported`, having changed nothing. */
  writeFile(path: string, request: SaveRequest): Promise<SaveResult>;
  /** `finishWrite` takes the last step of a `writeFile`, which may have begun on an earlier connection. */
  finishWrite(state: readonly (string | number)[], size: number): Promise<SaveResult>;
  /**
   * `copyTree` copies anything, keeping modes, times and links, to `temporary`, compares its names, types and sizes
   * with the original, and renames it to `to` if that is another path. It never overwrites, and refuses a copy into
   * itself. `durable` has the copy put on storage first. It fails with `unsupported` where a streamed copy may
   * still work, or where only that would let nobody in. After a failure, the caller removes `temporary`.
   */
  copyTree(from: string, to: string, how: { temporary: string; durable: boolean }): Promise<void>;
  /**
   * `removeTree` removes a folder with all that is in it. It never follows a link. It fails with `unsupported`
   * where `mountLines` gives none.
   */
  removeTree(path: string): Promise<void>;
  /**
   * `removeListed` removes what is not a folder, and then the folders in the order given, which fails for one that
   * is not empty.
   */
  removeListed(files: readonly string[], folders: readonly string[]): Promise<void>;
  /** `syncFolder` has the device put the folder's names on its storage. */
  syncFolder(path: string): Promise<void>;
  /**
   * Like `rename` within one folder, and then syncs that folder. With `syncsVolume`, everything on the volume is synced
   * before the rename, which for many files is much quicker than a sync of each.
   */
  renameSynced(from: string, to: string, syncsVolume: boolean): Promise<void>;
  /** Like `renameOverwrite` within one folder, and syncs that folder where it can, without a further round trip. */
  renameOverwriteSynced(from: string, to: string): Promise<void>;
  /** `modesWithoutAcls` looks at the ACLs of an entry and of all below it. */
  modesWithoutAcls(top: string): Promise<ModeWithoutAcl>;
  /** Whether a new entry in the folder, which must be writable, would inherit an ACL. */
  hasDefaultAcl(folder: string): Promise<boolean>;
  /** Like the method of a handle, for a folder too. It follows links. */
  setOwner(path: string, uid: number, gid: number): Promise<void>;
  /**
   * `changeListed` gives many entries one mode or one owner, and passes over links and what is missing. The paths
   * are canonical, and one that leads through a link by now is refused. A failure does not say which entries it concerns.
   */
  changeListed(paths: readonly string[], to: ModeOrOwner): Promise<void>;
  /** `mountLines` gives all the lines of /proc/self/mountinfo, or none where there is no such file. */
  mountLines(): Promise<string[]>;
  /**
   * `frozenMounts` returns the mount points that have been found not to answer. Work in one waits for it until the
   * timeout.
   */
  frozenMounts(): readonly string[];
  /**
   * `listSubfolders` lists some of the folder's small subfolders, by name, without waiting to learn their names.
   */
  listSubfolders(path: string, limits: PrefetchLimits): Promise<Map<string, Entry[]>>;
  /** `listFolders` lists many folders in one request, by their paths. It leaves out any that it cannot list whole. */
  listFolders(paths: readonly string[]): Promise<Map<string, Entry[]>>;
  /** `canonicalFolder` resolves to the path of an existing folder with every link resolved. */
  canonicalFolder(path: string): Promise<string>;
  /**
   * `linkCount` is for engines whose `info` has no `linkCount`. It gives undefined when the device keeps no count.
   */
  linkCount(path: string): Promise<number | undefined>;
  /**
   * Gives `to`, which must be empty, the mode, ACLs and extended attributes of `from`. Resolves to false if the
   * device's tools cannot show ACLs, so that either file may have one.
   */
  copyAttributes(from: string, to: string): Promise<boolean>;
}

export type ModeOrOwner = { readonly mode: number } | { readonly uid: number; readonly gid: number };

export interface PrefetchLimits {
  readonly folders: number;
  readonly entriesPerFolder: number;
}

/** `Version` is a file's content as somebody once saw it. */
export interface Version {
  /** The digest is MD5 in hex. It guards against accidents, not attacks, and the smallest boards can compute it. */
  readonly digest: string;
  readonly size: number;
  /** `modified` is absent for content that may never have reached the device. */
  readonly modified?: number;
}

export interface SaveRules {
  readonly create: boolean;
  readonly overwrite: boolean;
  /** When this is given, an existing file that is none of these versions is not overwritten. */
  readonly expected?: readonly Version[];
  /** The mode of a file that the save creates. The owner must be able to write it, and the device's umask applies. */
  readonly mode?: number;
  /** The save fails with `changed` if the file, or a folder between it and this one, is a link. */
  readonly linkFreeBelow?: string;
  /** The caller saves many files, and syncs each folder once at the end. */
  readonly defersFolderSync?: boolean;
}

/** `NewContent` is what a save writes. It may be read more than once. */
export interface NewContent {
  readonly size: number;
  chunks(): AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
  /** `onWritten` is told of progress where the content is sent in pieces, and may throw to stop the save. */
  readonly onWritten?: (bytes: number) => void;
  /** `copyTo` puts the content in an existing, empty file, and goes on if the connection has to be made again. */
  readonly copyTo?: (path: string) => Promise<void>;
}

/** `wholeContent` is for the ways of saving that need all of the content at once. */
export async function wholeContent(content: NewContent): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  for await (const chunk of content.chunks()) chunks.push(chunk);
  return chunks.length === 1 && chunks[0] ? chunks[0] : Buffer.concat(chunks);
}

export interface SaveRequest extends SaveRules {
  readonly content: NewContent;
  /** `previous` holds what the file probably holds, so that only the differences need to be sent. */
  readonly previous?: Buffer;
  /** An existing file must keep its inode. */
  readonly inPlace: boolean;
  /**
   * `temporaryName` is the name for the new content while it is on its way: beside the file, or in one of
   * `scratchFolders`.
   */
  readonly temporaryName: string;
  /** `backupName` is the name, in the same folder, for the old content during a write in place. */
  readonly backupName: string;
  readonly scratchFolders: readonly string[];
  /**
   * `upload` puts the content in an existing, empty file, at the pace of the connection. It is for content too
   * large for one request, and resolves to the engine that serves the device by then.
   */
  readonly upload: (path: string) => Promise<{ readonly optional: Partial<OptionalMethods> }>;
  /** `checkExpected` checks `expected` by reading the file back. It is for a device that cannot compute a digest. */
  readonly checkExpected: () => Promise<void>;
}

export interface SaveResult {
  /** The info describes the file that was written, after following links. */
  readonly info: FileInfo;
  readonly created: boolean;
  readonly throughLink: boolean;
  /** The file's folder needs no further sync for the save to outlast a power cut. */
  readonly isFolderSynced?: boolean;
  /** The file's former mode, if it had to be replaced by one with `levelledMode`. */
  readonly lostMode?: number;
}

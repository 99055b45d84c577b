import { LRUCache } from 'lru-cache';
import pLimit from 'p-limit';
import type { ArchiveAccess } from '../../base/archive-access';
import { clock } from '../../base/clock';
import { FileError } from '../../base/file-error';
import { nameOf, parentOf } from '../../path/device-paths';
import { maxListingBytes, type FileInfo } from '../file-info';
import type { TarEntry } from '../tar/tar-reader';
import type { ArchiveClient } from './archive-client';
import { shownId } from './owners';

/** `entryBytes` is what an entry is taken to cost in memory, besides its texts. */
const entryBytes = 200;
/** No disk holds such a file, but a /proc that is mounted from the host does, and Docker would send it. */
const endlessBytes = 2 ** 43;
/**
 * `lifetimes` is how long sizes and times are cached: at least `ms`, and long enough that scans take a small share
 * of the time.
 */
const lifetimes = { running: { ms: 5000, scans: 50 }, stopped: { ms: 60_000, scans: 500 } };

export interface IndexedInfo extends FileInfo {
  readonly linkText?: string;
}

interface IndexedFolder {
  readonly path: string;
  readonly entries: Map<string, IndexedInfo>;
  readonly scan: { readonly startedAt: number; expiresAt: number };
  bytes: number;
  /** `modified` is the folder's time, which changes with its names. A tar has whole seconds only. */
  modified: number;
  isExact: boolean;
}

/**
 * `FolderIndex` caches names and metadata, since Docker sends a folder only with all that is below it. One scan
 * serves them all.
 */
export class FolderIndex {
  private readonly folders = new LRUCache<string, IndexedFolder>({
    maxSize: maxListingBytes,
    sizeCalculation: ({ bytes }) => bytes,
  });
  private readonly scans = pLimit(1);

  constructor(
    private readonly client: ArchiveClient,
    private readonly archive: Pick<ArchiveAccess, 'readOnly' | 'isRunning'>,
  ) {}

  /**
   * `mtimeMs` is the folder's time now. Calls run one at a time, so that a later one can use the scan that is under
   * way.
   */
  entriesOf(path: string, mtimeMs: number): Promise<ReadonlyMap<string, IndexedInfo>> {
    return this.scans(async () => (this.current(path, mtimeMs) ?? (await this.scan(path, mtimeMs))).entries);
  }

  /** `peek` returns what the last scan saw, unless that was too long ago. */
  peek(path: string): IndexedInfo | undefined {
    return this.unexpired(parentOf(path))?.entries.get(nameOf(path));
  }

  /** `update` takes in what was learned of an entry that is listed already. */
  update(path: string, info: IndexedInfo): void {
    const entries = this.folders.peek(parentOf(path))?.entries;
    if (entries?.has(nameOf(path))) entries.set(nameOf(path), info);
  }

  /** `changing` runs a change of ours, which resolves to the entries it made, so that it costs no new scan. */
  async changing(path: string, change: () => Promise<ReadonlyMap<string, IndexedInfo>>): Promise<void> {
    const folder = this.folders.has(path) && this.current(path, (await this.client.stat(path)).mtimeMs);
    this.folders.delete(path);
    const made = await change();
    if (!folder) return;
    for (const [name, info] of made) add(folder, name, info);
    this.folders.set(path, { ...folder, modified: (await this.client.stat(path)).mtimeMs, isExact: true });
  }

  private unexpired(path: string): IndexedFolder | undefined {
    const folder = this.folders.get(path);
    return folder && clock.date() < folder.scan.expiresAt ? folder : undefined;
  }

  private current(path: string, mtimeMs: number): IndexedFolder | undefined {
    const folder = this.unexpired(path);
    if (!folder || this.archive.readOnly) return folder;
    if (folder.isExact) return folder.modified === mtimeMs ? folder : undefined;
    // A change in the second of the scan may have come after it. A time far ahead is a wrong clock.
    const mayBeLater = mtimeMs >= folder.scan.startedAt && mtimeMs <= clock.date();
    return folder.modified === wholeSeconds(mtimeMs) && !mayBeLater ? folder : undefined;
  }

  private async scan(top: string, mtimeMs: number): Promise<IndexedFolder> {
    const scan = { startedAt: clock.date(), expiresAt: Infinity };
    const folderAt = (path: string, modified: number): IndexedFolder => {
      return {
        path,
        entries: new Map(),
        scan,
        bytes: entryBytes + path.length,
        modified,
        isExact: path === top,
      };
    };
    const root = folderAt(top, mtimeMs);
    // The stack leads from the top down to where the stream is. A folder enters the index only once it is complete.
    const unfinished = [root];
    let unfinishedBytes = 0;
    const finishUpTo = (path?: string): IndexedFolder | undefined => {
      for (let last = unfinished.at(-1); last && last.path !== path; last = unfinished.at(-1)) {
        this.folders.set(last.path, last);
        unfinishedBytes -= last.bytes;
        unfinished.pop();
      }
      return unfinished.at(-1);
    };
    const seen = (path: string): IndexedInfo | undefined =>
      unfinished.find((one) => one.path === parentOf(path))?.entries.get(nameOf(path)) ?? this.peek(path);

    try {
      for await (const entry of this.client.entries(top)) {
        if (entry.name === top && entry.type !== 'directory') throw new FileError('notADirectory');
        if (entry.name === top) continue;
        if (entry.size > endlessBytes)
          throw new FileError(
            'tooLarge',
            `Docker would send the endless file ${entry.name} with it. Open a folder further down`,
          );
        if (!unfinished.some(({ path }) => path === parentOf(entry.name))) throw new FileError('protocol');
        const info = (entry.type === 'hardLink' && seen(entry.linkText ?? '')) || infoOfEntry(entry);
        unfinishedBytes += add(finishUpTo(parentOf(entry.name)) ?? root, nameOf(entry.name), info);
        if (entry.type === 'directory') {
          const folder = folderAt(entry.name, entry.modified);
          unfinished.push(folder);
          unfinishedBytes += folder.bytes;
        }
        if (unfinishedBytes > maxListingBytes)
          throw new FileError('tooLarge', 'The folder has too many entries');
      }
      finishUpTo();
      return root;
    } finally {
      const { ms, scans } = lifetimes[this.archive.isRunning ? 'running' : 'stopped'];
      if (!this.archive.readOnly)
        scan.expiresAt = clock.date() + Math.max(ms, scans * (clock.date() - scan.startedAt));
    }
  }
}

export function infoOfEntry(entry: Omit<TarEntry, 'chunks' | 'offset'>): IndexedInfo {
  const { type, mode, uid, gid, linkText = '' } = entry;
  const common = { mode, uid: shownId(uid), gid: shownId(gid), modified: wholeSeconds(entry.modified) };
  if (type === 'link') return { ...common, type, size: Buffer.byteLength(linkText), linkText };
  return { ...common, type: type === 'hardLink' ? 'file' : type, size: entry.size };
}

/**
 * `wholeSeconds` rounds to whole seconds as a listing does, so that a stat and a listing give a file the same time.
 */
export function wholeSeconds(ms: number): number {
  return Math.floor(ms / 1000) * 1000;
}

function add(folder: IndexedFolder, name: string, info: IndexedInfo): number {
  const bytes = entryBytes + name.length + (info.linkText?.length ?? 0);
  folder.entries.set(name, info);
  folder.bytes += bytes;
  return bytes;
}

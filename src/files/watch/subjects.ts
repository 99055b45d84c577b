import { LRUCache } from 'lru-cache';
import type { FileChange } from '../../devices/devices';
import type { Entry, FileInfo } from '../../engines/file-info';
import { nameOf, parentOf } from '../../path/device-paths';
import type { FilePath } from '../../path/file-path';
import type { WatchScope } from './scope';
import { statSummaryOf } from './subject';
import { WatchedFile } from './watched-file';
import { WatchedFolder } from './watched-folder';

const mostWatched = { folders: 200, files: 200 };
const mostRemembered = { folders: 2000, entries: 300_000 };

export interface SubjectsToPoll {
  readonly files: WatchedFile[];
  readonly folders: WatchedFolder[];
}

/**
 * `Subjects` is what has been listed, opened or named on one device. A listing is kept even before a request covers
 * it.
 */
export class Subjects {
  readonly files = new Map<string, WatchedFile>();
  readonly folders = new LRUCache<string, WatchedFolder>({
    max: mostRemembered.folders,
    maxSize: mostRemembered.entries,
    sizeCalculation: ({ size }) => Math.min(size + 1, mostRemembered.entries / 2),
  });

  constructor(private readonly scopes: ReadonlySet<WatchScope>) {}

  file(path: FilePath): WatchedFile {
    const file = this.files.get(path.path) ?? new WatchedFile(path);
    this.files.set(path.path, file);
    return file;
  }

  listed(path: FilePath, entries: readonly Entry[]): FileChange[] {
    const folder = this.folders.get(path.path) ?? new WatchedFolder(path);
    const changes = folder.listed(entries);
    this.folders.set(path.path, folder);
    return changes;
  }

  /** `changed` records a change that has been announced, so that it is not announced again. */
  changed({ type, path }: FileChange, info?: FileInfo): void {
    this.folders
      .peek(parentOf(path.path))
      ?.entryChanged(nameOf(path.path), type, info && statSummaryOf(info));
  }

  /** `touched` marks the subjects that an event of the device concerns, and returns whether there are any. */
  touched(path: FilePath): boolean {
    if (!this.covers(path)) return false;
    const file = this.files.get(path.path);
    const folders = [path.path, parentOf(path.path)].flatMap((one) => this.folders.peek(one) ?? []);
    file?.touch();
    for (const folder of folders) folder.touch();
    return file !== undefined || folders.length > 0;
  }

  covers(path: FilePath): boolean {
    return [...this.scopes].some((scope) => scope.covers(path));
  }

  /** `select` returns what is to be watched now. */
  select(): SubjectsToPoll {
    for (const folder of [...this.folders.values()]) if (folder.isGone) this.folders.delete(folder.path.path);
    for (const [key, { path, requests, shown, saves, isFolder }] of this.files) {
      if (requests === 0 && saves === 0 && !shown) this.files.delete(key);
      else if (isFolder && !this.folders.has(key)) this.folders.set(key, new WatchedFolder(path));
    }
    const scopes = [...this.scopes];
    const files = [...this.files.values()].filter(({ path }) => this.covers(path));
    const folders = [...this.folders.values()].filter(({ path }) =>
      scopes.some((one) => one.coversEntriesOf(path)),
    );
    const openLast = files.toSorted(
      (one, other) => Number(Boolean(one.shown)) - Number(Boolean(other.shown)),
    );
    return { files: openLast.slice(-mostWatched.files), folders: mostWanted(folders) };
  }
}

/** Half go to the latest and half to the shallowest, so another extension's walk cannot push the explorer's out. */
function mostWanted(latestFirst: WatchedFolder[]): WatchedFolder[] {
  const half = mostWatched.folders / 2;
  const depthOf = ({ path }: WatchedFolder): number => path.path.split('/').length;
  const shallowest = latestFirst.slice(half).sort((one, other) => depthOf(one) - depthOf(other));
  // The result is in a steady order, since listing a folder again must not look like a change of what is watched.
  return [...latestFirst.slice(0, half), ...shallowest.slice(0, half)].sort((one, other) =>
    one.path.path < other.path.path ? -1 : 1,
  );
}

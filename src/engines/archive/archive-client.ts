import { Readable } from 'node:stream';
import pLimit from 'p-limit';
import type { ArchiveAccess, ArchiveStat } from '../../base/archive-access';
import { errorFromNode } from '../../base/errno';
import { failedWith, FileError } from '../../base/file-error';
import { isAtOrBelow, joinPath, parentOf } from '../../path/device-paths';
import { requireRegularFile } from '../file-info';
import { readTar, type TarEntry } from '../tar/tar-reader';
import { writeTar, type NewEntry } from '../tar/tar-writer';
import { unshiftedOwners } from './owners';

/** `OpenEntry` is an entry of a stream that is still open. */
export interface OpenEntry {
  readonly entry: TarEntry;
  close(): Promise<unknown>;
}

/**
 * `ArchiveClient` wraps the archive's three calls. It gives FileErrors, and entries with the owners that the
 * container sees.
 */
export class ArchiveClient {
  /**
   * Docker serves a container one call at a time. Calls queue here, where waiting does not count towards their
   * timeout.
   */
  private readonly inOrder = pLimit(1);
  private download: Readable | undefined;
  private isClosed = false;

  constructor(
    private readonly archive: ArchiveAccess,
    readonly owners = unshiftedOwners,
  ) {}

  async stat(path: string): Promise<ArchiveStat> {
    const asking = this.inOrder(() => this.call(() => this.archive.stat(path)));
    // The container may start while we ask. The call is then repeated through its shell.
    return asking.finally(() => this.requireOpen());
  }

  /**
   * `entries` resolves to the path and all below it, named by absolute paths. No other call runs until the
   * iteration ends.
   */
  async *entries(path: string): AsyncGenerator<TarEntry, void> {
    const endTurn = await new Promise<() => void>(
      (begin) => void this.inOrder(() => new Promise<void>(begin)),
    );
    try {
      const [top, download] = await this.getAtOrAbove(path);
      this.download = download;
      let topNames: string[] | undefined;
      for await (const entry of readTar(download)) {
        topNames ??= namesIn(entry.name);
        const name = pathOf(entry.name, topNames, top);
        const linkText =
          entry.type === 'hardLink' ? pathOf(entry.linkText ?? '', topNames, top) : entry.linkText;
        if (isAtOrBelow(name, path)) yield { ...entry, ...this.owners.ofDownload(entry), name, linkText };
      }
      if (!topNames) throw new FileError('protocol', 'The device sent an empty archive');
    } finally {
      this.download?.destroy();
      endTurn();
    }
  }

  /** `open` resolves to the path's own entry. It does not follow a link. */
  async open(path: string, isSecondName = false): Promise<OpenEntry> {
    const entries = this.entries(path);
    const { value: entry } = await entries.next();
    if (!entry) throw new FileError('notFound');
    if (entry.type !== 'hardLink') return { entry, close: () => entries.return() };
    await entries.return();
    if (isSecondName) throw new FileError('protocol');
    return this.open(entry.linkText ?? '', true);
  }

  async withEntry<T>(path: string, use: (entry: TarEntry) => T | Promise<T>): Promise<T> {
    const opened = await this.open(path);
    try {
      return await use(opened.entry);
    } finally {
      await opened.close();
    }
  }

  /** `put` sends nothing if one of the owners cannot be given. */
  async put(folder: string, entries: readonly NewEntry[]): Promise<void> {
    const uploaded = entries.map((entry) => ({ ...entry, ...this.owners.forUpload(entry) }));
    const tar = Readable.from(writeTar(uploaded), { objectMode: false });
    return this.inOrder(() => this.call(() => this.archive.put(folder, tar)));
  }

  close(): void {
    this.isClosed = true;
    this.download?.destroy();
  }

  /** Where the daemon cannot send a path, such as one that is not UTF-8, it still sends its folder. */
  private async getAtOrAbove(path: string, spelling = path): Promise<[string, Readable]> {
    try {
      return [path, await this.call(() => this.archive.get(spelling))];
    } catch (error) {
      if (!failedWith(error, 'unsupported') || path === '/') throw error;
      // The final slash follows a link to the folder.
      return this.getAtOrAbove(parentOf(path), joinPath(parentOf(path), ''));
    }
  }

  private async call<T>(request: () => Promise<T>): Promise<T> {
    this.requireOpen();
    return request().catch((error: unknown) => {
      throw explain(error);
    });
  }

  private requireOpen(): void {
    if (this.isClosed) throw new FileError('linkLost');
  }
}

/** `requireFileEntry` is for a file that was regular a moment ago, and may have been swapped since. */
export function requireFileEntry(entry: TarEntry): TarEntry {
  requireRegularFile({ ...entry, type: entry.type === 'hardLink' ? 'unknown' : entry.type });
  return entry;
}

/** `explain` turns an error of `ArchiveAccess` into a FileError. */
export function explain(error: unknown): FileError {
  const { explanation } = FileError.from(error);
  return errorOfCode(error, explanation).with({ cause: error, deviceOutput: explanation });
}

function errorOfCode(error: unknown, explanation: string): FileError {
  switch ((error as NodeJS.ErrnoException).code) {
    case undefined:
      return new FileError('linkLost', explanation);
    case 'EILSEQ':
      return new FileError('unsupported', explanation);
    // Root is seldom refused, so Docker's own words are worth having.
    case 'EACCES':
      return new FileError('permission', explanation);
    case 'EBUSY':
      return new FileError(
        'busy',
        'It is mounted into the container as a single file, which Docker cannot replace. Edit it on the host',
      );
    default:
      return errorFromNode(error);
  }
}

function namesIn(entryName: string): string[] {
  return entryName.split('/').filter((name) => name !== '' && name !== '.');
}

/** `pathOf` refuses a name that is not below the archive's first entry, which stands for `top`. */
function pathOf(entryName: string, topNames: readonly string[], top: string): string {
  const names = namesIn(entryName);
  if (names.includes('..') || entryName.includes('\0') || topNames.some((name, at) => names[at] !== name)) {
    const shown = JSON.stringify(entryName.slice(0, 100));
    throw new FileError('protocol', `The device listed the impossible name ${shown}`);
  }
  return `/${[...namesIn(top), ...names.slice(topNames.length)].join('/')}`;
}

import type { ArchiveMount } from '../../base/archive-access';
import { FileError, unless } from '../../base/file-error';
import { isAtOrBelow, joinPath, parentOf } from '../../path/device-paths';
import { resolveWith } from '../links';
import type { NewEntry } from '../tar/tar-writer';
import type { ArchiveClient } from './archive-client';
import { infoOfStat, type ArchiveLookups } from './archive-lookups';

/** `NewLinks` holds the text of links that are about to be made, by their real path. */
type NewLinks = ReadonlyMap<string, string>;

/**
 * `MemoryFolders` knows the file systems that exist only inside the running container. The archive API sees the
 * folders that they cover, so a file put there would seem saved and never reach the container.
 */
export class MemoryFolders {
  /** `resolved` is the mounts at their real paths. It misses a link that someone else changes on the way to one. */
  private resolved?: readonly ArchiveMount[];

  constructor(
    private readonly client: ArchiveClient,
    private readonly lookups: ArchiveLookups,
    private readonly mounts: readonly ArchiveMount[],
  ) {}

  /**
   * `requireVisible` fails if the running container would not see one of the entries. Their names must lead through
   * no link.
   */
  async requireVisible(folder: string, entries: readonly NewEntry[]): Promise<void> {
    let mounts = (this.resolved ??= await this.resolveMounts());
    const realFolder = await this.realPath(folder, mounts);
    const links = entries.filter(({ type }) => type === 'link');
    if (links.length > 0) {
      // A new link on the way to a mount moves that mount.
      this.resolved = undefined;
      mounts = await this.resolveMounts(
        new Map(links.map(({ name, linkText = '' }) => [joinPath(realFolder, name), linkText])),
      );
    }
    for (const { name, type } of entries) {
      const path = joinPath(realFolder, name);
      if (!isInMemory(path, mounts)) continue;
      // The mount point itself is a folder like any other.
      if (type === 'directory' && !isInMemory(parentOf(path), mounts)) continue;
      throw new FileError(
        'failed',
        `${path} is in the container's memory, which only a shell there can reach`,
      );
    }
  }

  private async resolveMounts(newLinks?: NewLinks): Promise<ArchiveMount[]> {
    const mounts: ArchiveMount[] = [];
    for (const mount of this.mounts) {
      // A container with a loop there cannot start, and fixing that takes a write.
      const path = await unless(this.realPath(mount.path, mounts, newLinks), 'loop');
      if (path) mounts.push({ ...mount, path });
    }
    return mounts;
  }

  /** `realPath` follows every link that the running container has, which leaves out those that memory covers. */
  private async realPath(
    path: string,
    mounts: readonly ArchiveMount[],
    newLinks?: NewLinks,
  ): Promise<string> {
    return resolveWith(
      async (at) => (isInMemory(at, mounts) ? undefined : (newLinks?.get(at) ?? this.linkText(at))),
      path.startsWith('/') ? path : `/${path}`,
    );
  }

  /** A stat names only the end of a chain of links, which may have passed through memory. */
  private async linkText(path: string): Promise<string | undefined> {
    const stat = await unless(this.client.stat(path), 'notFound', 'notADirectory');
    return stat && infoOfStat(stat).type === 'link' ? this.lookups.readLink(path) : undefined;
  }
}

function isInMemory(path: string, mounts: readonly ArchiveMount[]): boolean {
  return mounts.findLast((mount) => isAtOrBelow(path, mount.path))?.isInMemory ?? false;
}

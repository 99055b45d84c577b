import type { ArchiveAccess } from '../../base/archive-access';
import { FileError } from '../../base/file-error';
import { nameOf } from '../../path/device-paths';
import type { FileEngine } from '../file-engine';
import type { FileHandle, FileTimes, OpenOptions } from '../file-handle';
import { requireRegularFile, type Entry, type FileInfo } from '../file-info';
import { refuseLinksBelow } from '../links';
import type { OptionalMethods } from '../optional';
import { joined } from '../tar/tar-reader';
import { isTemporaryName } from '../temporary-names';
import { ArchiveChanges } from './archive-changes';
import { ArchiveClient, requireFileEntry } from './archive-client';
import { ArchiveLookups, infoOfStat } from './archive-lookups';
import { containerAccount, type ContainerAccount } from './container-account';
import { findOwners } from './find-owners';
import { FolderIndex, infoOfEntry } from './folder-index';
import { MemoryFolders } from './memory-folders';
import { ReadingHandle } from './reading-handle';

const imageIsReadOnly = 'An image is read-only. Run a container from it to change its files';
const root: ContainerAccount = { home: '/', uid: 0, gid: 0 };

/** `ArchiveEngine` works through tar streams, which takes no program in the container. It acts as root. */
export class ArchiveEngine implements FileEngine {
  readonly name = 'archive';
  readonly caseSensitive = true;
  readonly isCostlyToPoll = true;
  readonly removalRefusal: FileError;

  readonly optional: Partial<OptionalMethods> = {
    readFile: (path, maxBytes) => this.readFile(path, maxBytes),
    writeFile: async (path, request) => {
      await refuseLinksBelow(this, request.linkFreeBelow, path);
      return this.changes.save(path, request);
    },
    // Docker cannot be asked to sync.
    syncFolder: async () => undefined,
    unpackTree: async (path, entries, how) => this.changes.unpackTree(path, entries, how),
    removeTree: () => this.refuseRemoval(),
  };

  private constructor(
    private readonly client: ArchiveClient,
    private readonly lookups: ArchiveLookups,
    private readonly changesIfWritable: ArchiveChanges | undefined,
    readonly account: ContainerAccount,
    noShellReason: string,
  ) {
    const limit = 'Docker can delete, rename and move files only in a running container that has a shell';
    this.removalRefusal = changesIfWritable
      ? new FileError('unsupported', `${limit}. ${noShellReason}`)
      : new FileError('readOnly', imageIsReadOnly);
  }

  /** `noShellReason` says why no other engine serves the container, and what to do about it. */
  static async start(archive: ArchiveAccess, noShellReason: string): Promise<ArchiveEngine> {
    const client = new ArchiveClient(archive, await findOwners(archive));
    const index = new FolderIndex(client, archive);
    const lookups = new ArchiveLookups(client, index);
    const account = await containerAccount(client, lookups, archive.user);
    if (archive.readOnly)
      return new ArchiveEngine(client, lookups, undefined, account ?? root, noShellReason);
    if (!account) {
      const advice = 'Name another before the container, as in root@NAME';
      throw new FileError('invalid', `The container has no such user or group: ${archive.user}. ${advice}`);
    }
    const memory = new MemoryFolders(client, lookups, archive.mounts);
    const changes = new ArchiveChanges(client, index, lookups, client.owners.ofNewEntries(account), memory);
    return new ArchiveEngine(client, lookups, changes, account, noShellReason);
  }

  info(path: string): Promise<FileInfo> {
    return this.lookups.info(path);
  }

  entryList(path: string): Promise<Entry[]> {
    return this.lookups.entryList(path);
  }

  async open(start: string, options: OpenOptions): Promise<FileHandle> {
    if (options.access !== 'read') return this.changes.open(start, options);
    const { path, stat } = await this.lookups.existing(start);
    requireRegularFile(infoOfStat(stat));
    return ReadingHandle.open(this.client, path, options.bulkBytes !== undefined);
  }

  async mkdir(path: string, mode = 0o777): Promise<void> {
    await this.changes.create(path, { type: 'directory' }, mode);
  }

  readonly rmdir = (): Promise<void> => this.refuseRemoval();
  readonly rename = this.rmdir;
  readonly renameOverwrite = this.rmdir;

  /** `remove` removes only our own temporary files, which a lost connection has left. */
  async remove(path: string): Promise<void> {
    return isTemporaryName(nameOf(path)) ? this.changes.unpacker.discard(path) : this.refuseRemoval();
  }

  async link(target: string, path: string): Promise<void> {
    await this.changes.create(path, { type: 'link', linkText: target }, 0o777);
  }

  readLink(path: string): Promise<string> {
    return this.lookups.readLink(path);
  }

  async setPermissions(path: string, mode: number): Promise<void> {
    await this.changes.setMetadata(path, { mode });
  }

  async setFileTime(path: string, { modified }: FileTimes): Promise<void> {
    await this.changes.setMetadata(path, { modified });
  }

  close(): void {
    this.client.close();
  }

  private get changes(): ArchiveChanges {
    if (!this.changesIfWritable) throw new FileError('readOnly', imageIsReadOnly);
    return this.changesIfWritable;
  }

  private async refuseRemoval(): Promise<never> {
    throw this.removalRefusal;
  }

  private async readFile(start: string, maxBytes: number): Promise<{ info: FileInfo; data?: Buffer }> {
    const { path, stat } = await this.lookups.existing(start);
    if (infoOfStat(stat).type !== 'file' || stat.size > maxBytes) return { info: infoOfStat(stat) };
    return this.client.withEntry(path, async (entry) => ({
      info: infoOfEntry(requireFileEntry(entry)),
      data: entry.size > maxBytes ? undefined : await joined(entry.chunks()),
    }));
  }
}

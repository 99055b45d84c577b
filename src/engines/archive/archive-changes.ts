import pLimit from 'p-limit';
import type { ArchiveStat } from '../../base/archive-access';
import { succeeded } from '../../base/async';
import { clock } from '../../base/clock';
import { FileError, unless } from '../../base/file-error';
import { joinPath, nameOf, parentOf } from '../../path/device-paths';
import type { FileHandle, OpenOptions } from '../file-handle';
import { requireRegularFile, type FileInfo, type FileType } from '../file-info';
import type { SaveRequest, SaveResult } from '../optional';
import type { CopiedEntry, UnpackOptions } from '../optional/unpack';
import type { TarMetadata } from '../tar/tar-format';
import type { TarEntry } from '../tar/tar-reader';
import type { TarContent, NewEntry } from '../tar/tar-writer';
import { checkVersion } from '../versions';
import { requireFileEntry, type ArchiveClient } from './archive-client';
import { infoOfStat, type ArchiveLookups, type WriteDestination } from './archive-lookups';
import { infoOfEntry, type FolderIndex } from './folder-index';
import { hardLinksOf } from './hard-links';
import type { MemoryFolders } from './memory-folders';
import { freshMetadata, metadataOf, newCopyOf, newOwnerIn, type NewOwner } from './new-entries';
import type { Owner } from './owners';
import { Spool } from './spool';
import { spareNames, Unpacker } from './unpacker';
import { WritingHandle } from './writing-handle';

type Unnamed = Omit<NewEntry, 'name'>;

const cannotKeepInode =
  'The setting devicefs.save.inPlace names it, and Docker can write in place only in a running container that has a shell';

/** `ArchiveChanges` makes all the changes that unpacking can make. */
export class ArchiveChanges {
  readonly unpacker: Unpacker;
  /**
   * Docker overwrites without asking, so no other call of ours may run between a check and the change that it
   * allows.
   */
  private readonly inOrder = pLimit(1);

  constructor(
    private readonly client: ArchiveClient,
    private readonly index: FolderIndex,
    private readonly lookups: ArchiveLookups,
    private readonly user: Owner,
    private readonly memory: MemoryFolders,
  ) {
    this.unpacker = new Unpacker(client);
  }

  save(start: string, request: SaveRequest): Promise<SaveResult> {
    // The content may come from this very container, which the save locks.
    return Spool.during(async (spool) =>
      this.saveSpooled(start, await spool.append(request.content.chunks()), request),
    );
  }

  private saveSpooled(start: string, content: TarContent, request: SaveRequest): Promise<SaveResult> {
    return this.inOrder(async () => {
      const { expected } = request;
      const { path, stat } = await this.lookups.follow(start);
      const throughLink = path !== start;
      const isFolder = stat && infoOfStat(stat).type === 'directory';
      if (!isFolder && (stat || throughLink) && !request.overwrite) throw new FileError('exists');
      if (!stat && !request.create) throw new FileError('notFound');
      if (stat && !isFolder && request.inPlace) throw new FileError('invalid', cannotKeepInode);
      const metadata = stat
        ? await this.inspect(path, stat, (old) =>
            checkVersion({ size: old.size, chunks: () => old.chunks() }, expected),
          )
        : freshMetadata('file', request.mode ?? 0o666, await this.ownerOfNew(path));
      const file = { ...metadata, type: 'file', modified: clock.date(), content } as const;
      return { info: await this.store({ path, stat }, file, request), created: !stat, throughLink };
    });
  }

  create(path: string, entry: Pick<NewEntry, 'type' | 'linkText'>, mode: number): Promise<unknown> {
    return this.inOrder(async () => {
      if (await this.isTaken(path)) throw new FileError('exists');
      return this.store(
        { path },
        { ...freshMetadata(entry.type, mode, await this.ownerOfNew(path)), ...entry },
      );
    });
  }

  async open(start: string, options: OpenOptions): Promise<FileHandle> {
    const { create, mode = 0o666, append = false } = options;
    if (create === 'new') await this.create(start, { type: 'file' }, mode);
    const { path, stat: found } = await this.lookups.follow(start);
    if (!found && create) await unless(this.create(path, { type: 'file' }, mode), 'exists');
    const spool = await Spool.create();
    try {
      const stat = found ?? (await this.client.stat(path));
      const metadata = await this.inspect(
        path,
        stat,
        (old) => options.truncate || spool.append(old.chunks()),
      );
      const handle = new WritingHandle(spool, metadata, append, (content, changed) =>
        this.inOrder(async () =>
          this.store(await this.lookups.follow(path), { ...changed, type: 'file', content }),
        ),
      );
      if (options.truncate) await handle.resize(0);
      return handle;
    } catch (error) {
      await spool.close();
      throw error;
    }
  }

  /** A folder's entry changes the folder that is there. A file has to be written again. */
  setMetadata(start: string, change: Partial<TarMetadata>): Promise<unknown> {
    return this.inOrder(async () => {
      const { path, stat } = await this.lookups.existing(start);
      if (path === '/') throw new FileError('unsupported', 'Docker cannot change the root folder itself');
      if (infoOfStat(stat).type === 'directory') {
        const metadata = await this.client.withEntry(path, (old) => metadataOf(old, stat));
        return this.store({ path }, { ...metadata, ...change, type: 'directory' });
      }
      return Spool.during(async (spool) => {
        const metadata = await this.inspect(path, stat, (old) => spool.append(old.chunks()));
        return this.store(
          { path, stat },
          { ...metadata, ...change, type: 'file', content: spool.contentFrom(0) },
        );
      });
    });
  }

  /** The entries wait on this computer, since they may come from the very container that the upload locks. */
  unpackTree(
    path: string,
    copied: AsyncIterable<CopiedEntry>,
    { temporary, overwrite, keepsGroups }: UnpackOptions,
  ): Promise<void> {
    return Spool.during(async (spool) => {
      const entries: NewEntry[] = [];
      const owner = await this.ownerOfNew(path);
      for await (const entry of copied) {
        // A refusal comes before the transfer, too.
        if (entries.length === 0) await this.replaced(path, entry.info.type, overwrite);
        const content = entry.chunks && (await spool.append(entry.chunks));
        entries.push({ ...newCopyOf(entry, nameOf(path), owner, keepsGroups), content });
      }
      const [top, ...below] = entries;
      if (!top) return;
      await this.inOrder(async () => {
        const stat = await this.replaced(path, top.type, overwrite);
        try {
          await this.store({ path, stat }, top, spareNames(nameOf(temporary)), below);
        } catch (error) {
          if (below.length === 0 || !(await this.isTaken(path).catch(() => true))) throw error;
          throw FileError.from(error).adding('A part of the copy may stay, since Docker cannot delete it');
        }
      });
    });
  }

  /**
   * `replaced` returns the regular file that a copy would replace. It fails if the name is taken and may not be
   * overwritten.
   */
  private async replaced(
    path: string,
    by: NewEntry['type'] | FileType,
    overwrite: boolean,
  ): Promise<ArchiveStat | undefined> {
    if (!(await this.isTaken(path))) return void (await this.lookups.folder(parentOf(path)));
    if (!overwrite) throw new FileError('exists');
    const stat = await unless(this.client.stat(path), 'loop');
    const type = stat && infoOfStat(stat).type;
    if (type === 'directory' || by === 'directory') {
      throw new FileError('unsupported', 'Docker cannot delete what has that name now. Choose another name');
    }
    return type === 'file' ? stat : undefined;
  }

  /** `stat` is that of the regular file whose content this is. `below` is what a new folder holds. */
  private async store(
    { path, stat }: WriteDestination,
    unnamed: Unnamed,
    names = spareNames(),
    below: readonly NewEntry[] = [],
  ): Promise<FileInfo> {
    const entry = { ...unnamed, name: nameOf(path) };
    await this.memory.requireVisible(parentOf(path), [entry, ...below]);
    const { path: folder } = await this.lookups.folder(parentOf(path));
    const info = infoOfEntry({ ...entry, size: entry.content?.size ?? 0 });
    const hardLinks = stat ? await hardLinksOf(this.client, joinPath(folder, entry.name), stat) : [];
    await this.index.changing(folder, async () => {
      if (stat && entry.type === 'file') await this.unpacker.replace(folder, entry, hardLinks, names);
      else await this.unpacker.create(folder, [entry, ...below], names);
      return new Map([entry.name, ...hardLinks].map((name) => [name, info]));
    });
    return info;
  }

  /** `inspect` returns a regular file's metadata, and lets `use` see its content on the way. */
  private async inspect(
    path: string,
    stat: ArchiveStat,
    use: (old: TarEntry) => unknown,
  ): Promise<TarMetadata> {
    requireRegularFile(infoOfStat(stat));
    return this.client.withEntry(path, async (old) => {
      await use(requireFileEntry(old));
      return metadataOf(old, stat);
    });
  }

  /** A stat names no group, so the folder's own entry is fetched, and only if its setgid bit makes the group matter. */
  private async ownerOfNew(path: string): Promise<NewOwner> {
    const folder = await this.lookups.folder(parentOf(path));
    return newOwnerIn(infoOfStat(folder.stat), this.user, () =>
      this.client.withEntry(folder.path, infoOfEntry),
    );
  }

  private async isTaken(path: string): Promise<boolean> {
    const looking = succeeded(unless(this.client.stat(path), 'loop'));
    return (await unless(looking, 'notFound')) ?? false;
  }
}

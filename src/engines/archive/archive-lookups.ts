import { LRUCache } from 'lru-cache';
import type { ArchiveStat } from '../../base/archive-access';
import { expiringAfter } from '../../base/clock';
import { FileError, unless, unlessDeviceError } from '../../base/file-error';
import { joinPath, nameOf, parentOf } from '../../path/device-paths';
import { typeAndMode, type Entry, type FileInfo } from '../file-info';
import { followLinks } from '../links';
import type { ArchiveClient } from './archive-client';
import { infoOfEntry, wholeSeconds, type FolderIndex, type IndexedInfo } from './folder-index';

/** `WriteDestination` is where a path leads once the links at its end are followed. */
export interface WriteDestination {
  readonly path: string;
  /** `stat` is absent when nothing is there. */
  readonly stat?: ArchiveStat;
}

/** Stats are cheap and always fresh, but name no owner. That, and the names in a folder, take a tar. */
export class ArchiveLookups {
  /** `recent` caches the info of files that no listing has, while VS Code keeps asking about them. */
  private readonly recent = new LRUCache<string, IndexedInfo>({ max: 1000, ...expiringAfter(5000) });

  constructor(
    private readonly client: ArchiveClient,
    private readonly index: FolderIndex,
  ) {}

  async info(path: string): Promise<FileInfo> {
    const stat = await unless(this.client.stat(path), 'loop');
    if (!stat) return this.loopingLink(path);
    const info = await this.withOwner(path, stat);
    const end = info.type === 'link' ? await unlessDeviceError(this.follow(path, stat)) : undefined;
    return end?.stat ? { ...info, target: await this.withOwner(end.path, end.stat) } : info;
  }

  async entryList(path: string): Promise<Entry[]> {
    const [folder, entries] = await this.entriesOf(path);
    const targets = new Map<string, Promise<FileInfo | undefined>>();
    const targetOf = (name: string, text: string): FileInfo | Promise<FileInfo | undefined> | undefined => {
      // Most links, such as BusyBox's hundreds, name a neighbour or share their text.
      const neighbour = entries.get(text);
      if (neighbour && neighbour.type !== 'link') return neighbour;
      if (!targets.has(text)) targets.set(text, unlessDeviceError(this.targetOf(joinPath(folder, name))));
      return targets.get(text);
    };
    return Promise.all(
      [...entries].map(async ([name, { linkText, ...info }]) => {
        const target = linkText === undefined ? undefined : await targetOf(name, linkText);
        return target ? { ...info, name, target } : { ...info, name };
      }),
    );
  }

  async readLink(path: string): Promise<string> {
    const stat = await unless(this.client.stat(path), 'loop');
    const { linkText } = await (stat ? this.withOwner(path, stat) : this.loopingLink(path));
    if (linkText === undefined) throw new FileError('invalid', 'It is not a link');
    return linkText;
  }

  async follow(start: string, known?: ArchiveStat): Promise<WriteDestination> {
    const stats = new Map(known ? [[start, known]] : []);
    const { path } = await followLinks(
      {
        info: async (at) => {
          const stat = stats.get(at) ?? (await this.client.stat(at));
          stats.set(at, stat);
          return infoOfStat(stat);
        },
        // A stat names the end of the whole chain, but damages a name that is not UTF-8.
        readLink: async (at) => {
          const end = stats.get(at)?.linkTarget;
          return end && !end.includes('\ufffd') ? end : this.readLink(at);
        },
      },
      start,
    );
    return { path, stat: stats.get(path) };
  }

  async existing(start: string): Promise<Required<WriteDestination>> {
    const { path, stat } = await this.follow(start);
    if (!stat) throw new FileError('notFound');
    return { path, stat };
  }

  async folder(start: string): Promise<Required<WriteDestination>> {
    const found = await this.existing(start);
    if (typeAndMode(found.stat.mode).type !== 'directory') throw new FileError('notADirectory');
    return found;
  }

  private async entriesOf(start: string): Promise<[string, ReadonlyMap<string, IndexedInfo>]> {
    const { path, stat } = await this.folder(start);
    return [path, await this.index.entriesOf(path, stat.mtimeMs)];
  }

  private async targetOf(link: string): Promise<FileInfo> {
    const { path, stat } = await this.existing(link);
    return this.remembered(path, infoOfStat(stat)) ?? infoOfStat(stat);
  }

  /** Docker follows a link while it describes it, and so fails on a loop. */
  private async loopingLink(path: string): Promise<IndexedInfo> {
    const [, entries] = await this.entriesOf(parentOf(path));
    const info = entries.get(nameOf(path));
    if (!info) throw new FileError('loop');
    return info;
  }

  private async withOwner(path: string, stat: ArchiveStat): Promise<IndexedInfo> {
    const fresh = infoOfStat(stat);
    // A tar leaves sockets out. A link that was replaced may look the same in all but its text.
    if (fresh.type === 'socket') return fresh;
    const known = fresh.type === 'link' ? undefined : this.remembered(path, fresh);
    if (known) return known;
    const info = await this.client.withEntry(path, infoOfEntry);
    this.recent.set(path, info);
    this.index.update(path, info);
    return info;
  }

  private remembered(path: string, fresh: FileInfo): IndexedInfo | undefined {
    const agrees = (info?: FileInfo): boolean =>
      (['type', 'mode', 'size', 'modified'] as const).every((key) => info?.[key] === fresh[key]);
    return [this.index.peek(path), this.recent.get(path)].find(agrees);
  }
}

export function infoOfStat({ mode, size, mtimeMs }: ArchiveStat): FileInfo {
  const kind = typeAndMode(mode);
  return { ...kind, size: kind.type === 'directory' ? 0 : size, modified: wholeSeconds(mtimeMs) };
}

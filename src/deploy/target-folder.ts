import { markHandled, settleAll } from '../base/async';
import {
  concernsOneEntry,
  failedWith,
  FileError,
  unlessDeviceError,
  unlessMissing,
} from '../base/file-error';
import type { FileEngine } from '../engines/file-engine';
import type { FileInfo } from '../engines/file-info';
import { foldedPath, joinPath, nameOf, relativeAncestorsOf } from '../path/device-paths';
import { digestsOf } from '../files/digests';
import { FolderLister } from '../files/folder-lister';

/** Found is what the device has at a path. */
export interface Found {
  readonly info?: FileInfo;
  /** This path above it is not a folder, so nothing can be written there. A link to a folder is none. */
  readonly obstacle?: string;
  readonly obstacleInfo?: FileInfo;
  readonly error?: FileError;
}

/** A TargetFolder looks at the device's side of a deployment. It lists only the folders that it is asked about. */
export class TargetFolder {
  private readonly lister: FolderLister;
  private readonly listings = new Map<string, Promise<Map<string, FileInfo> | FileError>>();
  private readonly folders = new Map<string, Promise<Map<string, FileInfo> | Found>>();
  private readonly foldedNames = new Map<Map<string, FileInfo>, Set<string>>();
  private readonly respelled = new Set<string>();

  /** A path for which `needsOwnSpelling` holds is never taken for an entry in another letter case. */
  constructor(
    private readonly engine: FileEngine,
    private readonly top: string,
    private readonly needsOwnSpelling: (path: string) => boolean = () => false,
  ) {
    this.lister = new FolderLister(engine);
  }

  pathOf(relative: string): string {
    return relative ? joinPath(this.top, relative) : this.top;
  }

  /** `prefetch` lists folders side by side, before it is known that they are folders. */
  prefetch(folders: Iterable<string>): void {
    for (const folder of folders) void this.list(folder);
  }

  /** `exists` tells whether the folder itself is there. It may be a link to one. */
  async exists(): Promise<boolean> {
    const listing = await this.list('');
    if (listing instanceof FileError && listing.reason !== 'notFound') throw listing;
    return !(listing instanceof FileError);
  }

  async find(path: string): Promise<Found> {
    const folder = await this.enter(relativeAncestorsOf(path)[0] ?? '');
    if (!(folder instanceof Map)) return folder;
    return { info: folder.get(nameOf(path)) ?? (await this.findRespelled(folder, path)) };
  }

  /** `isRespelled` tells whether the path was found although the device has it, or a folder above, in another case. */
  isRespelled(path: string): boolean {
    return (
      this.respelled.size > 0 && [path, ...relativeAncestorsOf(path)].some((one) => this.respelled.has(one))
    );
  }

  /** `stillHas` asks the device anew. It is false too if a folder above the entry has become a link. */
  async stillHas(path: string, type: FileInfo['type'] | undefined, digest?: string): Promise<boolean> {
    const [info, ...above] = await settleAll(
      [path, ...relativeAncestorsOf(path).filter(Boolean)].map((one) =>
        unlessMissing(this.engine.info(this.pathOf(one))),
      ),
    );
    if (!info || info.type !== type || above.some((folder) => folder?.type !== 'directory')) return false;
    const at = this.pathOf(path);
    return digest === undefined || (await digestsOf(this.engine, [{ path: at, info }])).get(at) === digest;
  }

  /** Only the device can tell whether it ignores case. It is asked only if its listing has such a name. */
  private async findRespelled(folder: Map<string, FileInfo>, path: string): Promise<FileInfo | undefined> {
    const names = this.foldedNames.get(folder) ?? new Set([...folder.keys()].map(foldedPath));
    this.foldedNames.set(folder, names);
    if (!names.has(foldedPath(nameOf(path))) || this.needsOwnSpelling(path)) return undefined;
    const info = await unlessDeviceError(this.engine.info(this.pathOf(path)));
    if (info) this.respelled.add(path);
    return info;
  }

  /** `enter` gives the folder's entries, or else what holds for every path below it. */
  private enter(folder: string): Promise<Map<string, FileInfo> | Found> {
    const enter = async (): Promise<Map<string, FileInfo> | Found> => {
      const found = folder ? await this.find(folder) : undefined;
      if (found && found.info?.type !== 'directory')
        return found.info ? { obstacle: folder, obstacleInfo: found.info } : found;
      const listing = await this.list(folder);
      if (!(listing instanceof FileError)) return listing;
      return failedWith(listing, 'notFound') ? {} : { error: listing };
    };
    const entering = this.folders.get(folder) ?? enter();
    this.folders.set(folder, entering);
    return entering;
  }

  private list(folder: string): Promise<Map<string, FileInfo> | FileError> {
    const list = async (): Promise<Map<string, FileInfo> | FileError> => {
      try {
        return new Map((await this.lister.list(this.pathOf(folder))).map((entry) => [entry.name, entry]));
      } catch (error) {
        if (!concernsOneEntry(error)) throw error;
        return error;
      }
    };
    const listing = this.listings.get(folder) ?? markHandled(list());
    this.listings.set(folder, listing);
    return listing;
  }
}

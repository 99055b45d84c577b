import type { FileEngine } from '../../engines/file-engine';
import type { ReachedFolder } from '../../engines/optional/search';
import { isAtOrBelow, joinPath, nameOf } from '../../path/device-paths';
import { kernelFolders } from '../../path/kernel-folders';
import { canonicalFolder } from '../links';
import { PathFilter, type Globs } from './globs';
import { IgnoreFileReader } from './ignore-files';
import { ignoreFileNames, isIgnored, type IgnoreFile } from './ignore-rules';

/** `WalkRules` holds VS Code's settings of these names. Each is off unless it is given. */
export interface WalkRules {
  readonly followSymlinks?: boolean;
  readonly useIgnoreFiles?: boolean;
  /** These two count only with `useIgnoreFiles`. */
  readonly useParentIgnoreFiles?: boolean;
  readonly useGlobalIgnoreFiles?: boolean;
}

interface KnownFolder {
  /** The path has every link resolved. */
  readonly realPath: string;
  readonly parent?: KnownFolder;
  /** `ignoreFiles` holds its own files and those from above, in the order in which they are asked. */
  readonly ignoreFiles: readonly IgnoreFile[];
}

/**
 * `SearchScope` decides which files below one folder are searched, whoever walks it. Paths are relative to that folder. A
 * folder that is a link or holds an ignore file must be entered before anything in it is asked about.
 */
export class SearchScope {
  /** `folders` is undefined for a folder that is left out. */
  private readonly folders = new Map<string, KnownFolder | undefined>();
  readonly filter: PathFilter;
  readonly followsLinks: boolean;
  readonly ignoreFileNames: readonly string[];

  private constructor(
    private readonly engine: FileEngine,
    private readonly reader: IgnoreFileReader,
    /**
     * `start` is the searched folder with every link resolved, so that the kernel's folders are known under any
     * name.
     */
    readonly start: string,
    rules: Globs & WalkRules,
  ) {
    this.filter = new PathFilter(rules);
    this.followsLinks = rules.followSymlinks === true;
    this.ignoreFileNames = rules.useIgnoreFiles ? ignoreFileNames : [];
  }

  /** `onUnreadable` gets the path on the device of an ignore file that cannot be read. */
  static async open(
    engine: FileEngine,
    path: string,
    rules: Globs & WalkRules,
    onUnreadable: (path: string, explanation: string) => void,
  ): Promise<SearchScope> {
    const reader = new IgnoreFileReader(engine, onUnreadable);
    const resolving = canonicalFolder(engine, path);
    const reading = rules.useIgnoreFiles
      ? [
          reader.inFolder(path, { folder: '' }),
          ...(rules.useParentIgnoreFiles ? [resolving.then((start) => reader.above(start))] : []),
          ...(rules.useGlobalIgnoreFiles ? [reader.global().then((file) => [file])] : []),
        ]
      : [];
    const [start, ...files] = await Promise.all([resolving, ...reading]);
    const scope = new SearchScope(engine, reader, start, rules);
    scope.folders.set('', { realPath: start, ignoreFiles: byRank(files.flat()) });
    return scope;
  }

  takes(file: string): boolean {
    return this.parentThatKeeps(file, false) !== undefined && this.filter.takes(file);
  }

  /** `reaches` tells whether the path would be searched as a folder, as far as its name tells. */
  reaches(folder: string): boolean {
    return !this.filter.excludes(folder) && this.parentThatKeeps(folder, true) !== undefined;
  }

  /** `enter` resolves to whether the folder is to be walked. */
  async enter({ path, isLink, ignoreFiles }: ReachedFolder): Promise<boolean> {
    const parent = this.reaches(path) && this.folderAt(parentIn(path));
    if (!parent) return false;
    const at = joinPath(parent.realPath, nameOf(path));
    const realPath = isLink ? await canonicalFolder(this.engine, at) : at;
    if (isLink ? isLoop(realPath, parent) || this.isForbidden(realPath) : kernelFolders.includes(realPath))
      return false;
    this.folders.set(path, { ...parent, parent, realPath });
    await this.addIgnoreFiles(path, ignoreFiles);
    return true;
  }

  /** `addIgnoreFiles` is for a folder that was entered before it was known what it holds. */
  async addIgnoreFiles(path: string, names: readonly string[]): Promise<void> {
    const folder = this.folderAt(path);
    if (!folder || names.length === 0) return;
    const own = await this.reader.inFolder(folder.realPath, { folder: path }, names);
    this.folders.set(path, { ...folder, ignoreFiles: byRank([...own, ...folder.ignoreFiles]) });
  }

  /** `folderAt` gives undefined for a folder that is left out. */
  folderAt(path: string): KnownFolder | undefined {
    if (this.folders.has(path)) return this.folders.get(path);
    const parent = this.parentThatKeeps(path, true);
    const folder = parent && { ...parent, parent, realPath: joinPath(parent.realPath, nameOf(path)) };
    this.folders.set(path, folder);
    return folder;
  }

  private parentThatKeeps(path: string, isFolder: boolean): KnownFolder | undefined {
    const parent = this.folderAt(parentIn(path));
    return parent && isIgnored(parent.ignoreFiles, path, isFolder) && !this.filter.asksFor(path)
      ? undefined
      : parent;
  }

  /** A link may lead into a system folder only where the user chose to search in that one. */
  private isForbidden(realPath: string): boolean {
    return kernelFolders.some((one) => isAtOrBelow(realPath, one) && !isAtOrBelow(this.start, one));
  }
}

/** As for ripgrep, a link loops when it leads to a folder that the walk came through. */
function isLoop(realPath: string, folder: KnownFolder | undefined): boolean {
  return folder !== undefined && (folder.realPath === realPath || isLoop(realPath, folder.parent));
}

function byRank(files: IgnoreFile[]): IgnoreFile[] {
  return files.sort((one, other) => one.rank - other.rank);
}

function parentIn(path: string): string {
  return path.slice(0, Math.max(0, path.lastIndexOf('/')));
}

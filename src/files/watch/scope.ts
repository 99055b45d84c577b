import { ancestorsOf, isAtOrBelow, joinPath, parentOf } from '../../path/device-paths';
import type { FilePath } from '../../path/file-path';
import { kernelFolders } from '../../path/kernel-folders';
import { devicesFolderName } from '../../path/path-strings';
import { wildcardPattern, withoutBraces } from '../wildcards';

const deviceAtStart = new RegExp(`^/?([a-z]:)?/(${devicesFolderName}(/[^/]*){0,2})`, 'i');

export interface WatchOptions {
  readonly recursive: boolean;
  /** `excludes` holds globs, relative to the watched folder or absolute. */
  readonly excludes: readonly string[];
}

/** `WatchScope` is what one request to watch asks for. It limits what is watched, and never leads to a walk. */
export class WatchScope {
  private readonly root: string;
  private readonly excludes: RegExp;

  /** `root` has the form of `FilePath.toFSPathString`, in which one folder can hold several devices. */
  constructor(
    root: string,
    private readonly options: WatchOptions,
  ) {
    this.root = comparable(root);
    this.excludes = wildcardPattern(options.excludes.flatMap(withoutBraces));
  }

  /** `covers` tells whether a change of the path is asked for. */
  covers(path: FilePath): boolean {
    const name = comparable(path.toFSPathString());
    // The kernel makes these files up: their times mean nothing, and reading one can act on hardware.
    if (kernelFolders.some((folder) => isAtOrBelow(path.path, folder))) return false;
    if (name === this.root) return true;
    const isInside = this.options.recursive ? isAtOrBelow(name, this.root) : parentOf(name) === this.root;
    return isInside && !this.isExcluded(name.slice(joinPath(this.root, '').length), path.path);
  }

  /** `coversEntriesOf` tells whether changes of the folder's entries are asked for. */
  coversEntriesOf(folder: FilePath): boolean {
    return (
      this.covers(folder) && (this.options.recursive || comparable(folder.toFSPathString()) === this.root)
    );
  }

  private isExcluded(relative: string, absolute: string): boolean {
    const folders = ancestorsOf(`/${relative}`).slice(0, -1);
    const names = [relative, absolute, ...folders.map((folder) => folder.slice(1))];
    return names.some((name) => this.excludes.test(name));
  }
}

/** VS Code changes the case of a host as it likes, and puts a slash before a drive. */
function comparable(name: string): string {
  return name
    .replace(deviceAtStart, (_all, _drive, top: string) => `/${top.toLowerCase()}`)
    .replace(/^\/?([a-z]:)/i, (_all, drive: string) => `/${drive.toLowerCase()}`)
    .replace(/(.)\/$/, '$1');
}

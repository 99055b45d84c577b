// In this search the extension walks the tree, with nothing but an engine's core.
import { failedWith, FileError, isBug, isConnectionFailure } from '../../base/file-error';
import type { FileEngine } from '../../engines/file-engine';
import { followed, type Entry, type FileInfo } from '../../engines/file-info';
import { frozenError } from '../../engines/mount-table';
import type { Walk } from '../../engines/optional/search';
import { joinPath } from '../../path/device-paths';
import { walkTree } from '../walk';
import type { SearchScope } from './scope';

export interface ScopedWalk extends Pick<Walk, 'signal' | 'onProblem'> {
  readonly scope: SearchScope;
}

/**
 * `reportingFailure` does the work for one entry. If that fails, the entry is named as a problem and the walk goes
 * on.
 */
export async function reportingFailure<T>(
  { signal, onProblem }: ScopedWalk,
  path: string,
  work: () => Promise<T> | T,
): Promise<T | void> {
  try {
    signal.throwIfAborted();
    return await work();
  } catch (error) {
    if (path === '' || signal.aborted || isConnectionFailure(error) || isBug(error)) throw error;
    if (!failedWith(error, 'notFound')) onProblem(path, FileError.from(error).explanation);
  }
}

interface Reached {
  readonly path: string;
  /** `file` is absent for a folder. */
  readonly file?: FileInfo;
  readonly isLink?: boolean;
}

/** `visitFiles` visits the regular files of the scope, many at once. */
export function visitFiles(
  engine: FileEngine,
  walk: ScopedWalk,
  visit: (file: string, info: FileInfo) => Promise<void> | void,
): Promise<void> {
  const { scope } = walk;
  const list = async (folder: string, isLink: boolean): Promise<Reached[]> => {
    // This comes before the listing, which is costly for a link that loops or leads into /proc.
    if (folder && !(await scope.enter({ path: folder, isLink, ignoreFiles: [] }))) return [];
    const realPath = scope.folderAt(folder)?.realPath ?? scope.start;
    if (engine.optional.frozenMounts?.().includes(realPath)) throw frozenError(realPath);
    const entries = await engine.entryList(realPath);
    const ignoreFiles = scope.ignoreFileNames.filter((name) => mayHold(entries, name));
    if (folder) await scope.addIgnoreFiles(folder, ignoreFiles);
    return entries.flatMap((entry): Reached[] => {
      const path = folder ? joinPath(folder, entry.name) : entry.name;
      const info = scope.followsLinks ? followed(entry) : entry;
      if (info.type === 'directory') return [{ path, isLink: entry.type === 'link' }];
      return info.type === 'file' && scope.takes(path) ? [{ path, file: info }] : [];
    });
  };
  return walkTree<Reached>({ path: '' }, ({ path, file, isLink = false }) =>
    reportingFailure<Reached[] | void>(walk, path, () => (file ? visit(path, file) : list(path, isLink))),
  );
}

function mayHold(entries: readonly Entry[], path: string): boolean {
  const [first] = path.split('/');
  return entries.some(({ name }) => name === first);
}

// The way to search that needs only an engine's core.
import { failedWith, FileError, isConnectionFailure } from '../../base/file-error';
import type { Walk } from '../../engines/extensions/search';
import type { FileEngine } from '../../engines/file-engine';
import { followed, type Entry, type FileInfo } from '../../engines/file-info';
import { frozenError } from '../../engines/mount-table';
import { joinPath } from '../../path/device-paths';
import type { Scope } from './scope';

/** Enough to hide the latency, and below the number of open files that small servers allow. */
export const requestsAtOnce = 64;

export interface ScopedWalk extends Pick<Walk, 'signal' | 'onProblem'> {
  readonly scope: Scope;
}

/** Does the work for one entry. If that fails, the entry is named as a problem and the walk goes on. */
export async function reportingFailure(
  { signal, onProblem }: ScopedWalk,
  path: string,
  work: () => Promise<void> | void,
): Promise<void> {
  try {
    signal.throwIfAborted();
    await work();
  } catch (error) {
    if (path === '' || signal.aborted || isConnectionFailure(error)) throw error;
    if (!failedWith(error, 'notFound')) onProblem(path, FileError.from(error).explanation);
  }
}

/** Visits the regular files of the scope, many at once. */
export function walkTree(
  engine: FileEngine,
  walk: ScopedWalk,
  visit: (file: string, info: FileInfo) => Promise<void> | void,
): Promise<void> {
  const { scope, signal } = walk;
  // Last in, first out: going deep first keeps the list short.
  const waiting: { path: string; work: () => Promise<void> | void }[] = [{ path: '', work: () => list('') }];
  const list = async (folder: string, isLink = false): Promise<void> => {
    // Before the listing, which is costly for a link that loops or leads into /proc.
    if (folder && !(await scope.enter({ path: folder, isLink, ignoreFiles: [] }))) return;
    const realPath = scope.folderAt(folder)?.realPath ?? scope.start;
    if (engine.extensions.frozenMounts?.().includes(realPath)) throw frozenError(realPath);
    const entries = await engine.entryList(realPath);
    const ignoreFiles = scope.ignoreFileNames.filter((name) => mayHold(entries, name));
    if (folder) await scope.addIgnoreFiles(folder, ignoreFiles);
    for (const entry of entries) {
      const path = folder ? joinPath(folder, entry.name) : entry.name;
      const info = scope.followsLinks ? followed(entry) : entry;
      if (info.type === 'directory') waiting.push({ path, work: () => list(path, entry.type === 'link') });
      else if (info.type === 'file' && scope.takes(path))
        waiting.push({ path, work: () => visit(path, info) });
    }
  };

  return new Promise((resolve, reject) => {
    let running = 0;
    let hasFailed = false;
    const fail = (error: unknown): void => {
      hasFailed = true;
      reject(FileError.from(error));
    };
    const startMore = (): void => {
      if (signal.aborted) fail(new FileError('cancelled'));
      for (let next; !hasFailed && running < requestsAtOnce && (next = waiting.pop());) {
        running++;
        reportingFailure(walk, next.path, next.work).then(() => {
          running--;
          startMore();
        }, fail);
      }
      if (running === 0) resolve();
    };
    startMore();
  });
}

function mayHold(entries: readonly Entry[], path: string): boolean {
  const [first] = path.split('/');
  return entries.some(({ name }) => name === first);
}

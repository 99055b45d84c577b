import type { Devices } from '../../devices/devices';
import { FileError } from '../../engines/file-error';
import { followed } from '../../engines/file-info';
import { SearchRun, type SearchFolder, type SearchOptions, type SearchOutcome } from './search-run';
import { walkStart, walkTree } from './walk';

/** Bounds the memory for a list that is kept while the user types. */
export const maxListedFiles = 200_000;

/** Names the regular files below the folders, and the links to such, each relative to its folder. */
export function findFiles<Folder extends SearchFolder>(
  devices: Devices,
  folders: readonly Folder[],
  options: SearchOptions,
  onFile: (folder: Folder, file: string) => void,
): Promise<SearchOutcome> {
  const run = new SearchRun(devices, options);
  return run.over(folders, (folder) => {
    const reported = new Set<string>();
    const report = (file: string): void => {
      if (reported.has(file) || run.admit([file]).length === 0) return;
      reported.add(file);
      onFile(folder, file);
    };
    return {
      async onDevice({ engine, path }, walk) {
        if (!engine.extensions.find) throw new FileError('unsupported');
        await engine.extensions.find(path, walk, (file) => {
          if (walk.filter.takes(file)) report(file);
        });
      },
      async throughEngine({ engine, path }, walk) {
        await walkTree(engine, await walkStart(engine, path, 'names'), walk, (file, entry) => {
          if (followed(entry).type === 'file') report(file);
        });
      },
    };
  });
}

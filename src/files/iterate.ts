import { unless } from '../base/file-error';
import type { Devices } from '../devices/devices';
import { followed, type Entry, type FileType } from '../engines/file-info';
import type { FilePath } from '../path/file-path';
import { targetInfoIfAny } from './queries';
import { visitsOf } from './walk';
import { wildcardPattern } from './wildcards';

const listingsAhead = 16;

export interface DirectoryFilter {
  /**
   * `nameFilters` holds wildcards with `*`, `?` and `[...]`, of which a name must match one. An empty list matches
   * every name.
   */
  readonly nameFilters?: readonly string[];
  /** A link counts as `link`, and as what it leads to. An empty list matches every type. */
  readonly types?: readonly FileType[];
  readonly hidden?: boolean;
  readonly recursive?: boolean;
  readonly caseSensitive?: boolean;
}

export interface FoundEntry {
  readonly path: FilePath;
  readonly info: Entry;
}

/**
 * `directoryEntries` goes level by level, in the order of the names. It never enters a link, and skips a subfolder
 * that is barred.
 */
export async function* directoryEntries(
  devices: Devices,
  start: FilePath,
  filter: DirectoryFilter = {},
): AsyncGenerator<FoundEntry> {
  // `ssh://board` is the root, whereas a name appended to it would start from the home folder.
  const top = start.needsDevice() && start.isEmpty() ? start.withNewPath('/') : start;
  const { types = [], hidden = true, caseSensitive = top.caseSensitivity() === 'sensitive' } = filter;
  const matchesName = nameMatcher(filter.nameFilters ?? [], caseSensitive);
  const list = async (folder: FilePath): Promise<FoundEntry[]> => {
    const listing = devices.read('list', folder, ({ engine, path }) => engine.entryList(path));
    const entries = await (folder === top ? listing : unless(listing, 'permission', 'notFound'));
    return (entries ?? [])
      .filter(({ name }) => hidden || !name.startsWith('.'))
      .sort((one, other) => (one.name < other.name ? -1 : 1))
      .map((info) => ({ path: folder.pathAppended(info.name), info }));
  };
  const visit = async (folder: FilePath): Promise<{ found: FoundEntry[]; below: FilePath[] }> => {
    const found = await list(folder);
    const subfolders = filter.recursive ? found.filter(({ info }) => info.type === 'directory') : [];
    return { found, below: subfolders.map(({ path }) => path) };
  };
  const matchesType = (info: Entry): boolean =>
    types.length === 0 || types.includes(info.type) || types.includes(followed(info).type);
  for await (const { found } of visitsOf(top, visit, { atOnce: listingsAhead, inOrder: true }))
    yield* found.filter(({ info }) => matchesType(info) && matchesName(info.name));
}

/** For a folder, `isNewerThan` tells whether it, or anything below it, is newer. */
export async function isNewerThan(devices: Devices, path: FilePath, time: number): Promise<boolean> {
  const top = await targetInfoIfAny(devices, path);
  if (!top) return false;
  if (top.modified > time) return true;
  if (top.type !== 'directory') return false;
  for await (const { info } of directoryEntries(devices, path, { recursive: true })) {
    if (followed(info).modified > time) return true;
  }
  return false;
}

function nameMatcher(wildcards: readonly string[], caseSensitive: boolean): (name: string) => boolean {
  if (wildcards.length === 0) return () => true;
  // Qt's wildcards have no escape character.
  const globs = wildcards.map((wildcard) => wildcard.replaceAll('\\', '\\\\'));
  const pattern = wildcardPattern(globs, { ignoreCase: !caseSensitive });
  return (name) => pattern.test(name);
}

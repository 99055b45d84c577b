import { settleAll } from '../base/async';
import { FileError } from '../base/file-error';
import type { Devices } from '../devices/devices';
import type { FileInfo } from '../engines/file-info';
import { joinRelative, nameOf } from '../path/device-paths';
import type { FilePath } from '../path/file-path';
import { isOwnName } from '../path/own-names';
import { scanFolder, type ScannedFolder, type Tree } from '../files/tree';
import type { Item } from './transfer/plan';
import { digestsOf, type Digest } from '../files/digests';

export type DifferenceState = 'onlyHere' | 'onlyThere' | 'different' | 'unreadable';

export interface Difference {
  /** The path is relative to the two folders. A folder that only one has is named by its files, or itself if empty. */
  readonly path: string;
  readonly state: DifferenceState;
  readonly here?: FileInfo;
  readonly there?: FileInfo;
  /** This is the topmost folder above it that the other side lacks. */
  readonly missingFolder?: string;
  /** The cause says why it is unreadable. */
  readonly cause?: string;
}

interface Pair {
  readonly path: string;
  readonly here: Tree;
  readonly there: Tree;
}

/** `compareFolders` goes by content, and never by time. Links below the two folders are compared by their text. */
export async function compareFolders(
  devices: Devices,
  here: FilePath,
  there: FilePath,
  signal?: AbortSignal,
): Promise<Difference[]> {
  const isExcluded = (path: string): boolean => isOwnName(nameOf(path));
  const scan = (folder: FilePath): Promise<ScannedFolder> =>
    devices.read('compare', folder, ({ engine, path }) => scanFolder(engine, path, { signal, isExcluded }));
  const sides = await settleAll([scan(here), scan(there)]);
  const unlisted = new Map(sides.flatMap((side) => [...side.unlisted]));
  const differences = [...unlisted].map(([path, error]) => unreadable(path, error));
  const sameSize: Pair[] = [];

  const visit = (path: string, one?: Tree, other?: Tree, missingFolder?: string): void => {
    if (unlisted.has(path)) return;
    const add = (state: DifferenceState): void =>
      void differences.push({ path, state, here: one?.info, there: other?.info, missingFolder });
    const names = new Set([...(one?.children.keys() ?? []), ...(other?.children.keys() ?? [])]);
    if (one?.info.type === 'unknown' || other?.info.type === 'unknown')
      differences.push(unreadable(path, new FileError('failed', 'The device cannot describe it')));
    else if (one && other && one.info.type !== other.info.type) add('different');
    else if (names.size > 0)
      for (const name of names)
        visit(
          joinRelative(path, name),
          one?.children.get(name),
          other?.children.get(name),
          missingFolder ?? (one && other ? undefined : path),
        );
    else if (!one || !other) add(one ? 'onlyHere' : 'onlyThere');
    else if (one.info.type === 'file' && one.info.size !== other.info.size) add('different');
    else if (['file', 'link'].includes(one.info.type)) sameSize.push({ path, here: one, there: other });
  };
  visit('', sides[0].tree, sides[1].tree);

  const digest = (folder: FilePath, side: 'here' | 'there'): Promise<Map<string, Digest>> =>
    devices.read('compare', folder, ({ engine }) =>
      digestsOf(
        engine,
        sameSize.map((pair) => pair[side]),
        signal,
      ),
    );
  const [ofHere, ofThere] = await settleAll([digest(here, 'here'), digest(there, 'there')]);
  for (const pair of sameSize) {
    const [one, other] = [ofHere.get(pair.here.path), ofThere.get(pair.there.path)];
    const error = [one, other].find((value) => value instanceof FileError);
    if (error) differences.push(unreadable(pair.path, error));
    else if (one !== other)
      differences.push({ path: pair.path, state: 'different', here: pair.here.info, there: pair.there.info });
  }
  return differences.sort((one, other) => (one.path < other.path ? -1 : 1));
}

/** `alikeItems` gives those items of a transfer whose destination has the same content already. */
export async function alikeItems(
  devices: Devices,
  items: readonly Item[],
  signal: AbortSignal,
): Promise<Set<Item>> {
  const [first] = items;
  const sameSize = items.filter(
    ({ from, tree, existing }) => first?.from.isSameDevice(from) && existing?.size === tree.info.size,
  );
  if (!first) return new Set();
  const [sources, targets] = await settleAll([
    devices.read('compare', first.from, ({ engine }) =>
      digestsOf(
        engine,
        sameSize.map(({ tree }) => tree),
        signal,
      ),
    ),
    devices.read('compare', first.to, ({ engine }) =>
      digestsOf(
        engine,
        sameSize.flatMap(({ to, existing }) => (existing ? { path: to.path, info: existing } : [])),
        signal,
      ),
    ),
  ]);
  return new Set(sameSize.filter(({ to, tree }) => sources.get(tree.path) === targets.get(to.path)));
}

function unreadable(path: string, { explanation }: FileError): Difference {
  return { path, state: 'unreadable', cause: explanation };
}

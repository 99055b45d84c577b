// This file plans an upload, a download or a copy of what the user has selected. The selected items are put into a folder
// that exists only here, which is then paired with the destination like any other.
import { forEachAtOnce, markHandled, once, settleAll } from '../base/async';
import { concernsOneEntry, during, FileError, unless, unlessDeviceError } from '../base/file-error';
import type { Location } from '../devices/device';
import type { Devices } from '../devices/devices';
import { followed, isFolder, type Entry } from '../engines/file-info';
import { mostStats } from '../files/folder-lister';
import { patternMatcher } from '../files/patterns';
import { areOneEntry, otherSpellingOf } from '../files/spelling';
import { noChildren, scanTree, withoutAcls, type Tree } from '../files/tree';
import { requestsAtOnce } from '../files/walk';
import { ancestorsOf, joinPath, joinRelative, nameOf, siblingOf } from '../path/device-paths';
import type { FilePath } from '../path/file-path';
import { statEnds } from '../sync/deliver/check-ends';
import { nameCollisionError } from '../sync/deliver/names';
import { doubledByLinks, endOfLink, followingTargetLinks, linksLeadingOut } from '../sync/links';
import { Pairing, Scope, type Pair } from '../sync/pair';
import { compareContents, someFolder, topPair, type Folders, type Plan } from '../sync/plan';
import { isRepositoryOnBothSides, reconcile } from '../sync/reconcile';

export interface TransferOptions {
  readonly signal?: AbortSignal;
  /** Patterns for what is not copied, or even listed, below the selected items. */
  readonly exclude?: readonly string[];
  /** With this, only these paths of the plan are looked at. */
  readonly only?: readonly string[];
  /** A destination that is a file then stands for its folder. */
  readonly goesBesideFile?: boolean;
}

export interface TransferPlan extends Plan {
  /** The paths of the links that lead out of what is copied. */
  readonly outwardLinks: readonly string[];
  /** Plans the same transfer anew, as for another try at what has failed. */
  readonly again: (options: TransferOptions) => Promise<TransferPlan>;
}

/** The selected items, by the names that they get. */
type Items = ReadonlyMap<string, FilePath>;

/**
 * As with `cp`, the sources go into `destination` if that is a folder, and otherwise a single source takes its name. A
 * folder is merged into a folder of the same name. The sources lie on one device.
 */
export async function planTransfer(
  devices: Devices,
  selection: readonly FilePath[],
  destination: FilePath,
  options: TransferOptions = {},
): Promise<TransferPlan> {
  const items = itemsOf(selection);
  const wrongGuess = new AbortController();
  const signal = AbortSignal.any([wrongGuess.signal, ...(options.signal ? [options.signal] : [])]);
  // The destination is nearly always a folder. On a device, planning for that at once saves a round trip.
  const planInside = once(() => markHandled(planItems(devices, items, destination, { ...options, signal })));
  if (destination.needsDevice()) void planInside();
  try {
    const isAFolder = await devices.read('copy to', destination, async ({ engine, path }) => {
      const mustExist = items.size > 1 || options.goesBesideFile;
      const info = await (mustExist ? engine.info(path) : unless(engine.info(path), 'notFound'));
      const isAFolder = info !== undefined && isFolder(info);
      if (!isAFolder && items.size > 1 && !options.goesBesideFile) throw new FileError('notADirectory');
      return isAFolder;
    });
    if (isAFolder) return await planInside();
  } finally {
    wrongGuess.abort(new FileError('cancelled'));
  }
  const renamed = new Map([...items.values()].map((from) => [nameFor(destination), from]));
  return planItems(devices, options.goesBesideFile ? items : renamed, destination.parentDir(), options);
}

async function planItems(
  devices: Devices,
  items: Items,
  to: FilePath,
  options: TransferOptions,
): Promise<TransferPlan> {
  const { signal } = options;
  const [first = to] = items.values();
  const folders = { from: first.parentDir(), to };
  const scope = new Scope(options.only);
  const wanted = new Map([...items].filter(([name]) => scope.reaches(name)));
  const scanning = markHandled(scanItems(devices, wanted, options));
  const pairs = await devices.read('copy to', to, async (destination) => {
    const pairing = new Pairing(destination.engine);
    // The folder may be huge, or may not be listed.
    const lookingUp = wanted.size > mostStats ? undefined : lookUp(devices, wanted, destination);
    pairing.prefetch(destination.path, lookingUp);
    const [source, found] = await settleAll([scanning, lookingUp]);
    for (const { twin } of found ?? []) {
      const item = twin === undefined ? undefined : source.children.get(twin);
      if (item) item.problem = nameCollisionError().during('copy to', to.pathAppended(twin ?? ''));
    }
    const follow = followingTargetLinks(devices, folders, { areItemsNamed: true });
    const all = await pairing.pairsOf(topPair(source, destination.path), {
      signal,
      follow,
      isClosed: isRepositoryOnBothSides,
    });
    if (!all[0]?.target) throw new FileError('notFound');
    return all;
  });
  if ((await devices.deviceOf(first)) === (await devices.deviceOf(to)))
    await refuseCopyOntoItself(devices, folders, pairs);
  const plan = await finishPlan(devices, folders, pairs, options, (again) =>
    planItems(devices, items, to, again),
  );
  // A single source that cannot be copied is a plain failure.
  const [, item] = plan.changes;
  if (items.size === 1 && !options.only && item?.problem)
    throw item.problem.during('copy to', to.withNewPath(item.to));
  return plan;
}

/** The steps that follow the pairing in every transfer. */
export async function finishPlan(
  devices: Devices,
  folders: Folders,
  pairs: readonly Pair[],
  { signal, only }: TransferOptions,
  again: TransferPlan['again'],
): Promise<TransferPlan> {
  const wanted = new Scope(only).narrow(pairs);
  const [doubled] = await settleAll([
    doubledByLinks(devices, folders.to, wanted),
    compareContents(devices, folders, wanted, { signal, notesVersions: true }),
  ]);
  const problem = new FileError('exists', 'Its name is a link to a file that another item replaces');
  const checked = wanted.map((pair) => (doubled.has(pair) ? { ...pair, problem } : pair));
  const changes = reconcile(checked, { os: folders.to.osType() });
  return { ...folders, changes, outwardLinks: await linksLeadingOut(devices, folders.from, changes), again };
}

async function scanItems(
  devices: Devices,
  items: Items,
  { signal, exclude = [], only }: TransferOptions,
): Promise<Tree> {
  const [isExcluded, scope] = [patternMatcher(exclude), new Scope(only)];
  const scan = async (name: string, from: FilePath, isFollowed = false): Promise<Tree> => {
    signal?.throwIfAborted();
    const tree = await devices.read('copy', from, ({ engine, path }) => {
      const includes = (below: string, { type }: Entry): boolean =>
        !isExcluded(below, type === 'directory') && scope.reaches(joinRelative(name, below));
      const scanning = scanTree(engine, path, {
        signal,
        topInfo: isFollowed ? engine.info(path).then(followed) : undefined,
        listsAtOnce: from.needsDevice() && !engine.isCostlyToPoll,
        goesOnAfterFailures: true,
        filter: (entries, folder) =>
          entries.filter((entry) => includes(joinRelative(folder, entry.name), entry)),
      });
      return withoutAcls(engine, path, scanning);
    });
    if (tree.info.type !== 'link' || isFollowed) return tree;
    return scan(name, await during('copy', from, endOfLink(devices, from, tree.info)), true);
  };
  const children = new Map<string, Tree>();
  await forEachAtOnce([...items], requestsAtOnce, async ([name, from]) => {
    const tree = await scan(name, from).catch((problem: unknown): Tree => {
      if (!concernsOneEntry(problem)) throw problem;
      return { path: from.path, info: { ...someFolder, type: 'unknown' }, children: noChildren, problem };
    });
    children.set(name, tree);
  });
  return { path: '', info: someFolder, children };
}

interface LookedUp extends Entry {
  /** The entry is the copy of another source, such as `makefile` for this selected `Makefile`. */
  readonly twin?: string;
}

/** Stands for a listing of the destination that has only the items' names. */
async function lookUp(devices: Devices, items: Items, { engine, path }: Location): Promise<LookedUp[]> {
  const find = async ([name, from]: [string, FilePath]): Promise<LookedUp[]> => {
    const at = joinPath(path, name);
    const [info, spelling] = await settleAll([
      unless(engine.info(at), 'notFound', 'invalid'),
      otherSpellingOf(engine, at),
    ]);
    if (!info) return [];
    const isTwin = spelling !== undefined && (await hasTwin(devices, from, spelling));
    return [{ ...info, name: spelling ?? name, twin: isTwin ? name : undefined }];
  };
  return (await settleAll([...items].map(find))).flat();
}

function hasTwin(devices: Devices, from: FilePath, name: string): Promise<boolean> {
  return devices.read('copy', from, async ({ engine, path }) => {
    const twin = siblingOf(path, name);
    return !!(await unlessDeviceError(engine.info(twin))) && !(await areOneEntry(engine, path, twin));
  });
}

/** A folder that would go into itself is a mistake in the request, and stops it all. */
function refuseCopyOntoItself(
  devices: Devices,
  { from, to }: Folders,
  pairs: readonly Pair[],
): Promise<void> {
  const items = pairs.filter(({ parent, problem }) => parent && !parent.parent && !problem);
  return forEachAtOnce(items, requestsAtOnce, ({ source: { path } = { path: '' }, target, to: at }) =>
    devices.read('copy to', to.withNewPath(at), (location) =>
      statEnds({
        ...{ operation: 'copy', from: from.withNewPath(path), to: to.withNewPath(at), overwrite: true },
        source: { ...location, path },
        destination: { ...location, path: target?.path ?? at },
      }),
    ),
  );
}

/** An entry inside a selected folder is dropped, since it is copied with that. */
function itemsOf(selection: readonly FilePath[]): Items {
  const selected = new Map(selection.map((path) => [path.toString(), path]));
  const items = new Map<string, FilePath>();
  for (const from of selected.values()) {
    if (ancestorsOf(from.path).some((folder) => selected.has(from.withNewPath(folder).toString()))) continue;
    if (items.has(nameFor(from)))
      throw new FileError('exists', 'Another selected item has the same name', 'copy', from);
    items.set(nameFor(from), from);
  }
  return items;
}

function nameFor(source: FilePath): string {
  const name = nameOf(source.path.replace(/\/+$/, ''));
  if (['', '.', '..'].includes(name))
    throw new FileError(
      'invalid',
      'The root folder cannot be copied. Select the folders inside it',
      'copy',
      source,
    );
  return name;
}

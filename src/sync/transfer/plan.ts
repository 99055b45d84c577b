import pLimit from 'p-limit';
import { markHandled, once, settleAll } from '../../base/async';
import { concernsOneEntry, during, FileError, unless } from '../../base/file-error';
import type { Devices } from '../../devices/devices';
import { followed, isFolder, kindNames } from '../../engines/file-info';
import { ancestorsOf, joinPath, joinRelative, nameOf, relativeTo } from '../../path/device-paths';
import type { FilePath } from '../../path/file-path';
import { statEnds } from '../copy/check-ends';
import { nameCollisionError, nameRefusal } from '../copy/names';
import { scanTree, withoutAcls, type Tree } from '../../files/tree';
import { requestsAtOnce } from '../../files/walk';
import { patternMatcher, type PatternMatcher } from '../../files/patterns';
import type { Item, Pair } from './item';
import { doubledByLinks, endOfLink, linksLeadingOut, throughLink } from './links';
import { NameCollisions, storedAs } from './name-collisions';

const mostAclListings = 4;

export type { Item, Pair };

export interface Omission extends Pair {
  /** `cause` is a sentence without its full stop. */
  readonly cause: string;
  /** `failure` is absent for what no transfer copies, such as a socket. */
  readonly failure?: FileError;
}

export interface Plan {
  /** `targets` holds what the sources are called at the destination. */
  readonly targets: readonly FilePath[];
  readonly items: readonly Item[];
  readonly omissions: readonly Omission[];
  /** The destinations of the links that lead out of what is copied. */
  readonly outwardLinks: readonly FilePath[];
}

export interface PlanOptions {
  readonly signal?: AbortSignal;
  /** `exclude` holds globs for what is not copied, or even listed, below the selected items. */
  readonly exclude?: readonly string[];
  /** A destination that is a file then stands for its folder. */
  readonly goesBesideFile?: boolean;
}

/**
 * `planTransfer` works out a transfer, and changes nothing. As with `cp`, the sources go into `destination` if that
 * is a folder, and otherwise a single source takes its name. A folder is merged into a folder of the same name.
 */
export async function planTransfer(
  devices: Devices,
  selection: readonly FilePath[],
  destination: FilePath,
  options: PlanOptions = {},
): Promise<Plan> {
  const sources = outermost(selection);
  const wrongGuess = new AbortController();
  const signal = AbortSignal.any([wrongGuess.signal, ...(options.signal ? [options.signal] : [])]);
  // The destination is nearly always a folder. On a device, planning for that at once saves a round trip.
  const planInside = once(() =>
    markHandled(planPairs(devices, sources, destination, true, { ...options, signal })),
  );
  if (destination.needsDevice()) void planInside();
  try {
    const isAFolder = await devices.read('copy to', destination, async ({ engine, path }) => {
      const mustExist = sources.length > 1 || options.goesBesideFile;
      const info = await (mustExist ? engine.info(path) : unless(engine.info(path), 'notFound'));
      const isAFolder = info !== undefined && isFolder(info);
      if (!isAFolder && sources.length > 1 && !options.goesBesideFile) throw new FileError('notADirectory');
      return isAFolder;
    });
    if (isAFolder) return await planInside();
  } finally {
    wrongGuess.abort(new FileError('cancelled'));
  }
  if (options.goesBesideFile) return planPairs(devices, sources, destination.parentDir(), true, options);
  return planPairs(devices, sources, destination, false, options);
}

async function planPairs(
  devices: Devices,
  sources: readonly FilePath[],
  destination: FilePath,
  goesInside: boolean,
  options: PlanOptions,
): Promise<Plan> {
  const pairs = sources.map((from) => ({
    from,
    to: goesInside ? destination.withNewPath(joinPath(destination.path, nameFor(from))) : destination,
    relativePath: '',
  }));
  const taken = new Set<string>();
  for (const { from, to } of pairs) {
    if (taken.has(to.path))
      throw new FileError('exists', 'Another selected item has the same name', 'copy', from);
    taken.add(to.path);
  }
  const names = goesInside ? sources.map(nameFor) : [];
  const plan = await new TransferPlanner(devices, options).plan(pairs, names);
  // A single source that cannot be copied is a plain failure.
  const failure =
    pairs.length === 1 && plan.omissions.find(({ relativePath }) => relativePath === '')?.failure;
  if (failure) throw failure;
  return plan;
}

/** `planRetry` works out another try at what a transfer has left out. */
export function planRetry(devices: Devices, omissions: readonly Pair[], options: PlanOptions): Promise<Plan> {
  return new TransferPlanner(devices, options).plan(
    omissions,
    omissions.map(({ from }) => nameOf(from.path)),
  );
}

/** `planScanned` is for items of the tree `top`, where the caller has listed both ends already. */
export async function planScanned(
  devices: Devices,
  from: FilePath,
  top: Tree,
  items: readonly Item[],
): Promise<Pick<Plan, 'items' | 'omissions'>> {
  // A file that replaces another takes that one's mode, so only the others need their ACLs looked at.
  const fresh = items.filter(({ existing }) => existing?.type !== 'file');
  const groups =
    fresh.length > mostAclListings
      ? [{ path: top.path, items: fresh }]
      : fresh.map((item) => ({ path: item.tree.path, items: [item] }));
  const narrowed = await devices.read('copy', from, ({ engine }) =>
    settleAll(
      groups.map(async ({ path, items: group }) => {
        const children = new Map(group.map(({ relativePath, tree }) => [relativePath, tree]));
        return [...(await withoutAcls(engine, path, { ...top, children })).children];
      }),
    ),
  );
  const trees = new Map(narrowed.flat());
  return new TransferPlanner(devices, {}).take(
    items.map((item) => ({ ...item, tree: trees.get(item.relativePath) ?? item.tree })),
  );
}

export function pairBelow({ from, to, relativePath }: Pair, path: string): Pair {
  const [source, copy] = [
    from.withNewPath(joinPath(from.path, path)),
    to.withNewPath(joinPath(to.path, path)),
  ];
  return { from: source, to: copy, relativePath: joinRelative(relativePath, path) };
}

export function failedOmission({ from, to, relativePath }: Pair, failure: FileError): Omission {
  const isWriting = failure.operation !== 'copy';
  return {
    from,
    to,
    relativePath,
    failure,
    cause: `It cannot be ${isWriting ? 'stored' : 'read'}: ${failure.explanation.replace(/\.$/, '')}`,
  };
}

class TransferPlanner {
  private readonly items: Item[] = [];
  private readonly omissions: Omission[] = [];
  /** The scanned trees, by their destination. */
  private readonly copied = new Map<string, Tree>();
  private readonly isExcluded: PatternMatcher;
  private readonly collisions = new NameCollisions();

  constructor(
    private readonly devices: Devices,
    private readonly options: PlanOptions,
  ) {
    this.isExcluded = patternMatcher(options.exclude ?? []);
  }

  /** `names` are those that the pairs have at their source, where the copies get them too. */
  async plan(pairs: readonly Pair[], names: readonly string[]): Promise<Plan> {
    const limit = pLimit(requestsAtOnce);
    const storable = pairs.filter(
      (pair, index) => names[index] === undefined || this.canStore(pair, names[index]),
    );
    await settleAll(storable.map((pair) => limit(() => this.unlessFailed(pair, this.add(pair)))));
    this.items.sort((one, other) => one.to.path.localeCompare(other.to.path));
    const doubled = await doubledByLinks(this.devices, this.items);
    for (const item of doubled)
      this.refuse(item, new FileError('exists', 'Its name is a link to a file that another item replaces'));
    const items = this.items.filter((item) => !doubled.has(item));
    const outwardLinks = await linksLeadingOut(this.devices, items, this.copied);
    return { targets: pairs.map(({ to }) => to), items, omissions: this.omissions, outwardLinks };
  }

  take(items: readonly Item[]): Pick<Plan, 'items' | 'omissions'> {
    for (const item of items)
      if (this.canStore(item, nameOf(item.to.path)))
        this.items.push({ ...item, tree: this.pruned(item, item.tree) });
    return { items: this.items, omissions: this.omissions };
  }

  /** `real` holds the ends at which a link that the user named has been followed. */
  private async add(named: Pair, real: Partial<Pick<Pair, 'from' | 'to'>> = {}): Promise<void> {
    const { devices } = this;
    const pair = { ...named, ...real };
    const { from, to } = pair;
    const { signal } = this.options;
    signal?.throwIfAborted();
    const source = await devices.read('copy', from, async (location) => location);
    const pairAt = (path: string): Pair => pairBelow(pair, relativeTo(source.path, path));
    const [{ tree, unlisted }, [{ existing }, replacesCollidingName]] = await settleAll([
      devices.read('copy', from, async ({ engine, path }) => {
        const unlisted: Omission[] = [];
        const scanning = scanTree(engine, path, {
          signal,
          topInfo: real.from && engine.info(path).then(followed),
          listsAtOnce: from.needsDevice() && !engine.isCostlyToPoll,
          isExcluded: (at, isFolder) =>
            this.isExcluded(joinRelative(pair.relativePath, relativeTo(path, at)), isFolder),
          onUnlisted: (at, error) =>
            unlisted.push(failedOmission(pairAt(at), error.during('copy', pairAt(at).from))),
        });
        return { tree: await withoutAcls(engine, path, scanning), unlisted };
      }),
      devices.read('copy to', to, (destination) =>
        settleAll([
          statEnds({ operation: 'copy', from, to, source, destination, overwrite: true }),
          this.collisions.wouldReplace(source, destination),
        ]),
      ),
    ]);
    if (existing && replacesCollidingName) return this.refuse(pair, nameCollisionError());
    const isNamed = pair.relativePath === '';
    if (isNamed && tree.info.type === 'link' && !real.from)
      return this.add(named, {
        ...real,
        from: await during('copy', from, endOfLink(devices, from, tree.info)),
      });
    // A second pass checks that the end of the link is not the source itself.
    const leadsToSameType = isNamed && existing?.target?.type === tree.info.type;
    if (leadsToSameType && !real.to)
      return this.add(named, { ...real, to: await endOfLink(devices, to, existing) });
    for (const omission of unlisted) this.omissions.push(omission);
    this.copied.set(named.to.path, tree);
    const item = { from, to: named.to, relativePath: pair.relativePath, tree };
    const through = tree.info.type === 'file' ? real.to : undefined;
    await this.place(
      { ...item, through, existing: real.to && existing ? followed(existing) : existing },
      named.to,
    );
  }

  /** `top` is the destination of the selected item that holds this one. */
  private async place(item: Item, top: FilePath): Promise<void> {
    const { tree, existing } = item;
    if (!this.canCopy(item, tree)) return;
    if (existing?.type === 'directory' && tree.info.type === 'directory')
      return this.unlessFailed(item, this.merge(item, top));
    if (existing?.target?.type === 'file' && tree.info.type === 'file')
      return this.unlessFailed(
        item,
        throughLink(this.devices, item, existing, top).then((saved) => void this.items.push(saved)),
      );
    // Replacing these would lose what only the destination has, and writing through a link could land anywhere.
    const isInTheWay =
      existing &&
      (existing.type === 'link'
        ? tree.info.type !== 'link' && (existing.target?.type ?? 'file') !== 'file'
        : existing.type !== 'file');
    if (!isInTheWay) return void this.items.push({ ...item, tree: this.pruned(item, tree) });
    const kind = `${existing.target ? 'a link to ' : ''}${kindNames[followed(existing).type]}`;
    this.refuse(item, new FileError('exists', `Its name belongs to ${kind} at the destination`));
  }

  private async merge(folder: Item, top: FilePath): Promise<void> {
    const { to, tree } = folder;
    this.options.signal?.throwIfAborted();
    const entries = await this.devices.read('copy to', to, ({ engine, path }) => engine.entryList(path));
    const present = new Map(entries.map((entry) => [storedAs(to, entry.name), entry]));
    await settleAll(
      childrenByName(tree).map(async ([name, child]) => {
        const pair = pairBelow(folder, name);
        const existing = present.get(storedAs(to, name));
        if (existing && existing.name !== name && tree.children.has(existing.name))
          this.refuse(pair, nameCollisionError());
        else if (this.canStore(pair, name)) await this.place({ ...pair, tree: child, existing }, top);
      }),
    );
  }

  private pruned(folder: Pair, tree: Tree): Tree {
    if (tree.children.size === 0) return tree;
    const children = new Map<string, Tree>();
    for (const [name, child] of childrenByName(tree)) {
      const pair = pairBelow(folder, name);
      if (this.canCopy(pair, child) && this.canStore(pair, name))
        children.set(name, this.pruned(pair, child));
    }
    return { ...tree, children };
  }

  private canCopy(pair: Pair, { info: { type } }: Tree): boolean {
    if (type === 'file' || type === 'directory' || type === 'link') return true;
    if (type !== 'unknown') this.leaveOut(pair, `It is ${kindNames[type]}`);
    else
      this.omissions.push(
        failedOmission(pair, new FileError('failed', 'The device cannot describe it', 'copy', pair.from)),
      );
    return false;
  }

  private canStore(pair: Pair, name: string): boolean {
    const refusal =
      nameRefusal(pair.to, name) ?? (this.collisions.claim(pair.to) ? undefined : nameCollisionError());
    if (refusal) this.refuse(pair, refusal);
    return !refusal;
  }

  private refuse(pair: Pair, refusal: FileError): void {
    this.omissions.push(failedOmission(pair, refusal.during('copy to', pair.to)));
  }

  private leaveOut({ from, to, relativePath }: Pair, cause: string): void {
    this.omissions.push({ from, to, relativePath, cause });
  }

  /** A folder that would go into itself is a mistake in the request, and stops it all. */
  private async unlessFailed(pair: Pair, work: Promise<void>): Promise<void> {
    try {
      await work;
    } catch (error) {
      if (!concernsOneEntry(error) || error.reason === 'invalid') throw error;
      this.omissions.push(failedOmission(pair, error));
    }
  }
}

/** The order is fixed, so that of two colliding names the same one is copied every time. */
function childrenByName({ children }: Tree): [string, Tree][] {
  return [...children].sort(([one], [other]) => (one < other ? -1 : 1));
}

/** `outermost` drops the entries inside a selected folder, since they are copied with it. */
function outermost(selection: readonly FilePath[]): FilePath[] {
  const byName = new Map(selection.map((path) => [path.toString(), path]));
  const isInSelected = (path: FilePath): boolean =>
    ancestorsOf(path.path).some((folder) => byName.has(path.withNewPath(folder).toString()));
  return [...byName.values()].filter((path) => !isInSelected(path));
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

import pLimit from 'p-limit';
import type { Devices } from '../../devices/devices';
import { ancestorsOf, joinPath, nameOf } from '../../engines/device-paths';
import { FileError, unless } from '../../engines/file-error';
import { isFolder, kindNames, type FileInfo } from '../../engines/file-info';
import { settleAll } from '../../engines/promises';
import type { FilePath } from '../../path/file-path';
import { checkEnds } from '../copy/check-ends';
import { survey, withoutAcls, type Tree } from '../copy/survey';
import { requireWindowsName } from '../copy/tree-copier';

const requestsAtOnce = 64;

/** A file, a link or a whole tree that gets its name in one step. */
export interface Item {
  readonly from: FilePath;
  readonly to: FilePath;
  readonly tree: Tree;
  /** The file or link that has the name now. Never a folder. */
  readonly existing?: FileInfo;
}

export interface Omission {
  readonly path: FilePath;
  /** Completes "It was left out because ...". */
  readonly cause: string;
}

export interface Plan {
  /** What the sources are called at the destination. */
  readonly targets: readonly FilePath[];
  readonly items: readonly Item[];
  readonly omissions: readonly Omission[];
}

/**
 * Works out a transfer, and changes nothing. As with `cp`, the sources go into `destination` if that is a folder,
 * and otherwise a single source takes its name. A folder is merged into a folder of the same name.
 */
export async function planTransfer(
  devices: Devices,
  selection: readonly FilePath[],
  destination: FilePath,
  signal?: AbortSignal,
): Promise<Plan> {
  const sources = outermost(selection);
  const goesInside = await devices.look('copy to', destination, async ({ engine, path }) => {
    const info = await (sources.length > 1 ? engine.info(path) : unless(engine.info(path), 'notFound'));
    const goesInside = info !== undefined && isFolder(info);
    if (!goesInside && sources.length > 1) throw new FileError('notADirectory');
    return goesInside;
  });
  const pairs = sources.map((from) => ({
    from,
    to: goesInside ? childOf(destination, nameFor(from)) : destination,
  }));
  const taken = new Set<string>();
  for (const { from, to } of pairs) {
    if (taken.has(to.path))
      throw new FileError('exists', 'Another selected item has the same name', 'copy', from);
    taken.add(to.path);
  }
  const planner = new Planner(devices, signal);
  const limit = pLimit(requestsAtOnce);
  await settleAll(pairs.map(({ from, to }) => limit(() => planner.add(from, to))));
  const items = planner.items.sort((one, other) => one.to.path.localeCompare(other.to.path));
  return { targets: pairs.map(({ to }) => to), items, omissions: planner.omissions };
}

class Planner {
  readonly items: Item[] = [];
  readonly omissions: Omission[] = [];

  constructor(
    private readonly devices: Devices,
    private readonly signal?: AbortSignal,
  ) {}

  async add(from: FilePath, to: FilePath): Promise<void> {
    const { devices, signal } = this;
    signal?.throwIfAborted();
    const source = await devices.look('copy', from, async (site) => site);
    const [tree, existing] = await settleAll([
      devices.look('copy', from, ({ engine, path }) =>
        withoutAcls(engine, path, survey(engine, path, signal)),
      ),
      devices.look('copy to', to, (destination) =>
        checkEnds({ operation: 'copy', from, to, source, destination, overwrite: true }),
      ),
    ]);
    await this.place({ from, to, tree, existing });
  }

  private async place(item: Item): Promise<void> {
    const { from, tree, existing } = item;
    if (!this.admits(from, tree)) return;
    if (existing?.type === 'directory' && tree.info.type === 'directory') return this.merge(item);
    // Replacing these would lose what only the destination has, and writing through a link could land anywhere.
    const isInTheWay =
      existing &&
      (existing.type === 'link'
        ? tree.info.type !== 'link' && existing.target?.type === 'directory'
        : existing.type !== 'file');
    if (!isInTheWay) return void this.items.push({ ...item, tree: this.pruned(from, tree) });
    const kind = existing.type === 'link' ? 'a link to a folder' : kindNames[existing.type];
    this.omissions.push({ path: from, cause: `its name belongs to ${kind} at the destination` });
  }

  private async merge({ from, to, tree }: Item): Promise<void> {
    this.signal?.throwIfAborted();
    const fold = (name: string): string => (to.caseSensitivity() === 'sensitive' ? name : name.toLowerCase());
    const entries = await this.devices.look('copy to', to, ({ engine, path }) => engine.entryList(path));
    const present = new Map(entries.map((entry) => [fold(entry.name), entry]));
    await settleAll(
      [...tree.children].map(async ([name, child]) =>
        this.place({
          from: childOf(from, name),
          to: childOf(to, name),
          tree: child,
          existing: present.get(fold(name)),
        }),
      ),
    );
  }

  private pruned(from: FilePath, tree: Tree): Tree {
    if (tree.children.size === 0) return tree;
    const children = new Map<string, Tree>();
    for (const [name, child] of tree.children) {
      const path = from.withNewPath(child.path);
      if (this.admits(path, child)) children.set(name, this.pruned(path, child));
    }
    return { ...tree, children };
  }

  private admits(path: FilePath, { info: { type } }: Tree): boolean {
    if (type === 'file' || type === 'directory' || type === 'link') return true;
    this.omissions.push({ path, cause: `it is ${kindNames[type]}` });
    return false;
  }
}

/** What is inside a selected folder goes with that folder. */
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
      'It has no name to give the copy. Choose the folders inside it',
      'copy',
      source,
    );
  return name;
}

function childOf(folder: FilePath, name: string): FilePath {
  if (folder.osType() === 'windows') requireWindowsName(name);
  return folder.withNewPath(joinPath(folder.path, name));
}

// On Linux each folder needs a watch of its own. VS Code's watcher adds one for a new folder, but none for the
// folders that are already in it, so it misses every later change in a tree from `mkdir -p` or `mv`.
import { watch, type FSWatcher } from 'node:fs';
import { readdir, stat } from 'node:fs/promises';
import { errorFromNode } from '../../base/errno';
import { failedWith, FileError, unless } from '../../base/file-error';
import { Throttle } from '../../base/throttle';
import { lstatInfo, native } from '../../engines/local/node-fs';
import { isAtOrBelow, joinPath, parentOf, relativeTo } from '../../path/device-paths';
import { decodeName, encodeName } from '../../path/name-bytes';
import { localHost } from '../../path/os-type';
import { walkTree } from '../walk';

/** VS Code gathers for as long, so both reports of one change arrive together. */
const gatheringMs = 75;
const unwatchable = ['notFound', 'notADirectory', 'permission', 'loop', 'nameTooLong'] as const;

export interface LocalTree {
  readonly root: string;
  /** The folders from this one down to `root` are watched too, since a build may replace any of them. */
  readonly outermost: string;
  /** This and `onChange` take a path relative to `root`. The empty path is `root` itself. */
  includes(path: string): boolean;
  onChange(path: string, exists: boolean): void;
  /** The watcher has stopped, such as at the system's limit of watches. */
  onFailure(error: FileError): void;
}

interface FolderNode {
  readonly path: string;
  readonly children: Map<string, FolderNode>;
  watcher?: FSWatcher;
  isClosed?: boolean;
}

/** A LocalTreeWatcher reports the changes in a tree on this computer. It does nothing where VS Code sees them all. */
export class LocalTreeWatcher {
  /** This resolves once the folders that were there at the start are watched. */
  readonly ready: Promise<void>;
  private readonly top: FolderNode;
  private readonly changed = new Set<string>();
  private readonly timer = new Throttle(gatheringMs, () => void this.orFail(this.report()));

  constructor(private readonly tree: LocalTree) {
    this.top = { path: tree.outermost, children: new Map() };
    this.ready = localHost().os === 'linux' ? this.orFail(this.watchFrom(this.top)) : Promise.resolve();
  }

  dispose(): void {
    close(this.top);
    this.timer.cancel();
  }

  private watchFrom(top: FolderNode): Promise<void> {
    return walkTree(top, (folder) => unless(native(this.watchOne(folder)), ...unwatchable));
  }

  /** The watch comes before the listing, so that no subfolder appears unseen between them. */
  private async watchOne(folder: FolderNode): Promise<FolderNode[]> {
    const path = encodeName(folder.path);
    const isOnTheWay = this.leadsToRoot(folder.path);
    const isFolder = isOnTheWay
      ? (await stat(path)).isDirectory()
      : (await lstatInfo(folder.path)).type === 'directory';
    if (!isFolder || folder.isClosed) return [];
    folder.watcher = watch(path, { encoding: 'buffer', persistent: false }, (kind, name) => {
      if (name) void this.orFail(this.notice(folder, decodeName(name), kind === 'rename'));
    }).on('error', (error) => this.fail(error));
    const entries = await readdir(path, { encoding: 'buffer', withFileTypes: true });
    return entries
      .filter((entry) => entry.isDirectory() || (isOnTheWay && entry.isSymbolicLink()))
      .map(({ name }) => decodeName(name))
      .filter((name) => !folder.children.has(name) && this.concerns(joinPath(folder.path, name)))
      .map((name) => replaceChild(folder, name));
  }

  private async notice(folder: FolderNode, name: string, isCreatedOrRemoved: boolean): Promise<void> {
    const path = joinPath(folder.path, name);
    if (!this.concerns(path)) return;
    if (isCreatedOrRemoved) {
      const child = replaceChild(folder, name);
      await this.watchFrom(child);
      if (!child.watcher && folder.children.get(name) === child) folder.children.delete(name);
    }
    // The report comes after the new watches, so that it covers what was written before them.
    this.changed.add(this.leadsToRoot(path) ? this.tree.root : path);
    this.timer.soon();
  }

  /** A folder that is gone is reported, and what was in it is not. */
  private async report(): Promise<void> {
    const { root } = this.tree;
    const paths = [...this.changed];
    this.changed.clear();
    const isThere = async (path: string): Promise<boolean> =>
      (await unless(lstatInfo(path), ...unwatchable)) !== undefined;
    await Promise.all(
      paths.map(async (path) => {
        const exists = await isThere(path);
        const counts = exists || path === root || (await isThere(parentOf(path)));
        if (counts && !this.top.isClosed) this.tree.onChange(relativeTo(root, path), exists);
      }),
    );
  }

  private leadsToRoot(path: string): boolean {
    return isAtOrBelow(this.tree.root, path);
  }

  private concerns(path: string): boolean {
    const { root } = this.tree;
    return this.leadsToRoot(path) || (isAtOrBelow(path, root) && this.tree.includes(relativeTo(root, path)));
  }

  private orFail(work: Promise<void>): Promise<void> {
    return work.catch((error: unknown) => this.fail(error));
  }

  /** Every watch is given back, since other programs share the system's limit. */
  private fail(cause: unknown): void {
    if (this.top.isClosed) return;
    this.dispose();
    const error = errorFromNode(cause);
    const isAtLimit = failedWith(error, 'noSpace');
    this.tree.onFailure(
      isAtLimit ? new FileError('failed', 'The limit fs.inotify.max_user_watches is reached') : error,
    );
  }
}

function replaceChild(parent: FolderNode, name: string): FolderNode {
  const previous = parent.children.get(name);
  if (previous) close(previous);
  const child = { path: joinPath(parent.path, name), children: new Map(), isClosed: parent.isClosed };
  parent.children.set(name, child);
  return child;
}

function close(folder: FolderNode): void {
  folder.isClosed = true;
  folder.watcher?.close();
  folder.children.forEach(close);
}

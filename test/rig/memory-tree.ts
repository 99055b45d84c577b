// A file system in memory, which knows what of it is on storage. Its calls are synchronous, and modes bind nobody.
import { clock } from '../../src/base/clock';
import { FileError, intoItselfError } from '../../src/base/file-error';
import { maxHops } from '../../src/engines/links';
import { joinPath, nameOf, parentOf } from '../../src/path/device-paths';

type Names = Map<string, { name: string; inode: Inode }>;

export class Inode {
  modified = clock.date();
  changed = this.modified;
  /** A folder's entries, by the key of their names. */
  names: Names = new Map();
  /** The folders with which this one shares a rename that is not on storage yet. A journal stores both ends or neither. */
  readonly partners = new Set<Inode>();
  private stored: { data: Buffer; names: Names };

  /** `data` is a file's content or a link's text. It is replaced, and never changed in place. */
  constructor(
    readonly id: number,
    readonly type: 'file' | 'directory' | 'link',
    public mode: number,
    public data: Buffer = Buffer.alloc(0),
  ) {
    this.stored = { data, names: new Map() };
  }

  setData(data: Buffer): void {
    this.data = data;
    this.touch();
  }

  touch(): void {
    this.modified = this.changed = clock.date();
  }

  setMetadata(metadata: { mode: number } | { modified: number }): void {
    Object.assign(this, metadata, { changed: clock.date() });
  }

  sync(): void {
    this.stored = { data: this.data, names: new Map(this.names) };
    for (const partner of this.partners) if (this.partners.delete(partner)) partner.sync();
  }

  storeSubfolders(): void {
    for (const [key, entry] of this.stored.names)
      if (entry.inode.type === 'directory' && !this.names.has(key)) this.stored.names.delete(key);
    for (const [key, entry] of this.names) {
      if (entry.inode.type !== 'directory') continue;
      this.stored.names.set(key, entry);
      entry.inode.storeSubfolders();
    }
  }

  revert(): void {
    [this.data, this.names] = [this.stored.data, new Map(this.stored.names)];
    this.partners.clear();
  }
}

/** Where a path leads. `folders` run from the root to the one that holds `name`. */
interface Place {
  folders: Inode[];
  name: string;
  inode?: Inode;
}

/** The methods that take `Place`s or give `Inode`s serve the engine. The others are for tests, and sync what they do. */
export class MemoryTree {
  private lastId = 1;
  private readonly root = new Inode(1, 'directory', 0o755);

  constructor(
    readonly caseSensitive = true,
    readonly umask = 0o022,
  ) {}

  /** Like `Fixture.make`: a name that ends in "/" is a folder, and content that starts with "-> " a link. */
  make(top: string, files: Record<string, string | Buffer>, mode?: number): void {
    for (const [name, content] of Object.entries(files)) {
      const path = joinPath(top, name).replace(/(.)\/$/, '$1');
      if (!this.has(parentOf(path)))
        this.make(parentOf(parentOf(path)), { [`${nameOf(parentOf(path))}/`]: '' });
      const isLink = typeof content === 'string' && content.startsWith('-> ');
      const type = name.endsWith('/') ? 'directory' : isLink ? 'link' : 'file';
      const old = this.locate(path).inode;
      if (old && (old.type !== type || isLink)) this.delete(path);
      const text = isLink ? content.slice(3) : undefined;
      const inode = this.locate(path).inode ?? this.create(this.locate(path), type, undefined, text);
      if (type === 'file') inode.setData(Buffer.from(content));
      if (mode !== undefined) inode.setMetadata({ mode });
      inode.sync();
      this.inode(parentOf(path), true).sync();
    }
  }

  /** Removes an entry, with all that is in it. */
  delete(path: string): void {
    this.unlink(this.locate(path));
    this.inode(parentOf(path), true).sync();
  }

  has(path: string): boolean {
    return this.find(path) !== undefined;
  }

  read(path: string): string {
    return String(this.inode(path, true).data);
  }

  /** All below a folder, in the form that `make` takes and `treeOnDisk` gives. */
  snapshot(top: string): Record<string, string> {
    const entriesOf = (folder: Inode, prefix: string): [string, string][] =>
      [...folder.names.values()].flatMap(({ name, inode }): [string, string][] => {
        if (inode.type !== 'directory')
          return [[prefix + name, `${inode.type === 'link' ? '-> ' : ''}${inode.data}`]];
        return [[`${prefix}${name}/`, ''], ...entriesOf(inode, `${prefix}${name}/`)];
      });
    return Object.fromEntries(entriesOf(this.inode(top, true), ''));
  }

  /** Each file and folder goes back to its own last sync. Modes and times stay as they are. */
  dropUnsynced(): void {
    const seen = new Set<Inode>();
    const revert = (inode: Inode) => {
      seen.add(inode);
      inode.revert();
      for (const [key, entry] of inode.names) {
        // A folder has only one name.
        if (entry.inode.type === 'directory' && seen.has(entry.inode)) inode.names.delete(key);
        else revert(entry.inode);
      }
      inode.sync();
    };
    revert(this.root);
  }

  /** Puts the names of all folders on storage, and no file's. A journal does that with the next sync below them. */
  storeFolders(): void {
    this.root.storeSubfolders();
  }

  inode(path: string, follows = false): Inode {
    const { inode } = this.locate(path, follows);
    if (!inode) throw new FileError('notFound');
    return inode;
  }

  /** Like `inode`, but gives undefined for a path that leads nowhere. */
  find(path: string, follows = false): Inode | undefined {
    try {
      return this.locate(path, follows).inode;
    } catch (error) {
      if (!(error instanceof FileError)) throw error;
    }
  }

  /** `follows` is about a link at the end of the path. */
  locate(path: string, follows = false): Place {
    const left = path.split('/').filter(Boolean);
    let folders = [this.root];
    for (let hops = 0; left.length > 0;) {
      const name = left.shift()!;
      if (name === '..' && folders.length > 1) folders.pop();
      if (name === '..' || name === '.') continue;
      const inode = folders.at(-1)!.names.get(this.keyOf(name))?.inode;
      if (inode?.type === 'link' && (follows || left.length > 0)) {
        if (++hops > maxHops) throw new FileError('loop');
        if (String(inode.data).startsWith('/')) folders = [this.root];
        left.unshift(...String(inode.data).split('/').filter(Boolean));
      } else if (left.length === 0) return { folders, name, inode };
      else if (inode?.type === 'directory') folders.push(inode);
      else throw new FileError(inode ? 'notADirectory' : 'notFound');
    }
    return { folders: [], name: '', inode: folders.at(-1) };
  }

  create(place: Place, type: Inode['type'], mode = type === 'file' ? 0o666 : 0o777, linkText = ''): Inode {
    if (place.inode) throw new FileError('exists');
    const inode = new Inode(
      ++this.lastId,
      type,
      type === 'link' ? mode : mode & ~this.umask,
      Buffer.from(linkText),
    );
    this.enter(place, inode);
    return inode;
  }

  unlink({ folders, name, inode }: Place): void {
    if (!inode) throw new FileError('notFound');
    const folder = folders.at(-1);
    if (!folder) throw new FileError('invalid');
    folder.names.delete(this.keyOf(name));
    folder.touch();
  }

  /** It replaces whatever is at `to`. */
  move(from: Place, to: Place): void {
    const { inode } = from;
    if (!inode) throw new FileError('notFound');
    if (to.folders.includes(inode)) throw intoItselfError();
    this.unlink(from);
    this.enter(to, inode);
    inode.changed = clock.date();
    const [left, entered] = [from.folders.at(-1)!, to.folders.at(-1)!];
    left.partners.add(entered);
    entered.partners.add(left);
  }

  private enter({ folders, name }: Place, inode: Inode): void {
    folders.at(-1)!.names.set(this.keyOf(name), { name, inode });
    folders.at(-1)!.touch();
  }

  private keyOf(name: string): string {
    return this.caseSensitive ? name : name.toLowerCase();
  }
}

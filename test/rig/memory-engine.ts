// A device in memory with only the core of an engine, whose connection and power can be cut at any call.
import { setImmediate } from 'node:timers/promises';
import { FileError } from '../../src/base/file-error';
import type { Handler, Session } from '../../src/devices/handler';
import type { FileEngine } from '../../src/engines/file-engine';
import type { FileHandle, FileTimes, OpenOptions } from '../../src/engines/file-handle';
import type { FileInfo } from '../../src/engines/file-info';
import { joinPath } from '../../src/path/device-paths';
import { FilePath } from '../../src/path/file-path';
import { ConnectionError } from '../../src/transports/connection-error';
import { MemoryTree, type Inode } from './memory-tree';

const account = { home: '/home/user', uid: 1000, groups: [1000] };

export interface MemoryOptions {
  scheme?: string;
  caseSensitive?: boolean;
  umask?: number;
  /** Infos then have whole seconds, and no ctime, inode, volume or link count. */
  isLikeSftp?: boolean;
}

export interface Cut {
  /** Whether the call that is cut has done its work, although its answer is lost. */
  takesEffect?: boolean;
  /** The power goes too, and with it all that was not synced. */
  losesPower?: boolean;
}

/** Register its `handler` on `Devices`. A test edits and inspects `tree` behind the product's back. */
export class MemoryDevice {
  readonly tree: MemoryTree;
  readonly handler: Handler;
  /** How many calls of its engines and their handles have reached the device. */
  calls = 0;
  /** How many of the calls were a stat or a listing. */
  lookups = 0;
  /** Runs just before each call takes effect. */
  onCall?: () => void;
  private planned?: Cut & { call: number };
  private readonly connections = new Map<MemoryEngine, (cause: ConnectionError) => void>();

  constructor(readonly options: MemoryOptions = {}) {
    this.tree = new MemoryTree(options.caseSensitive, options.umask);
    this.tree.make('/', { [`${account.home.slice(1)}/`]: '', 'tmp/': '' });
    this.handler = {
      scheme: options.scheme ?? 'memory',
      knownDevices: async () => [],
      canonicalHost: async (host) => host,
      connect: async () => this.connect(),
    };
  }

  path(path: string): FilePath {
    return FilePath.fromParts(this.handler.scheme, 'device', path);
  }

  /** Lets `calls` more calls through, and cuts the next. */
  cutAfter(calls: number, cut: Cut = {}): void {
    this.planned = { ...cut, call: this.calls + calls + 1 };
  }

  /** Calls off a cut that has not come yet, and tells whether there was one. */
  cancelCut(): boolean {
    const wasPlanned = this.planned !== undefined;
    this.planned = undefined;
    return wasPlanned;
  }

  /** Closes every session. A new one can be made at once. */
  cut({ losesPower }: Cut = {}): void {
    this.planned = undefined;
    for (const close of this.connections.values())
      close(new ConnectionError('lost', 'The connection was cut.'));
    this.connections.clear();
    if (losesPower) this.tree.dropUnsynced();
  }

  /** Runs a call of an engine. Calls take effect in the order in which they were made, each in a turn of its own. */
  async serve<T>(engine: MemoryEngine, work: () => T): Promise<T> {
    await setImmediate();
    if (this.connections.has(engine)) this.onCall?.();
    if (!this.connections.has(engine)) throw new FileError('linkLost');
    if (++this.calls !== this.planned?.call) return work();
    try {
      if (this.planned.takesEffect) work();
    } catch (error) {
      if (!(error instanceof FileError)) throw error;
    }
    this.cut(this.planned);
    throw new FileError('linkLost');
  }

  disconnect(engine: MemoryEngine): void {
    this.connections.get(engine)?.(new ConnectionError('cancelled', 'The connection was closed.'));
    this.connections.delete(engine);
  }

  private connect(): Session {
    const engine = new MemoryEngine(this);
    const closed = new Promise<ConnectionError>((resolve) => this.connections.set(engine, resolve));
    return { engine, closed, close: () => engine.close() };
  }
}

class MemoryEngine implements FileEngine {
  readonly name = 'memory';
  readonly account = account;
  readonly optional = {};
  readonly caseSensitive: boolean;
  private readonly tree: MemoryTree;

  constructor(private readonly device: MemoryDevice) {
    this.tree = device.tree;
    this.caseSensitive = device.tree.caseSensitive;
  }

  info(path: string) {
    return this.lookUp(() => this.infoAt(path));
  }

  entryList(path: string) {
    return this.lookUp(() => {
      const { type, names } = this.tree.inode(path, true);
      if (type !== 'directory') throw new FileError('notADirectory');
      return [...names.values()].map(({ name }) => ({ ...this.infoAt(joinPath(path, name)), name }));
    });
  }

  open(path: string, options: OpenOptions) {
    return this.call(() => {
      const { access, create, truncate, mode } = options;
      const place = this.tree.locate(path, create !== 'new');
      const isNew = create === 'new' || (create && !place.inode);
      const inode = isNew ? this.tree.create(place, 'file', mode) : this.tree.inode(path, true);
      if (inode.type === 'directory' && access !== 'read') throw new FileError('isADirectory');
      if (truncate) inode.setData(Buffer.alloc(0));
      return this.handleOf(inode, options);
    });
  }

  mkdir(path: string, mode?: number) {
    return this.call(() => void this.tree.create(this.tree.locate(path), 'directory', mode));
  }

  rmdir(path: string) {
    return this.call(() => {
      const { type, names } = this.tree.inode(path);
      if (type !== 'directory') throw new FileError('notADirectory');
      if (names.size > 0) throw new FileError('notEmpty');
      this.tree.unlink(this.tree.locate(path));
    });
  }

  remove(path: string) {
    return this.call(() => {
      if (this.tree.inode(path).type === 'directory') throw new FileError('isADirectory');
      this.tree.unlink(this.tree.locate(path));
    });
  }

  rename(from: string, to: string) {
    return this.call(() => {
      const [source, target] = [this.tree.locate(from), this.tree.locate(to)];
      if (source.inode && target.inode) throw new FileError('exists');
      this.tree.move(source, target);
    });
  }

  renameOverwrite(from: string, to: string) {
    return this.call(() => {
      const [source, target] = [this.tree.locate(from), this.tree.locate(to)];
      if (target.inode?.type === 'directory') throw new FileError('isADirectory');
      if (target.inode && source.inode?.type === 'directory') throw new FileError('notADirectory');
      this.tree.move(source, target);
    });
  }

  link(target: string, path: string) {
    return this.call(() => void this.tree.create(this.tree.locate(path), 'link', undefined, target));
  }

  readLink(path: string) {
    return this.call(() => {
      const { type, data } = this.tree.inode(path);
      if (type !== 'link') throw new FileError('invalid');
      return String(data);
    });
  }

  setPermissions(path: string, mode: number) {
    return this.call(() => this.tree.inode(path, true).setMetadata({ mode }));
  }

  setFileTime(path: string, times: FileTimes) {
    return this.call(() => this.setTime(this.tree.inode(path, true), times));
  }

  close() {
    this.device.disconnect(this);
  }

  private handleOf(inode: Inode, { access, append }: OpenOptions): FileHandle {
    const unlessOpenTo = <T>(refused: OpenOptions['access'], work: () => T) =>
      this.call(() => {
        if (inode.type === 'directory') throw new FileError('isADirectory');
        if (access === refused) throw new FileError('invalid', `The file is open only to ${access}`);
        return work();
      });
    const resized = (size: number) => Buffer.concat([inode.data, Buffer.alloc(size)], size);
    return {
      read: (offset, length) =>
        unlessOpenTo('write', () => Buffer.from(inode.data.subarray(offset, offset + length))),
      write: (offset, data) =>
        unlessOpenTo('read', () => {
          const start = append ? inode.data.length : offset;
          const content = resized(Math.max(inode.data.length, start + data.length));
          content.set(data, start);
          inode.setData(content);
        }),
      resize: (size) => unlessOpenTo('read', () => inode.setData(resized(size))),
      info: () => this.call(() => this.infoOf(inode)),
      sync: () => this.call(() => inode.sync()),
      setPermissions: (mode) => this.call(() => inode.setMetadata({ mode })),
      setOwner: (uid, gid) =>
        this.call(() => {
          if (uid !== account.uid || gid !== account.groups[0]) throw new FileError('permission');
        }),
      setFileTime: (times) => this.call(() => this.setTime(inode, times)),
      close: () => this.call(() => undefined),
    };
  }

  private infoAt(path: string): FileInfo {
    const inode = this.tree.inode(path);
    const target = inode.type === 'link' && this.tree.find(path, true);
    return { ...this.infoOf(inode), ...(target && { target: this.infoOf(target) }) };
  }

  private infoOf({ id, type, data, mode, modified, changed }: Inode): FileInfo {
    const [uid, gid] = [account.uid, account.groups[0]];
    const info = { type, size: data.length, mode, modified: this.asCarried(modified), uid, gid };
    return this.device.options.isLikeSftp
      ? info
      : { ...info, changed, id: String(id), volume: '1', linkCount: 1 };
  }

  private setTime(inode: Inode, { modified }: FileTimes): void {
    inode.setMetadata({ modified: this.asCarried(modified) });
  }

  private asCarried(time: number): number {
    return this.device.options.isLikeSftp ? Math.floor(time / 1000) * 1000 : time;
  }

  private lookUp<T>(work: () => T): Promise<T> {
    return this.call(() => (this.device.lookups++, work()));
  }

  private call<T>(work: () => T): Promise<T> {
    return this.device.serve(this, work);
  }
}

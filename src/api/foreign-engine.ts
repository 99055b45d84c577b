import pLimit from 'p-limit';
import { ignore } from '../base/async';
import { failedWith, FileError, unless, unlessDeviceError } from '../base/file-error';
import { KeyedMutex } from '../base/keyed-mutex';
import type { Account, FileEngine } from '../engines/file-engine';
import type { FileHandle, FileTimes, OpenOptions } from '../engines/file-handle';
import { checkedEntries, requireRegularFile, type Entry, type FileInfo } from '../engines/file-info';
import { followLinks } from '../engines/links';
import { Speed } from '../engines/speed';
import { joinPath } from '../path/device-paths';
import type { Engine, EngineInfo } from './published';

/** `Guard` wraps a call into another extension's code: it adds a timeout, and turns any error into a FileError. */
export type Guard = <T>(call: () => T | PromiseLike<T>) => Promise<T>;

type Methods = Required<Omit<Engine, 'home'>>;
type Result<Name extends keyof Methods> = Awaited<ReturnType<Methods[Name]>>;

const fileTypes = ['file', 'directory', 'link', 'fifo', 'socket', 'device'];

/** `ForeignEngine` builds the whole FileEngine contract on the small published one, and checks every answer. */
export class ForeignEngine implements FileEngine {
  readonly caseSensitive = true;
  /** The published contract lets an engine give any size. */
  readonly optional = { hasTrueSize: async (): Promise<boolean> => false };
  readonly account: Account;
  readonly speed = new Speed();
  private readonly renames = new KeyedMutex();

  constructor(
    readonly name: string,
    private readonly engine: Engine,
    private readonly guard: Guard,
  ) {
    if (typeof engine?.info !== 'function') throw new FileError('invalid', 'Its provider gave no engine');
    this.account = { home: engine.home?.startsWith('/') ? engine.home : '/' };
  }

  get cannotWrite(): boolean {
    return !this.engine.write;
  }

  async info(path: string): Promise<FileInfo> {
    return this.withTarget(path, await this.ownInfo(path));
  }

  async entryList(path: string): Promise<Entry[]> {
    const listed = [...(await this.call('entryList', path))];
    if (listed.some((entry) => typeof entry?.name !== 'string'))
      throw new FileError('protocol', 'The engine must list entries that each have a name');
    return Promise.all(
      checkedEntries(listed).map(async (entry) => ({
        ...(await this.withTarget(joinPath(path, entry.name), checkedInfo(entry))),
        name: entry.name,
      })),
    );
  }

  async open(given: string, options: OpenOptions): Promise<FileHandle> {
    if (options.access !== 'read' && this.cannotWrite) throw this.lacks('write');
    const { path, info, links } = await this.followLinks(given);
    if (options.create === 'new' && (info || links.length > 0)) throw new FileError('exists');
    if (!info && !options.create) throw new FileError('notFound');
    if (info) requireRegularFile(info);
    else await this.call('create', path, options.mode);
    if (info && options.truncate) await this.call('resize', path, 0);
    return this.handleOf(path, options);
  }

  async mkdir(path: string, mode?: number): Promise<void> {
    await this.refuseTaken(path);
    await this.call('mkdir', path, mode);
  }

  async rmdir(path: string): Promise<void> {
    await this.call('rmdir', path);
  }

  async remove(path: string): Promise<void> {
    if ((await this.ownInfo(path)).type === 'directory') throw new FileError('isADirectory');
    await this.call('remove', path);
  }

  /**
   * The other extension's rename may overwrite, so no other call of ours may run between the check and the rename.
   */
  rename(from: string, to: string): Promise<void> {
    return this.renames.run(to, async () => {
      await this.refuseTaken(to);
      await this.call('rename', from, to);
    });
  }

  async renameOverwrite(from: string, to: string): Promise<void> {
    await this.call('rename', from, to).catch((error: unknown) => {
      throw failedWith(error, 'exists') ? new FileError('unsupported') : error;
    });
  }

  async link(target: string, path: string): Promise<void> {
    await this.refuseTaken(path);
    await this.call('link', target, path);
  }

  async readLink(path: string): Promise<string> {
    const text = await this.call('readLink', path);
    if (typeof text !== 'string' || !text) throw new FileError('protocol');
    return text;
  }

  async setPermissions(path: string, mode: number): Promise<void> {
    await this.call('setPermissions', path, mode);
  }

  async setFileTime(path: string, times: FileTimes): Promise<void> {
    await this.call('setFileTime', path, times);
  }

  close(): void {
    this.call('close').catch(ignore);
  }

  private handleOf(path: string, { append }: OpenOptions): FileHandle {
    const inOrder = pLimit(1);
    const { speed } = this;
    const write = async (offset: number, data: Uint8Array): Promise<void> => {
      const at = append ? (await this.ownInfo(path)).size : offset;
      // The engine may keep what it is given.
      await this.call('write', path, at, new Uint8Array(data));
    };
    return {
      speed,
      read: (offset, length) =>
        speed.down.track(
          length,
          inOrder(() => this.readFully(path, offset, length)),
          (data) => ({ bytes: data.length }),
        ),
      write: (offset, data) => speed.up.track(data.length, inOrder(write, offset, data)),
      info: () => inOrder(() => this.ownInfo(path)),
      resize: (size) => inOrder(() => this.call('resize', path, size).then(ignore)),
      setPermissions: (mode) => inOrder(() => this.setPermissions(path, mode)),
      setFileTime: (times) => inOrder(() => this.setFileTime(path, times)),
      setOwner: () => Promise.reject(new FileError('unsupported')),
      sync: () => inOrder(async () => undefined),
      close: () => inOrder(async () => undefined),
    };
  }

  private async readFully(path: string, offset: number, length: number): Promise<Buffer> {
    const parts: Buffer[] = [];
    for (let size = 0; size < length;) {
      const part = await this.call('read', path, offset + size, length - size);
      if (!(part instanceof Uint8Array) || part.length > length - size)
        throw new FileError('protocol', 'The engine must read at most the bytes that were asked for');
      if (part.length === 0) break;
      parts.push(Buffer.from(part));
      size += part.length;
    }
    return Buffer.concat(parts);
  }

  private async ownInfo(path: string): Promise<FileInfo> {
    return checkedInfo(await this.call('info', path));
  }

  private async withTarget(path: string, info: FileInfo): Promise<FileInfo> {
    const end = info.type === 'link' ? await unlessDeviceError(this.followLinks(path)) : undefined;
    return end?.info ? { ...info, target: end.info } : info;
  }

  private followLinks(path: string): ReturnType<typeof followLinks> {
    return followLinks({ info: (at) => this.ownInfo(at), readLink: (at) => this.readLink(at) }, path);
  }

  private async refuseTaken(path: string): Promise<void> {
    if (await unless(this.ownInfo(path), 'notFound')) throw new FileError('exists');
  }

  private async call<Name extends keyof Methods>(
    name: Name,
    ...args: Parameters<Methods[Name]>
  ): Promise<Result<Name>> {
    const method: unknown = this.engine[name];
    if (typeof method !== 'function') throw this.lacks(name);
    return this.guard(() => Reflect.apply(method, this.engine, args) as Result<Name>);
  }

  private lacks(method: string): FileError {
    return new FileError('unsupported', `The ${this.name} engine has no "${method}"`);
  }
}

function checkedInfo(given: EngineInfo | undefined): FileInfo {
  if (!given) throw new FileError('notFound');
  const number = (value: unknown): number | undefined =>
    Number.isFinite(Number(value ?? NaN)) ? Number(value) : undefined;
  const type = fileTypes.includes(given.type) ? given.type : 'unknown';
  return {
    type,
    size: Math.max(0, Math.floor(number(given.size) ?? 0)),
    mode: (number(given.mode) ?? (type === 'directory' ? 0o755 : 0o644)) & 0o7777,
    modified: number(given.modified) ?? 0,
    accessed: number(given.accessed),
    changed: number(given.changed),
    created: number(given.created),
    uid: number(given.uid),
    gid: number(given.gid),
  };
}

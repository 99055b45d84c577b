import { constants } from 'node:fs';
import * as fs from 'node:fs/promises';
import { homedir } from 'node:os';
import { decodeName, encodeName } from '../../path/name-bytes';
import { joinPath } from '../device-paths';
import type { Extensions } from '../extensions';
import type { Account, FileEngine, FileHandle, FileTimes, OpenOptions } from '../file-engine';
import { FileError, unless, unlessMissing, unlessRefused } from '../file-error';
import type { Entry, FileInfo } from '../file-info';
import { Turns } from '../turns';
import { copyAttributes, modesWithoutAcls } from './attributes';
import { localFacts } from './local-facts';
import { LocalHandle } from './local-handle';
import { infoFromStats, native } from './node-fs';

const isWindows = process.platform === 'win32';
const entriesAtOnce = 256;

/** The machine that the extension runs on. */
export class LocalEngine implements FileEngine {
  readonly name = 'local';
  readonly caseSensitive = !isWindows && process.platform !== 'darwin';
  private readonly renames = new Turns();

  readonly extensions: Partial<Extensions> = {
    ...localFacts,
    canonicalFolder: async (path) => nameFromDisk(await native(fs.realpath(encodeName(path), 'buffer'))),
    ...(process.platform === 'linux' && { copyAttributes, modesWithoutAcls }),
  };

  get account(): Account {
    const { PATH, PATHEXT, XDG_DATA_HOME } = process.env;
    return {
      home: nameFromDisk(Buffer.from(homedir())),
      uid: process.getuid?.(),
      groups: process.getgroups?.(),
      environment: { PATH, PATHEXT, XDG_DATA_HOME },
    };
  }

  async info(path: string): Promise<FileInfo> {
    const info = infoFromStats(await native(fs.lstat(encodeName(path))));
    const target = info.type === 'link' && (await unlessRefused(native(fs.stat(encodeName(path)))));
    return target ? { ...info, target: infoFromStats(target) } : info;
  }

  async entryList(path: string): Promise<Entry[]> {
    const names = (await native(fs.readdir(encodeName(path), 'buffer'))).map(decodeName);
    const entries: (Entry | undefined)[] = [];
    for (let start = 0; start < names.length; start += entriesAtOnce) {
      const batch = names.slice(start, start + entriesAtOnce);
      entries.push(...(await Promise.all(batch.map((name) => this.entry(path, name)))));
    }
    const found = entries.filter((entry) => entry !== undefined);
    // Names that can be read and not looked at mean a folder that may not be entered.
    if (found.every(({ type }) => type === 'unknown')) await this.info(joinPath(path, '.'));
    return found;
  }

  async open(path: string, options: OpenOptions): Promise<FileHandle> {
    const { O_RDONLY, O_WRONLY, O_RDWR, O_CREAT, O_EXCL, O_TRUNC, O_APPEND } = constants;
    const flags =
      { read: O_RDONLY, write: O_WRONLY, readWrite: O_RDWR }[options.access] |
      (options.create ? O_CREAT : 0) |
      (options.create === 'new' ? O_EXCL : 0) |
      (options.truncate ? O_TRUNC : 0) |
      (options.append ? O_APPEND : 0) |
      // A file such as /proc/kmsg would otherwise hold one of Node's four threads for ever.
      (isWindows ? 0 : constants.O_NONBLOCK);
    return new LocalHandle(await native(fs.open(encodeName(path), flags, options.mode)));
  }

  async mkdir(path: string, mode?: number): Promise<void> {
    await native(fs.mkdir(encodeName(path), mode));
  }

  rmdir(path: string): Promise<void> {
    return native(fs.rmdir(encodeName(path)));
  }

  remove(path: string): Promise<void> {
    return native(fs.unlink(encodeName(path)));
  }

  /** Node cannot rename without replacing, so nothing else of ours may come between the look and the rename. */
  rename(from: string, to: string): Promise<void> {
    const fold = (path: string): string => (this.caseSensitive ? path : path.toLowerCase());
    const changesOnlyCase = !this.caseSensitive && fold(from) === fold(to);
    return this.renames.take(fold(to), async () => {
      const [source, existing] = await Promise.all([this.info(from), unless(this.info(to), 'notFound')]);
      if (existing && !(changesOnlyCase && existing.id === source.id)) throw new FileError('exists');
      await this.renameOverwrite(from, to);
    });
  }

  renameOverwrite(from: string, to: string): Promise<void> {
    return native(fs.rename(encodeName(from), encodeName(to)));
  }

  link(target: string, path: string): Promise<void> {
    return native(fs.symlink(encodeName(target), encodeName(path)));
  }

  async readLink(path: string): Promise<string> {
    return nameFromDisk(await native(fs.readlink(encodeName(path), 'buffer')));
  }

  setPermissions(path: string, mode: number): Promise<void> {
    return native(fs.chmod(encodeName(path), mode));
  }

  setFileTime(path: string, { accessed, modified }: FileTimes): Promise<void> {
    return native(fs.utimes(encodeName(path), new Date(accessed), new Date(modified)));
  }

  close(): void {}

  /** An entry that has gone meanwhile is left out. One that cannot be looked at is still shown. */
  private async entry(folder: string, name: string): Promise<Entry | undefined> {
    try {
      const info = await unlessMissing(this.info(joinPath(folder, name)));
      return info && { ...info, name };
    } catch {
      return { name, type: 'unknown', size: 0, mode: 0, modified: 0 };
    }
  }
}

function nameFromDisk(bytes: Buffer): string {
  return isWindows ? decodeName(bytes).replaceAll('\\', '/') : decodeName(bytes);
}

import { decodeName } from '../../path/name-bytes';
import type { Extensions } from '../extensions';
import type { Account, FileEngine, FileHandle, FileTimes, OpenOptions } from '../file-engine';
import { maxListingBytes, type Entry, type FileInfo } from '../file-info';
import { openOnLanes } from '../lanes/striped-handle';
import * as changes from './change-scripts';
import * as lookups from './lookup-scripts';
import { parseEntries, parseInfo, parseInfoAndContent, parseSubfolders } from './records';
import type { Shell } from './shell';
import { shellFacts } from './shell-facts';
import { ShellHandle } from './shell-handle';
import { copyAttributes, saveThroughShell } from './shell-save';
import { searchExtensions } from './shell-search';

/** Room for the records that come before a file's content. */
const recordsBytes = 4096;

/** Works through a POSIX `sh` and the tools of the smallest BusyBox. Each call is one round trip. */
export class ShellEngine implements FileEngine {
  readonly name = 'shell';
  readonly caseSensitive = true;
  readonly account: Account;

  readonly extensions: Partial<Extensions> = {
    ...shellFacts(() => this.shell),
    readFile: async (path, maxBytes) => {
      const maxOutputBytes = maxBytes + recordsBytes;
      const read = parseInfoAndContent(
        await this.shell.look(lookups.readFile, [path, maxBytes], { maxOutputBytes }),
      );
      return read.data && read.data.length > maxBytes ? { info: read.info } : read;
    },
    writeFile: (path, request) => saveThroughShell(this.shell, path, request),
    copyTree: async (from, to, { temporary, durable }) => {
      await this.shell.change(changes.copyTree, [
        from,
        to,
        temporary,
        durable ? 'durable' : '',
        this.progressSeconds,
      ]);
    },
    removeTree: async (path) =>
      void (await this.shell.change(changes.removeTree, [path, this.progressSeconds])),
    copyAttributes: async (from, to) => void (await this.shell.change(copyAttributes, [from, to])),
    canonicalFolder: async (path) => printedLine(await this.shell.look(lookups.canonicalFolder, [path])),
    listSubfolders: async (path, { folders, entriesPerFolder }) =>
      parseSubfolders(
        await this.shell.look(lookups.listSubfolders, [path, folders, entriesPerFolder], listing),
      ),
  };

  constructor(readonly shell: Shell) {
    this.account = shell.findings.account;
    Object.assign(this.extensions, searchExtensions(shell));
  }

  async info(path: string): Promise<FileInfo> {
    return parseInfo(await this.shell.look(lookups.describe, [path]));
  }

  async entryList(path: string): Promise<Entry[]> {
    return parseEntries(await this.shell.look(lookups.listFolder, [path], listing));
  }

  open(path: string, options: OpenOptions): Promise<FileHandle> {
    const { lanes, findings } = this.shell;
    return openOnLanes(lanes, options, (lease, how) => ShellHandle.open(lease, path, how, findings.umask));
  }

  async mkdir(path: string, mode = 0o777): Promise<void> {
    await this.shell.change(changes.makeFolder, [
      path,
      ((~mode & 0o777) | this.shell.findings.umask).toString(8),
    ]);
  }

  async rmdir(path: string): Promise<void> {
    await this.shell.change(changes.removeFolder, [path]);
  }

  async remove(path: string): Promise<void> {
    await this.shell.change(changes.removeFile, [path]);
  }

  async rename(from: string, to: string): Promise<void> {
    await this.shell.change(changes.rename, [from, to, '']);
  }

  async renameOverwrite(from: string, to: string): Promise<void> {
    await this.shell.change(changes.rename, [from, to, 'overwrite']);
  }

  async link(target: string, path: string): Promise<void> {
    await this.shell.change(changes.makeLink, [target, path]);
  }

  async readLink(path: string): Promise<string> {
    return printedLine(await this.shell.look(lookups.readLink, [path]));
  }

  async setPermissions(path: string, mode: number): Promise<void> {
    await this.shell.change(changes.setPermissions, [path, changes.octal(mode)]);
  }

  async setFileTime(path: string, times: FileTimes): Promise<void> {
    await this.shell.change(changes.setTimes, [path, ...changes.touchTimes(times)]);
  }

  close(): void {
    this.shell.lanes.close();
  }

  /** How often work on a tree must show progress to stay well within the deadline. */
  private get progressSeconds(): number {
    return Math.ceil(this.shell.options.timeoutMs() / 4000);
  }
}

const listing = { maxOutputBytes: maxListingBytes };

function printedLine(output: Buffer): string {
  return decodeName(output.subarray(0, -1));
}

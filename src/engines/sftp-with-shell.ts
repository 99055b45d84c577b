import { ignore, succeeded } from '../base/async';
import { failedWith, isConnectionFailure, unlessDeviceError } from '../base/file-error';
import { parentOf } from '../path/device-paths';
import type { Extensions } from './extensions';
import type { Account, FileEngine, FileHandle, FileTimes, OpenOptions } from './file-engine';
import { followed, type Entry, type FileInfo } from './file-info';
import { script } from './shell/script';
import type { ShellEngine } from './shell/shell-engine';

/** One read gives this much, and it is enough: between two namespaces, the very first mount id differs. */
const comparedMountBytes = 256;
const statusBytes = 2048;
const printFile = script('print_file', [], `cat "$1"`);

/**
 * `differenceBetween` says why the shell must not act on SFTP's paths, or undefined if it may. A path means another
 * file to it in a chroot, on a NAS that shows its shares, or where SFTP runs in a container, and it has other
 * rights where SFTP runs under sudo. The proof writes nothing: both must be one user, and see the same mounts, root
 * and home folder.
 */
export async function differenceBetween(sftp: FileEngine, shell: ShellEngine): Promise<string | undefined> {
  const looksSame = async (path: string): Promise<boolean> => {
    const [one, other] = await Promise.all(
      [sftp, shell].map((engine) => unlessDeviceError(engine.info(path))),
    );
    return one !== undefined && other !== undefined && signature(one) === signature(other);
  };
  const readsSame = async (
    path: string,
    bytes: number,
    essence = (text: string): unknown => text,
  ): Promise<boolean> => {
    const both = await Promise.all(
      [readStart(sftp, path, bytes), shell.shell.read(printFile, [path])].map(unlessDeviceError),
    );
    const [one, other] = both.map((content) => content && essence(content.toString('latin1', 0, bytes)));
    return one === other;
  };
  const [isOneUser, ...agreements] = await Promise.all([
    readsSame('/proc/self/status', statusBytes, (status) => status.match(/^[UG]id:.*/gm)?.join()),
    readsSame('/proc/self/mountinfo', comparedMountBytes),
    looksSame('/'),
    looksSame(sftp.account.home),
  ]);
  if (!agreements.every(Boolean)) return 'it sees other files than SFTP does';
  return isOneUser ? undefined : 'SFTP acts as another user';
}

function signature(info: FileInfo): string {
  const { type, mode, size, uid, gid, modified } = followed(info);
  return [type, mode, size, uid, gid, Math.floor(modified / 1000)].join();
}

async function readStart(sftp: FileEngine, path: string, bytes: number): Promise<Buffer> {
  const handle = await sftp.open(path, { access: 'read' });
  return handle.read(0, bytes).finally(() => void handle.close().catch(ignore));
}

/**
 * `SftpWithShell` uses SFTP for open files and single changes. The shell gives the extensions, and the lookups too:
 * it lists in one round trip, and knows link counts, inodes and fractions of a second, none of which SFTP carries.
 */
export class SftpWithShell implements FileEngine {
  readonly name = 'sftp with shell';
  readonly caseSensitive = true;
  readonly account: Account;
  readonly extensions: Partial<Extensions>;

  constructor(
    private readonly sftp: FileEngine,
    private readonly shell: ShellEngine,
  ) {
    this.account = shell.account;
    this.extensions = shell.extensions;
  }

  info(path: string): Promise<FileInfo> {
    return this.shell.info(path);
  }

  entryList(path: string): Promise<Entry[]> {
    return this.shell.entryList(path);
  }

  open(path: string, options: OpenOptions): Promise<FileHandle> {
    return (this.shell.isFasterFor(options) ? this.shell : this.sftp).open(path, options);
  }

  mkdir(path: string, mode?: number): Promise<void> {
    return this.sftp.mkdir(path, mode);
  }

  rmdir(path: string): Promise<void> {
    return this.sftp.rmdir(path);
  }

  remove(path: string): Promise<void> {
    return this.sftp.remove(path);
  }

  rename(from: string, to: string): Promise<void> {
    return this.renameBy('rename', from, to);
  }

  renameOverwrite(from: string, to: string): Promise<void> {
    return this.renameBy('renameOverwrite', from, to);
  }

  link(target: string, path: string): Promise<void> {
    return this.sftp.link(target, path);
  }

  readLink(path: string): Promise<string> {
    return this.sftp.readLink(path);
  }

  setPermissions(path: string, mode: number): Promise<void> {
    return this.sftp.setPermissions(path, mode);
  }

  setFileTime(path: string, times: FileTimes): Promise<void> {
    return this.sftp.setFileTime(path, times);
  }

  close(): void {
    this.sftp.close();
    this.shell.close();
  }

  /**
   * SFTP's rename never copies, and works wherever the system allows it. The shell's takes one round trip less and
   * says why it failed, so it has the renames within a folder, and those that SFTP refuses.
   */
  private async renameBy(method: 'rename' | 'renameOverwrite', from: string, to: string): Promise<void> {
    const [shell, sftp] = [this.shell, this.sftp];
    if (parentOf(from) === parentOf(to))
      return shell[method](from, to).catch(async (error: unknown) => {
        if (
          !failedWith(error, 'crossDevice') ||
          !(await unlessDeviceError(succeeded(sftp[method](from, to))))
        )
          throw error;
      });
    return sftp[method](from, to).catch((error: unknown) => {
      if (isConnectionFailure(error) || failedWith(error, 'exists', 'crossDevice')) throw error;
      return shell[method](from, to);
    });
  }
}

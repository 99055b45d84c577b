import { parentOf } from './device-paths';
import type { Extensions } from './extensions';
import type { Account, FileEngine, FileHandle, FileTimes, OpenOptions } from './file-engine';
import { failedWith, isLinkFailure, unlessRefused } from './file-error';
import { followed, type Entry, type FileInfo } from './file-info';
import { confirmed, ignore } from './promises';
import { script } from './shell/script';
import type { ShellEngine } from './shell/shell-engine';

const mounts = '/proc/self/mountinfo';
/** One read gives this much, and it is enough: between two namespaces, the very first mount id differs. */
const comparedBytes = 256;
const printFile = script('print_file', [], `cat "$1"`);

/**
 * Whether a path means the same file to both. It does not in a chroot, on a NAS that shows its shares, or where
 * SFTP runs in a container. The proof writes nothing: both must see the same mounts, root and home folder.
 */
export async function seeSameTree(sftp: FileEngine, shell: ShellEngine): Promise<boolean> {
  const looksSame = async (path: string): Promise<boolean> => {
    const [one, other] = await Promise.all([sftp, shell].map((engine) => unlessRefused(engine.info(path))));
    return one !== undefined && other !== undefined && signature(one) === signature(other);
  };
  const [mountsBySftp, mountsByShell, ...agreements] = await Promise.all([
    unlessRefused(readMounts(sftp)),
    unlessRefused(shell.shell.look(printFile, [mounts])),
    looksSame('/'),
    looksSame(sftp.account.home),
  ]);
  const [one, other] = [mountsBySftp, mountsByShell].map((table) =>
    table?.toString('latin1', 0, comparedBytes),
  );
  return one === other && agreements.every(Boolean);
}

function signature(info: FileInfo): string {
  const { type, mode, size, uid, gid, modified } = followed(info);
  return [type, mode, size, uid, gid, Math.floor(modified / 1000)].join();
}

async function readMounts(sftp: FileEngine): Promise<Buffer> {
  const handle = await sftp.open(mounts, { access: 'read' });
  return handle.read(0, comparedBytes).finally(() => void handle.close().catch(ignore));
}

/**
 * SFTP for open files and single changes. The shell gives the extensions, and the lookups too: it lists in one
 * round trip, and knows link counts, inodes and fractions of a second, none of which SFTP carries.
 */
export class SftpWithShell implements FileEngine {
  readonly name = 'sftp with shell';
  readonly caseSensitive = true;
  readonly account: Account;
  readonly extensions: Partial<Extensions>;

  constructor(
    private readonly sftp: FileEngine,
    private readonly shell: FileEngine,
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
    return this.sftp.open(path, options);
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
        if (!failedWith(error, 'crossDevice') || !(await unlessRefused(confirmed(sftp[method](from, to)))))
          throw error;
      });
    return sftp[method](from, to).catch((error: unknown) => {
      if (isLinkFailure(error) || failedWith(error, 'exists', 'crossDevice')) throw error;
      return shell[method](from, to);
    });
  }
}

// This file proves that a shell may act on SFTP's paths. A path means another file to it in a chroot, on a NAS that
// shows its shares, or where SFTP runs in a container, and it has other rights where SFTP runs under sudo. The proof
// writes nothing: both must be one user, and see the same mounts, root and home folder.
import { ignore, settleAll } from '../base/async';
import { unlessDeviceError } from '../base/file-error';
import type { FileEngine } from './file-engine';
import { followed } from './file-info';
import { script } from './shell/script';
import type { ShellEngine } from './shell/shell-engine';

/** One read gives this much, and it is enough: between two namespaces, the very first mount id differs. */
const comparedMountBytes = 256;
const statusBytes = 2048;
const printFile = script('print_file', [], `cat "$1"`);

/** A View is what one side sees. A part is undefined where it could not be read. */
export interface View {
  readonly ids?: string;
  readonly mounts?: string;
  readonly root?: string;
  readonly home?: string;
}

/** This needs no home folder, so it can be asked for as soon as the server has greeted. */
export function viewThroughSftp(sftp: FileEngine): Promise<View> {
  return viewOf(sftp, '.', async (path, bytes) => {
    const handle = await sftp.open(path, { access: 'read', bulkBytes: bytes });
    return handle.read(0, bytes).finally(() => void handle.close().catch(ignore));
  });
}

export function viewThroughShell(shell: ShellEngine): Promise<View> {
  return viewOf(shell, shell.account.home, (path) => shell.shell.read(printFile, [path]));
}

/** `differenceBetween` says why the shell must not act on SFTP's paths, or gives undefined if it may. */
export async function differenceBetween(
  sftp: FileEngine,
  shell: ShellEngine,
  views: readonly [ofSftp: Promise<View>, ofShell: Promise<View>],
): Promise<string | undefined> {
  const { home } = sftp.account;
  const [one, other, otherHome] = await settleAll([
    ...views,
    home === shell.account.home ? views[1].then((view) => view.home) : signatureOf(shell, home),
  ]);
  const isSame = one.mounts === other.mounts && one.root === other.root && one.home === otherHome;
  if (!isSame || !one.root || !one.home) return 'it sees other files than SFTP does';
  return one.ids === other.ids ? undefined : 'SFTP acts as another user';
}

async function viewOf(
  engine: FileEngine,
  homePath: string,
  read: (path: string, bytes: number) => Promise<Buffer>,
): Promise<View> {
  const start = async (path: string, bytes: number): Promise<string | undefined> =>
    (await unlessDeviceError(read(path, bytes)))?.toString('latin1', 0, bytes);
  const [status, mounts, root, home] = await settleAll([
    start('/proc/self/status', statusBytes),
    start('/proc/self/mountinfo', comparedMountBytes),
    signatureOf(engine, '/'),
    signatureOf(engine, homePath),
  ]);
  return { ids: status?.match(/^[UG]id:.*/gm)?.join(), mounts, root, home };
}

async function signatureOf(engine: FileEngine, path: string): Promise<string | undefined> {
  const info = await unlessDeviceError(engine.info(path));
  if (!info) return undefined;
  const { type, mode, size, uid, gid, modified } = followed(info);
  return [type, mode, size, uid, gid, Math.floor(modified / 1000)].join();
}

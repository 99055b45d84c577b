import { execFileSync, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { clock } from '../../src/base/clock';
import { createOwnedFolder, type Owner } from './account';
import { Cleanup } from './cleanup';
import { startDockerd, startPodman, type DaemonOptions } from './container-daemons';
import { imageUser, writeRootFileSystem, type ImageOptions } from './image';
import { run, uniqueName } from './processes';
import { reachTime } from './time';

export interface ContainerOptions {
  name?: string;
  /** By default a plain BusyBox image. */
  image?: string;
  /** "uid:gid", "uid", "root" or "user". By default 1000:1000. */
  user?: string;
  /** Further options for `docker run`. */
  args?: string[];
  command?: string[];
}

export interface Container extends Owner {
  name: string;
  id: string;
  /** An empty folder that the user owns. It has the same path in the container and on this machine. */
  folder: string;
  /** The command lines of its living processes. Podman fails at `docker top`. */
  processes(): Promise<string[]>;
  stop(): Promise<void>;
}

export interface Docker {
  /** The value for DOCKER_HOST. */
  host: string;
  socket: string;
  /** Runs the docker client against this daemon, and resolves to its trimmed output. */
  cli(args: string[]): Promise<string>;
  /** The same, blocking, with standard error included. */
  cliSync(args: string[]): string;
  importImage(name: string, options?: ImageOptions): Promise<string>;
  runContainer(options?: ContainerOptions): Promise<Container>;
  stop(): Promise<void>;
}

export type DaemonKind = 'docker' | 'podman';

/** What a daemon may be unable to do. */
export type DaemonFeature =
  'archive writes' | 'any path in the archive' | 'ENOTDIR in the archive' | 'waits before restarts';

/** The daemons that the tests run against. A case that takes what one `lacks` is skipped there. */
export const daemonKinds: Record<DaemonKind, { name: string; lacks: DaemonFeature[] }> = {
  docker: { name: 'Docker', lacks: [] },
  podman: {
    name: 'Podman',
    lacks: ['archive writes', 'any path in the archive', 'ENOTDIR in the archive', 'waits before restarts'],
  },
};

const shared: Partial<Record<DaemonKind, Promise<Docker>>> = {};

/** One daemon of a kind for the whole test process. The root hook stops it. */
export function sharedDocker(kind: DaemonKind = 'docker'): Promise<Docker> {
  return (shared[kind] ??= startDocker({ kind }));
}

/** A real, private daemon. The docker client drives Podman too. */
export async function startDocker({
  kind,
  ...daemon
}: DaemonOptions & { kind?: DaemonKind } = {}): Promise<Docker> {
  const cleanup = new Cleanup();
  const base = cleanup.temporaryFolder('docker');
  const socket = join(base, 'docker.sock');
  const host = `unix://${socket}`;
  await (kind === 'podman' ? startPodman(base, host, cleanup) : startDockerd(base, host, cleanup, daemon));

  const env = { PATH: process.env.PATH, DOCKER_HOST: host, DOCKER_CONFIG: join(base, 'client') };
  // The product skips its check of a container that answered a moment ago, and a command takes longer than that.
  const takeTime = () => reachTime(clock.now() + 20);
  const cli = async (args: string[]) => (takeTime(), await run('docker', args, { env })).trim();
  const cliSync = (args: string[]) =>
    (takeTime(), spawnSync('docker', args, { env, encoding: 'utf8' })).output.join('');
  cleanup.add(() => {
    const ids = execFileSync('docker', ['ps', '--quiet'], { env, encoding: 'utf8' }).match(/\w+/g);
    if (ids) cliSync(['rm', '--force', ...ids]);
  });

  async function importImage(name: string, options: ImageOptions = {}): Promise<string> {
    const root = join(base, uniqueName('image-'));
    await writeRootFileSystem(root, options);
    await run('tar', ['-C', root, '-cf', `${root}.tar`, '.']);
    await cli(['import', `${root}.tar`, name]);
    return name;
  }

  let imported: Promise<string> | undefined;
  const plainImage = () => (imported ??= importImage('devicefs-busybox'));

  /** Makes `--network=host` mean this machine's network, not the empty one that dockerd runs in. */
  async function exposeHostNetwork(): Promise<void> {
    await cli(['run', '--rm', '--network=host', await plainImage(), 'true']);
    const namespace = join(base, 'exec/netns/default');
    if (existsSync(namespace)) await run('mount', ['--bind', `/proc/${process.pid}/ns/net`, namespace]);
  }
  let hostNetwork: Promise<void> | undefined;

  async function runContainer(options: ContainerOptions = {}): Promise<Container> {
    const { name = uniqueName('box-'), user = '1000:1000', args = [] } = options;
    const image = options.image ?? (await plainImage());
    if (/--network.host/.test(args.join(' '))) await (hostNetwork ??= exposeHostNetwork());
    const owner = ownerOf(user);
    const own = new Cleanup();
    const folder = createOwnedFolder(join(own.temporaryFolder('container'), 'files'), owner);
    cleanup.add(() => own.run());
    const id = await cli([
      ...['run', '--detach', '--stop-timeout', '0', '--name', name, '--user', user],
      ...(args.some((arg) => arg.startsWith('--network')) ? [] : ['--network', 'none']),
      ...['--volume', `${folder}:${folder}`, ...args, image],
      ...(options.command ?? ['/bin/busybox', 'sleep', '86400']),
    ]);
    own.add(() => cliSync(['rm', '--force', id]));
    async function processes(): Promise<string[]> {
      const init = await cli(['inspect', '--format', '{{.State.Pid}}', id]);
      const namespace = (await run('ps', ['-o', 'pidns=', '-p', init])).trim();
      const lines = (await run('ps', ['-A', '-ww', '-o', 'pidns=', '-o', 'args='])).split('\n');
      return lines.filter((line) => line.trim().startsWith(`${namespace} `) && !line.endsWith('<defunct>'));
    }
    return { name, id, folder, processes, ...owner, stop: own.stop };
  }

  return { host, socket, cli, cliSync, importImage, runContainer, stop: cleanup.stop };
}

/** Adds a context to a Docker configuration, and returns the folder for its TLS files. */
export function writeContext(config: string, name: string, Host: string): string {
  const id = createHash('sha256').update(name).digest('hex');
  const [meta, tls] = [join(config, 'contexts/meta', id), join(config, 'contexts/tls', id, 'docker')];
  for (const folder of [meta, tls]) mkdirSync(folder, { recursive: true });
  writeFileSync(join(meta, 'meta.json'), JSON.stringify({ Name: name, Endpoints: { docker: { Host } } }));
  return tls;
}

function ownerOf(user: string): Owner {
  if (user === imageUser.name) return { uid: imageUser.uid, gid: imageUser.gid };
  const [uid, gid = uid === imageUser.uid ? imageUser.gid : 0] = user.split(':').map((id) => Number(id) || 0);
  return { uid, gid };
}

import * as fs from 'node:fs';
import { join } from 'node:path';
import type { Devices } from '../../src/devices/devices';
import type { Limits } from '../../src/devices/handler';
import type { FileEngine } from '../../src/engines/file-engine';
import { FilePath } from '../../src/path/file-path';
import { encodeName } from '../../src/path/name-bytes';
import { borrowAccount, createOwnedFolder } from './account';
import { startBoard, type BoardOptions } from './board';
import { Cleanup } from './cleanup';
import { sharedDocker, type Container, type Docker, type DaemonKind } from './docker';
import { fewAppletsLack } from './image';
import { isRoot, requireTools, type Need } from './needs';
import { dropOptionalMethods, startProduct, type Product, type ProductOptions } from './product';
import { startRelay, type Relay, type RelayOptions } from './relay';
import { mountSmallDisk } from './small-disk';
import { startSshd, type SshDevice, type SshdOptions } from './sshd';

/** A running device, whose `folder` has the same path on this machine. */
export interface Started {
  scheme: string;
  host: string;
  folder: string;
  uid: number;
  gid: number;
  secondaryGid?: number;
  ssh?: SshDevice;
  dockerHost?: string;
  /** A relay leads to this port, if the device is not `ssh` itself. */
  port?: number;
  /** `productOptions` says how the product reaches the device. Give a relay's port to go through the relay. */
  productOptions?(port?: number): ProductOptions;
  /** A container sees new mounts only after this. */
  remount?(): Promise<unknown>;
  stop(): Promise<void>;
}

/** What a file system or a server may lack. `links` are both kinds, and `any name` is every name that Linux allows. */
export type Feature =
  | 'links'
  | 'modes'
  | 'owners'
  | 'user ids'
  | 'acls'
  | 'special files'
  | 'sparse files'
  | 'case sensitivity'
  | 'any name'
  | 'fine times'
  | 'times of copies'
  | 'relative links'
  /** Without it, only a listing tells a link from its target. */
  | 'stats of links'
  | 'appending'
  | 'writes at offsets'
  | 'free space'
  | 'kernel files'
  /** It shows the `/dev` that programs on the device see. */
  | 'device nodes'
  /** Deleting and renaming. */
  | 'removing'
  /** It acts as an ordinary user, whom the modes bind. */
  | 'user rights'
  /** A save keeps hard links in other folders, and a reader of the old file keeps the old content. */
  | 'inodes'
  /** It tells a path through a file from a missing one. */
  | 'exact causes';

export interface Target<S extends Started = Started> {
  name: string;
  /** The name of the engine that must serve it. */
  engine: string;
  needs: Need[];
  lacks?: Feature[];
  start(): Promise<S>;
}

/** `alsoStop` is for what the server was started on, such as its account. */
export function overSsh(ssh: SshDevice, ...alsoStop: { stop(): Promise<void> }[]): Started {
  const { folder, uid, gid } = ssh;
  async function stop() {
    for (const part of [ssh, ...alsoStop]) await part.stop();
  }
  return { scheme: 'ssh', host: 'device', folder, uid, gid, ssh, stop };
}

export function inContainer(docker: Docker, { name, id, folder, uid, gid, stop }: Container): Started {
  const remount = () => docker.cli(['restart', id]);
  return { scheme: 'docker', host: name, folder, uid, gid, dockerHost: docker.host, remount, stop };
}

export function openSsh(name: string, engine: string, options: SshdOptions): Target {
  return {
    name,
    engine,
    needs: ['sshd'],
    async start() {
      const account = await borrowAccount();
      const ssh = await startSshd({ account, ...options });
      return { ...overSsh(ssh, account), secondaryGid: account.secondaryGid };
    },
  };
}

export function board(name: string, options: BoardOptions): Target {
  return {
    name,
    engine: 'shell',
    needs: ['docker', 'dropbear'],
    async start() {
      const ssh = await startBoard(await sharedDocker(), options);
      return { ...overSsh(ssh), remount: ssh.restart };
    },
  };
}

function container(name: string, kind: DaemonKind): Target {
  return {
    name,
    engine: 'shell',
    needs: [kind],
    async start() {
      const docker = await sharedDocker(kind);
      return inContainer(docker, await docker.runContainer());
    },
  };
}

export const targets = {
  local: {
    name: 'this computer',
    engine: 'local',
    needs: [],
    async start() {
      const cleanup = new Cleanup();
      const { uid, gid, stop } = await borrowAccount();
      cleanup.add(() => void stop());
      const folder = createOwnedFolder(join(cleanup.temporaryFolder('local'), 'files'), { uid, gid });
      return { scheme: '', host: '', folder, uid, gid, stop: cleanup.stop };
    },
  },
  full: openSsh('OpenSSH with SFTP and a shell', 'sftp with shell', { kind: 'full' }),
  sftpOnly: openSsh('an SFTP-only account', 'sftp', { kind: 'sftp-only' }),
  oldSftpOnly: openSsh('an SFTP-only account without copy-data', 'sftp', {
    config: ['ForceCommand internal-sftp -P copy-data'],
  }),
  shellOnly: openSsh('OpenSSH without SFTP', 'shell', { kind: 'shell-only' }),
  board: board('Dropbear with BusyBox', {}),
  tinyBoard: board('a read-only board with few applets', {
    readOnlyRoot: true,
    withoutApplets: fewAppletsLack,
  }),
  container: container('a BusyBox container', 'docker'),
  podman: container("a container of Podman's", 'podman'),
} satisfies Record<string, Target>;

export interface FixtureOptions extends ProductOptions {
  /** Puts a relay before an SSH device. */
  relay?: RelayOptions;
  /** Mounts a disk of 1 MB at `smallDisk`, when running as root. */
  smallDisk?: boolean;
}

/** The product connected to one device, and a fresh folder there for each test. */
export class Fixture<S extends Started = Started> {
  device!: S;
  product!: Product;
  relay!: Relay;
  /** The test's folder, on the device and on this machine. */
  folder!: string;
  smallDisk!: string;
  /** Conformance then joins the awkward names into a few, and uses smaller files. */
  isBrief = false;

  constructor(private readonly lacks: Feature[] = []) {}

  /** Whether the file system of `folder` has them all. It is known before the device starts. */
  has(...features: Feature[]): boolean {
    return !features.some((feature) => this.lacks.includes(feature));
  }

  get devices(): Devices {
    return this.product.devices;
  }

  /** The file as the product names it. */
  path(name = ''): FilePath {
    return FilePath.fromParts(this.device.scheme, this.device.host, this.at(name));
  }

  /** The file as an engine names it. */
  at(name = ''): string {
    return name.startsWith('/') ? name : join(this.folder, name);
  }

  /** The file as `node:fs` names it, for looking behind the product's back. */
  disk(name = ''): Buffer {
    return encodeName(this.at(name));
  }

  async engine(): Promise<FileEngine> {
    return (await (await this.devices.deviceOf(this.path())).session()).engine;
  }

  /** Makes the user's files. A name that ends in "/" is a folder, and content that starts with "-> " a link. */
  make(files: Record<string, string | Buffer>, mode?: number): void {
    for (const [name, content] of Object.entries(files)) {
      const isLink = typeof content === 'string' && content.startsWith('-> ');
      const parent = name.replace(/\/$/, '').replace(/(^|\/)[^/]*$/, '');
      if (parent && !fs.existsSync(this.disk(parent))) this.make({ [`${parent}/`]: '' });
      if (name.endsWith('/')) fs.mkdirSync(this.disk(name), { recursive: true });
      else if (isLink) fs.symlinkSync(encodeName(content.slice(3)), this.disk(name));
      else fs.writeFileSync(this.disk(name), content);
      fs.lchownSync(this.disk(name), this.device.uid, this.device.gid);
      if (mode !== undefined) fs.chmodSync(this.disk(name), mode);
    }
  }

  read(name: string): string {
    return fs.readFileSync(this.disk(name), 'utf8');
  }

  bytes(name: string): Buffer {
    return fs.readFileSync(this.disk(name));
  }

  stat(name: string): fs.Stats {
    return fs.lstatSync(this.disk(name));
  }

  mode(name: string): number {
    return this.stat(name).mode & 0o7777;
  }

  /** The local engine acts as this process, and root would hide every refusal. */
  async asUser<T>(action: () => Promise<T>): Promise<T> {
    if (this.device.scheme || !isRoot) return action();
    process.setegid!(this.device.gid);
    process.seteuid!(this.device.uid);
    try {
      return await action();
    } finally {
      process.seteuid!(0);
      process.setegid!(0);
    }
  }
}

/** For a `describe` block: starts the device before its tests, and stops it after them. */
export function useTarget<S extends Started>(target: Target<S>, options: FixtureOptions = {}): Fixture<S> {
  const fixture = new Fixture<S>(target.lacks);
  let disk: { stop(): Promise<void> } | undefined;

  before(async function () {
    requireTools(this, ...target.needs);
    const device = (fixture.device = await target.start());
    fixture.smallDisk = join(device.folder, 'small-disk');
    if (options.smallDisk && isRoot) {
      disk = await mountSmallDisk(fixture.smallDisk, { kilobytes: 1024, ...device });
      await device.remount?.();
    }
    if (options.relay) fixture.relay = await startRelay(device.port ?? device.ssh!.port, options.relay);
    const sshConfig = device.ssh?.configEntry(device.host, { port: fixture.relay?.port });
    fixture.product = startProduct({
      sshConfig,
      dockerHost: device.dockerHost,
      ...device.productOptions?.(fixture.relay?.port),
      ...options,
    });
    createOwnedFolder(fixture.product.recoveryFolder, device);
    fixture.folder = device.folder;
    if (options.coreOnly) dropOptionalMethods(await fixture.engine());
  });

  let limits: Limits;
  beforeEach(() => {
    limits = { ...fixture.product.limits };
    fixture.folder = createOwnedFolder(fs.mkdtempSync(join(fixture.device.folder, 'test-')), fixture.device);
  });

  afterEach(() => {
    Object.assign(fixture.product.limits, limits);
    if (fixture.relay) fixture.relay.beforeDelivery = undefined;
  });

  after(async () => {
    await fixture.product?.stop();
    await fixture.relay?.stop();
    await disk?.stop();
    await fixture.device?.stop();
  });
  return fixture;
}

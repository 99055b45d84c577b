import type { Duplex } from 'node:stream';
import { ignore, markHandled } from '../../base/async';
import { failedWith, FileError, unlessDeviceError } from '../../base/file-error';
import type { TimeoutOptions } from '../../base/timeout';
import { parentOf } from '../../path/device-paths';
import { ChannelPool } from '../channels/channel-pool';
import { openStriped } from '../channels/striped-handle';
import type { Account, FileEngine } from '../file-engine';
import type { FileHandle, FileTimes, OpenOptions } from '../file-handle';
import type { Entry, FileInfo } from '../file-info';
import type { OptionalMethods } from '../optional';
import type { CopySession } from '../optional/copy-data';
import { Speed } from '../speed';
import { diagnose, hasOverlongName, wasFolder, wasTaken, type Suspicion } from './diagnosis';
import { OpenGuard } from './open-guard';
import { SftpClient } from './sftp-client';
import { sftpFacts } from './sftp-facts';
import { copyData, SftpHandle } from './sftp-handle';
import { makeLink, ownInfo } from './sftp-links';
import { listEntries } from './sftp-listing';
import { rename, renameOverwrite, renameOverwriteSynced } from './sftp-rename';
import { Stalls } from './stalls';
import { attributes, Request, type Field } from './wire';

export class SftpEngine implements FileEngine {
  readonly name = 'sftp';
  readonly optional: Partial<OptionalMethods>;
  account: Account = { home: '/' };
  private readonly stalls: Stalls;
  private readonly openGuard = new OpenGuard(this, (path, options) => this.openAsAsked(path, options));

  private constructor(
    private readonly channels: ChannelPool<SftpClient>,
    private readonly first: SftpClient,
    options: TimeoutOptions,
  ) {
    this.stalls = new Stalls(channels, options);
    this.optional = {
      ...sftpFacts(channels),
      setOwner: (path, uid, gid) => this.change(path, Request.setstat, [path, ...attributes.owner(uid, gid)]),
      renameOverwriteSynced: (from, to) =>
        channels.mutate((client) => renameOverwriteSynced(client, from, to)),
      followedInfo: (path) =>
        this.stalls.run({ path, isListing: false }, (client) => client.info(Request.stat, path)),
      canonicalFolder: (path) => channels.read((client) => client.path(Request.realpath, path)),
    };
  }

  /**
   * What `onOpenSsh` asks of the engine shares the round trip that finds the home folder. With `expectsOpenSsh`, both
   * share that of the greeting, and the answers count only if `isOpenSsh` still holds afterwards.
   */
  static async start(
    openStream: () => Promise<Duplex>,
    options: TimeoutOptions,
    {
      expectsOpenSsh = false,
      onOpenSsh,
      speed = new Speed(),
    }: { speed?: Speed; expectsOpenSsh?: boolean; onOpenSsh?: (engine: SftpEngine) => void } = {},
  ): Promise<SftpEngine> {
    const openClient = async (): Promise<SftpClient> =>
      new SftpClient(await openStream(), options, speed).greet();
    const client = new SftpClient(await openStream(), options, speed);
    const engine = new SftpEngine(new ChannelPool(client, openClient), client, options);
    const greeting = client.greet().catch((error: unknown) => {
      engine.close();
      throw error;
    });
    if (expectsOpenSsh) client.isOpenSsh = true;
    else await greeting;
    const findingHome = unlessDeviceError(client.path(Request.realpath, '.'));
    if (client.isOpenSsh) onOpenSsh?.(engine);
    const [, home] = await Promise.all([greeting, findingHome]);
    if (home?.startsWith('/')) engine.account = { home };
    if (client.offers(copyData))
      engine.optional.withCopySession = (job) => engine.channels.mutate((one) => job(copySessionOn(one)));
    return engine;
  }

  get speed(): Speed {
    return this.first.speed;
  }

  get isOpenSsh(): boolean {
    return this.first.isOpenSsh;
  }

  /** Only Windows has its home folder on a drive. */
  get lacksModes(): boolean {
    return /^\/[a-z]:/i.test(this.account.home);
  }

  get savesInPlace(): boolean {
    return this.lacksModes;
  }

  get caseSensitive(): boolean {
    return !this.lacksModes;
  }

  info(path: string): Promise<FileInfo> {
    return this.stalls.run({ path, isListing: false }, async (client) => {
      const own = ownInfo(client, path);
      // Neither answer is needed often, but asking later would cost a round trip.
      const target = markHandled(unlessDeviceError(client.info(Request.stat, path)));
      const parent = markHandled(unlessDeviceError(client.info(Request.stat, parentOf(path))));
      try {
        const { info } = await own;
        return info.type === 'link' && (await target) ? { ...info, target: await target } : info;
      } catch (error) {
        const isPlainMiss = failedWith(error, 'notFound') && (await parent)?.type === 'directory';
        if (!hasOverlongName(path) && (isPlainMiss || failedWith(error, 'failed'))) throw error;
        return diagnose(client, error, path);
      }
    });
  }

  entryList(path: string): Promise<Entry[]> {
    return this.stalls.run({ path, isListing: true }, (client) => listEntries(client, path));
  }

  async open(path: string, options: OpenOptions): Promise<FileHandle> {
    if (!this.isOpenSsh) await this.openGuard.check(path, options);
    return this.openAsAsked(path, options);
  }

  private openAsAsked(path: string, options: OpenOptions): Promise<FileHandle> {
    // A server in front of other storage, such as rclone, takes each handle for an upload of the whole file.
    const wanted = this.isOpenSsh || options.access === 'read' ? options : { ...options, bulkBytes: 0 };
    return openStriped(this.channels, wanted, (lease, how) => SftpHandle.open(lease, path, how));
  }

  mkdir(path: string, mode = 0o777): Promise<void> {
    return this.change(path, Request.mkdir, [path, ...attributes.mode(mode)], wasTaken);
  }

  async rmdir(path: string): Promise<void> {
    // rclone removes a file too.
    if (!this.isOpenSsh && (await this.info(path)).type !== 'directory') throw new FileError('notADirectory');
    try {
      await this.change(path, Request.rmdir, [path], (found) => found && 'notEmpty');
    } catch (error) {
      if (!failedWith(error, 'notFound')) throw error;
      await this.info(path);
      throw new FileError('notADirectory');
    }
  }

  remove(path: string): Promise<void> {
    return this.change(path, Request.remove, [path], wasFolder);
  }

  rename(from: string, to: string): Promise<void> {
    return this.channels.mutate((client) => rename(client, from, to, this.caseSensitive));
  }

  renameOverwrite(from: string, to: string): Promise<void> {
    return this.channels.mutate((client) => renameOverwrite(client, from, to));
  }

  link(target: string, path: string): Promise<void> {
    return this.channels.mutate((client) => makeLink(client, target, path));
  }

  readLink(path: string): Promise<string> {
    return this.channels.read((client) => client.path(Request.readlink, path));
  }

  setPermissions(path: string, mode: number): Promise<void> {
    return this.change(path, Request.setstat, [path, ...attributes.mode(mode)]);
  }

  setFileTime(path: string, times: FileTimes): Promise<void> {
    return this.change(path, Request.setstat, [path, ...attributes.times(times)]);
  }

  close(): void {
    this.channels.close();
  }

  private change(path: string, type: number, fields: Field[], suspect?: Suspicion): Promise<void> {
    return this.channels.mutate((client) =>
      client.perform(type, ...fields).catch((error: unknown) => diagnose(client, error, path, suspect)),
    );
  }
}

/** A handle means something only on the channel that has opened it. */
function copySessionOn(client: SftpClient): CopySession {
  return {
    keepsOrder: client.isOpenSsh,
    open: (path, options) => SftpHandle.open({ channel: client, release: ignore }, path, options),
    renameOverwrite: (from, to) => renameOverwrite(client, from, to),
    remove: (path) => client.perform(Request.remove, path),
  };
}

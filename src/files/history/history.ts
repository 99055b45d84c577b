import { randomUUID } from 'node:crypto';
import pLimit from 'p-limit';
import { forEachAtOnce, ignore } from '../../base/async';
import { clock } from '../../base/clock';
import { isSameDevice } from '../../base/device-identity';
import { FileError, unless, unlessMissing } from '../../base/file-error';
import { logFailure } from '../../base/log';
import type { Device } from '../../devices/device';
import type { Devices } from '../../devices/devices';
import { followed } from '../../engines/file-info';
import { versionOf } from '../../engines/versions';
import { isAtOrBelow } from '../../path/device-paths';
import { FilePath } from '../../path/file-path';
import { asUser } from '../../transports/kinds';
import { requestsAtOnce } from '../walk';
import type { EarlierVersion } from './earlier-version';
import { byFile, largestVersionBytes, surplusOf } from './limits';
import { DiskShelf, MemoryShelf, type Shelf, type VersionRecord } from './shelves';

const othersRead = 0o004;

export interface Replaced {
  readonly data: Uint8Array;
  /** The mode is the file's own, after following links. Without it, the content counts as private. */
  readonly info?: { readonly mode: number };
}

/** Who may read a file, by its own mode. Its folders do not count, since looking at them would cost round trips. */
type Audience = 'everyone' | 'some' | 'unknown';

/** The earlier versions of devices' files, which are kept on this computer. See docs/safety.md. */
export class History {
  private readonly disk: DiskShelf;
  private readonly memory = new MemoryShelf();
  /** A listing waits for the versions that were added before it. */
  private readonly inOrder = pLimit(1);
  private unwritten = 0;
  private lastTime = 0;

  constructor(
    private readonly devices: Devices,
    folder: string,
    readonly isEnabled: () => boolean,
  ) {
    this.disk = new DiskShelf(folder);
    devices.onDidChangeFiles((changes) => {
      for (const { path, isOfPermissions } of changes)
        if (isOfPermissions) this.checkModesAt(path).catch((error) => this.logged(error));
    });
  }

  wouldKeep(size: number): boolean {
    return size <= largestVersionBytes && this.isEnabled();
  }

  /** Adds what a save has just replaced. It returns at once, never fails, and asks the device nothing. */
  keep(file: FilePath, { data, info }: Replaced): void {
    if (!this.wouldKeep(data.length)) return;
    const time = (this.lastTime = Math.max(clock.date(), this.lastTime + 1));
    // The bytes are copied, since the caller may reuse its buffer, or they may be a slice that keeps a larger one
    // alive.
    const content = new Uint8Array(data);
    const described = this.describe(file, content, info?.mode, time).catch((error) => this.logged(error));
    this.unwritten++;
    this.inOrder(async () => {
      const { record, audience } = (await described) ?? {};
      this.unwritten--;
      if (!record) return;
      const shelf = audience === 'everyone' ? this.disk : this.memory;
      await shelf.add(record, content).catch((error: unknown) => {
        this.logged(error);
        return this.memory.add(record, content);
      });
      if (audience === 'some') await this.takeOffDisk(record);
      if (shelf === this.memory || this.unwritten === 0) await this.prune(this.memory);
      if (this.unwritten === 0) await this.prune(this.disk);
    }).catch((error) => this.logged(error));
  }

  /**
   * Like `keep`, but skips a save that has changed nothing. The file's mode after the save (`now`) counts too, since it
   * may have been made private since it was read.
   */
  keepReplaced(file: FilePath, { data, info }: Replaced, saved: Uint8Array, now = info): void {
    if (Buffer.compare(data, saved) !== 0)
      this.keep(file, { data, info: info && now && { mode: info.mode & now.mode } });
  }

  /** Lets the versions of a file, or of a folder's files, follow a rename on one device. It never fails. */
  async didRename(from: FilePath, to: FilePath): Promise<void> {
    await this.inOrder(async () => {
      const [source, target] = await Promise.all([this.devices.resolve(from), this.devices.resolve(to)]);
      if (source.device !== target.device) return;
      const { root, connector } = source.device;
      const top = keyOf(root, source.path);
      for (const shelf of [this.memory, this.disk])
        for (const record of await shelf.list()) {
          if (!`${record.key}/`.startsWith(`${top}/`)) continue;
          if (!isSameDevice(record.identity, connector.identity)) continue;
          const path = target.path + record.key.slice(top.length);
          await refile(record, shelf, shelf, { id: newId(record.time), key: keyOf(root, path), path });
        }
    }).catch((error) => this.logged(error));
  }

  /** Takes the versions of a file off the disk if its present mode is private. It never fails. */
  async didSee(file: FilePath, mode: number): Promise<void> {
    if (mode & othersRead) return;
    await this.inOrder(async () => {
      const { device, path } = await this.devices.resolve(file);
      if (audienceOf(device, mode) === 'some')
        await this.takeOffDisk({ key: keyOf(device.root, path), identity: device.connector.identity });
    }).catch((error) => this.logged(error));
  }

  /** Resolves once all that was added is stored. */
  settled(): Promise<void> {
    return this.inOrder(ignore);
  }

  /** Drops what has expired, for a window in which nothing is saved. */
  async expire(): Promise<void> {
    await this.inOrder(() => this.prune(this.disk)).catch((error) => this.logged(error));
  }

  /** The versions and recovery copies of a path, the newest first, of every device that its address has led to. */
  async versionsOf(file: FilePath): Promise<EarlierVersion[]> {
    const { device, path } = await this.devices.resolve(file);
    const key = keyOf(device.root, path);
    const { recoveryVersions } = await import('./recovery-versions');
    const copies = await recoveryVersions(this.devices, (original) => keyOf(original, original.path) === key);
    return [...(await this.list((one) => one === key)), ...copies].sort(newestFirst);
  }

  /**
   * Like `versionsOf`, but only for the device that the address leads to now. If that cannot be reached, the device of
   * the newest version is taken.
   */
  async versionsOnDevice(file: FilePath): Promise<EarlierVersion[]> {
    const versions = await this.versionsOf(file);
    const device = await this.devices.deviceOf(file);
    if (versions.length > 0 && !device.connector.identity) await device.session().catch(ignore);
    const identity = device.connector.identity ?? versions[0]?.identity;
    return versions.filter((version) => isSameDevice(version.identity, identity));
  }

  /** The versions of all files at an address, the newest first. */
  async versionsAt(address: FilePath): Promise<EarlierVersion[]> {
    const top = keyOf((await this.devices.deviceOf(address)).root, '');
    return (await this.list((key) => key.startsWith(top))).sort(newestFirst);
  }

  /** Removes the versions of a file, of its device or of all files. Recovery copies stay, since each may be the only copy. */
  async forget(scope: { file: FilePath } | { device: FilePath } | 'all'): Promise<void> {
    let isMeant: (key: string) => boolean = () => true;
    if (scope !== 'all') {
      const { device, path } = await this.devices.resolve('file' in scope ? scope.file : scope.device);
      isMeant = (key) =>
        'file' in scope ? key === keyOf(device.root, path) : key.startsWith(keyOf(device.root, ''));
    }
    await this.inOrder(async () => {
      for (const shelf of [this.memory, this.disk])
        for (const { key, id } of await shelf.list()) if (isMeant(key)) await shelf.remove(id);
      if (scope === 'all') await this.disk.clear();
    });
  }

  private async describe(
    file: FilePath,
    data: Uint8Array,
    mode: number | undefined,
    time: number,
  ): Promise<{ record: VersionRecord; audience: Audience }> {
    const { device, path } = await this.devices.resolve(file);
    const { scheme, host } = device.root;
    const audience = audienceOf(device, mode);
    const record = {
      id: newId(time),
      key: keyOf(device.root, path),
      ...{ scheme, host, path, identity: device.connector.identity },
      ...{ time, size: data.length, digest: versionOf(data).digest },
      // A restored file may get another group, so only a world-readable one keeps rights for group and others.
      mode: ((mode ?? 0) & (audience === 'everyone' ? 0o755 : 0o700)) | 0o600,
    };
    return { record, audience };
  }

  /** Looks at the files at or below `top` that have versions on disk, and asks the device about no others. */
  private async checkModesAt(top: FilePath): Promise<void> {
    const { device, path: at } = await this.devices.resolve(top);
    const records = await this.inOrder(() => this.disk.list());
    const reached = records.filter(
      ({ key, path }) => key === keyOf(device.root, path) && isAtOrBelow(path, at),
    );
    await forEachAtOnce([...new Set(reached.map(({ path }) => path))], requestsAtOnce, async (path) => {
      const file = top.withNewPath(path);
      const looking = this.devices.read('look up', file, ({ engine }) => engine.info(path).then(followed));
      // A file that cannot even be looked at any more is private.
      const info = await unlessMissing(unless(looking, 'permission').then((seen) => seen ?? { mode: 0 }));
      if (info) await this.didSee(file, info.mode);
    });
  }

  /** Moves the versions of a file that has become private from disk to memory, since they may hold the same secret. */
  private async takeOffDisk({ key, identity }: Pick<VersionRecord, 'key' | 'identity'>): Promise<void> {
    for (const record of await this.disk.list())
      if (record.key === key && isSameDevice(record.identity, identity))
        await refile(record, this.disk, this.memory, { mode: record.mode & 0o700 });
  }

  private list(isWanted: (key: string) => boolean): Promise<EarlierVersion[]> {
    return this.inOrder(async () => {
      const wanted = [];
      for (const shelf of [this.disk, this.memory])
        for (const record of await this.prune(shelf))
          if (isWanted(record.key)) wanted.push({ ...record, shelf });
      // An interrupted save that was repeated may have left the same version both on disk and in memory. It is listed
      // once.
      const files = byFile(wanted).map((all) =>
        all.filter(({ digest }, at) => digest !== all[at + 1]?.digest),
      );
      return files.flatMap((versions) =>
        versions.map(({ shelf, ...record }, index): EarlierVersion => {
          const { id, scheme, host, path, identity, time, size, mode } = record;
          const file = FilePath.fromParts(scheme, host, path);
          const [kind, isInMemory] = [index === 0 ? 'original' : 'later', shelf === this.memory] as const;
          return {
            id,
            file,
            identity,
            time,
            size,
            mode,
            kind,
            isInMemory,
            read: () => read(shelf, record, file),
          };
        }),
      );
    });
  }

  /** Removes the versions that are past a limit, and resolves to the rest. */
  private async prune(shelf: Shelf): Promise<VersionRecord[]> {
    const records = await shelf.list();
    const surplus = new Set(surplusOf(records, shelf.mostBytes, clock.date()));
    for (const { id } of surplus) await shelf.remove(id);
    return records.filter((record) => !surplus.has(record));
  }

  private logged(error: unknown): undefined {
    logFailure(this.devices.context.log, 'warn', FileError.from(error), 'Earlier versions: ');
  }
}

/**
 * The key always uses root's address, so that a file has one history whether or not it was saved through Open as Root.
 */
function keyOf(onDevice: FilePath, path: string): string {
  const { scheme, host } = onDevice.needsDevice() ? asUser(onDevice, 'root') : onDevice;
  return `${scheme}://${host}\n${path}`;
}

function newId(time: number): string {
  return `${time}-${randomUUID()}`;
}

/**
 * Moves a version, or changes its record. Stored files are never rewritten, so it adds a copy and then removes the old
 * one.
 */
async function refile(
  record: VersionRecord,
  from: Shelf,
  to: Shelf,
  changes: Partial<VersionRecord>,
): Promise<void> {
  const data = await from.read(record.id);
  if (data) await to.add({ ...record, ...changes }, data);
  await from.remove(record.id);
}

function audienceOf({ root, connector }: Device, mode: number | undefined): Audience {
  const session = connector.current;
  // The engine of another extension has no connection, and may leave modes out.
  const hasModes = session && !session.engine.lacksModes && (session.connection ?? root.isLocal());
  if (!hasModes || mode === undefined) return 'unknown';
  return mode & othersRead ? 'everyone' : 'some';
}

async function read(shelf: Shelf, { id, digest }: VersionRecord, file: FilePath): Promise<Uint8Array> {
  const data = await shelf.read(id);
  if (!data) throw new FileError('notFound', 'That version is no longer kept', 'restore', file);
  if (versionOf(data).digest !== digest)
    throw new FileError('failed', 'The copy of that version on this computer is damaged', 'restore', file);
  return data;
}

function newestFirst(one: EarlierVersion, other: EarlierVersion): number {
  return other.time - one.time;
}

import { ignore } from '../base/async';
import type { Operation } from '../base/error-kinds';
import { Emitter, type Disposable } from '../base/events';
import { during, FileError } from '../base/file-error';
import type { Entry, FileInfo } from '../engines/file-info';
import { joinPath } from '../path/device-paths';
import type { FilePath } from '../path/file-path';
import { refusalOf } from '../transports/kinds';
import type { Device, DevicePath, Location, RepairRunner } from './device';
import { DialHistory } from './dial-history';
import { localHandler, type DevicesContext, type Handler } from './handler';

export interface FileChange {
  readonly type: 'created' | 'changed' | 'deleted';
  readonly path: FilePath;
  /** The permissions of the entry, or of something in it, were changed. */
  readonly isOfPermissions?: boolean;
}

/**
 * `Devices` is the way from a FilePath to its device. Every failure that leaves here names the operation and the
 * path.
 */
export class Devices implements Disposable {
  private readonly handlers = new Map<string, Handler>();
  /** `bySpelling` is the devices, by every spelling of their host that has been used. */
  private readonly bySpelling = new Map<string, Device>();
  private readonly dialHistory = new DialHistory();
  private readonly stateChanges = new Emitter<Device>();
  private readonly fileChanges = new Emitter<readonly FileChange[]>();
  private readonly schemeChanges = new Emitter<void>();

  readonly onDidChangeState = this.stateChanges.on;
  readonly onDidChangeFiles = this.fileChanges.on;
  readonly onDidChangeSchemes = this.schemeChanges.on;

  constructor(
    readonly context: DevicesContext,
    private readonly runRepair: RepairRunner,
  ) {
    this.register(localHandler(context));
  }

  register(handler: Handler): Disposable {
    const { scheme } = handler;
    const before = this.handlers.get(scheme);
    if (before && !before.isHidden && !before.isOptional)
      throw new FileError('exists', `The scheme "${scheme}" has an engine already`);
    this.forgetDevices((device) => device.root.scheme === scheme);
    this.handlers.set(scheme, handler);
    this.schemeChanges.fire();
    return {
      dispose: () => {
        if (this.handlers.get(scheme) !== handler) return;
        if (before?.isOptional) this.handlers.set(scheme, before);
        else this.handlers.delete(scheme);
        this.forgetDevices((device) => device.root.scheme === scheme);
        this.schemeChanges.fire();
      },
    };
  }

  get schemes(): string[] {
    return [...this.handlers.keys()].filter((scheme) => this.isListed(scheme));
  }

  serves(scheme: string): boolean {
    return this.handlers.has(scheme);
  }

  handlerOf(scheme: string): Handler {
    const handler = this.handlers.get(scheme);
    if (!handler) throw new FileError('unsupported', `No engine serves the scheme "${scheme}"`);
    return handler;
  }

  /** `inUse` holds the devices that have been asked for in this window. */
  get inUse(): Device[] {
    return [...new Set(this.bySpelling.values())].filter(({ root }) => this.isListed(root.scheme));
  }

  /** `deviceOf` does not connect. */
  async deviceOf({ scheme, host }: Pick<FilePath, 'scheme' | 'host'>): Promise<Device> {
    const met = this.bySpelling.get(`${scheme}://${host}`);
    if (met) return met;
    const refusal = refusalOf({ scheme, host }, this.context.isConfigured);
    // With an operation and no path, nobody adds the address to the message.
    if (refusal) throw new FileError('invalid', refusal, 'connect to');
    const handler = this.handlerOf(scheme);
    const [{ Device }, spelling] = await Promise.all([import('./device'), handler.canonicalHost(host)]);
    const key = `${scheme}://${spelling}`;
    const device =
      this.bySpelling.get(key) ??
      new Device(handler, spelling, this.context, this.dialHistory, this.runRepair, (one) => {
        if (!handler.isHidden) this.stateChanges.fire(one);
      });
    this.bySpelling.set(key, device).set(`${scheme}://${host}`, device);
    return device;
  }

  /**
   * The same devices, for one job of several steps. Once the user disconnects a device that the job has met, its
   * further steps there fail, since the address may now lead to another device.
   */
  forOneJob(): Devices {
    const met = new Map<Device, AbortSignal>();
    const deviceOf: Devices['deviceOf'] = async (address) => {
      const device = await this.deviceOf(address);
      if (!met.has(device)) met.set(device, device.connector.released);
      met.get(device)?.throwIfAborted();
      return device;
    };
    return Object.assign(Object.create(this) as Devices, { deviceOf });
  }

  /** A second `Device` for an address, which is in no list and fires no event. The caller disconnects it. */
  async privateDevice({ scheme, host }: FilePath): Promise<Device> {
    const { Device } = await import('./device');
    return new Device(this.handlerOf(scheme), host, this.context, this.dialHistory, this.runRepair, ignore);
  }

  /** The same devices, with `substitute` doing the work on the paths of `device` until it is disconnected. */
  substituting(device: Device, substitute: Device): Devices {
    const { released } = substitute.connector;
    const swap = (one: Device): Device => {
      if (one !== device) return one;
      released.throwIfAborted();
      return substitute;
    };
    const overrides: Pick<Devices, 'deviceOf' | 'resolve' | 'announce'> = {
      deviceOf: async (address) => swap(await this.deviceOf(address)),
      resolve: (path) => this.resolve(path).then((found) => ({ ...found, device: swap(found.device) })),
      announce: (...changes) => {
        device.cache.clear();
        this.announce(...changes);
      },
    };
    return Object.assign(Object.create(this) as Devices, overrides);
  }

  /** A relative path starts from the device's home folder, or locally from the working folder. */
  async resolve(path: FilePath): Promise<DevicePath> {
    const device = await this.deviceOf(path);
    let absolute = path.path;
    if (path.isLocal() && path.isRelativePath()) {
      if (path.isEmpty()) throw new FileError('notFound', 'The path is empty');
      absolute = joinPath(path.withNewPath(process.cwd()).path, absolute);
    } else if (path.needsDevice() && !absolute.startsWith('/')) {
      const fromRoot = path.isEmpty() || path.isAbsolutePath();
      absolute = joinPath(fromRoot ? '/' : (await device.session()).engine.account.home, absolute);
    }
    const isRoot = path.isLocal() && path.isRootPath();
    return { device, path: isRoot ? absolute : absolute.replace(/([^/])\/+$/, '$1') };
  }

  /** `at` runs a job that calls the device itself, and adds the operation and the path to its failure. */
  at<T>(operation: Operation, path: FilePath, job: (devicePath: DevicePath) => Promise<T>): Promise<T> {
    const run = async (devicePath: DevicePath): Promise<T> => {
      await devicePath.device.repairs.runFor(devicePath.path);
      return job(devicePath);
    };
    return during(operation, path, this.resolve(path).then(run));
  }

  /** See `Device.read`. */
  read<T>(operation: Operation, path: FilePath, job: (location: Location) => Promise<T>): Promise<T> {
    return this.at(operation, path, (devicePath) =>
      devicePath.device.read((engine) => job({ ...devicePath, engine })),
    );
  }

  /** See `Device.mutate`. */
  mutate<T>(operation: Operation, path: FilePath, job: (location: Location) => Promise<T>): Promise<T> {
    return this.at(operation, path, (devicePath) =>
      devicePath.device.mutate((engine) => job({ ...devicePath, engine })),
    );
  }

  /** The answer may come from the metadata cache. For a fresh one, use `read`. */
  info(path: FilePath): Promise<FileInfo> {
    return this.at('look up', path, (devicePath) => devicePath.device.cache.info(devicePath.path));
  }

  entryList(path: FilePath): Promise<readonly Entry[]> {
    return this.at('list', path, (devicePath) => devicePath.device.cache.entryList(devicePath.path));
  }

  announce(...changes: FileChange[]): void {
    if (changes.length > 0) this.fileChanges.fire(changes);
  }

  dispose(): void {
    this.forgetDevices(() => true);
  }

  private isListed(scheme: string): boolean {
    return scheme !== '' && !this.handlers.get(scheme)?.isHidden;
  }

  private forgetDevices(matches: (device: Device) => boolean): void {
    for (const [spelling, device] of this.bySpelling) {
      if (!matches(device)) continue;
      device.connector.disconnect();
      this.bySpelling.delete(spelling);
    }
  }
}

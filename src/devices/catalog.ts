import { FileError } from '../engines/file-error';
import type { KnownDevice } from '../transports/transport';
import type { Devices } from './devices';
import { Emitter, type Disposable } from './emitter';

export interface ListedDevice extends KnownDevice {
  readonly scheme: string;
  /** A name that the user gave it, if that is not its host. */
  readonly label?: string;
  /** Who knows of it: `handler` for the scheme's own configuration, or the name of a source. */
  readonly origin: string;
}

/** Knows of devices beyond those that the schemes' own configuration names. Never connects. */
export interface DeviceSource {
  list(): Promise<ListedDevice[]>;
}

export interface DeviceList {
  readonly devices: ListedDevice[];
  /** Why the scheme's own devices are missing from the list, if they are. */
  readonly problem?: FileError;
}

/** The devices that the user is known to have. Listing them never connects to any. */
export class Catalog {
  private readonly sources: DeviceSource[] = [];
  private readonly confirmed = new Set<string>();
  private readonly changes = new Emitter<void>();

  readonly onDidChange = this.changes.on;

  constructor(private readonly devices: Devices) {
    devices.onDidChangeSchemes(() => this.changed());
  }

  /** Where two sources know one device, the one added first describes it. */
  addSource(source: DeviceSource): Disposable {
    this.sources.push(source);
    return { dispose: () => void this.sources.splice(this.sources.indexOf(source), 1) };
  }

  /** For sources to call. */
  changed(): void {
    this.confirmed.clear();
    this.changes.fire();
  }

  async list(scheme: string): Promise<DeviceList> {
    let problem: FileError | undefined;
    const [own, ...others] = await Promise.all([
      this.devices
        .handlerOf(scheme)
        .knownDevices()
        .then(
          (known) => known.map((device) => ({ ...device, scheme, origin: 'handler' })),
          (error: unknown) => {
            problem = new FileError('unreachable', FileError.from(error).explanation);
            return [];
          },
        ),
      ...this.sources.map((source) => source.list()),
    ]);
    const byHost = new Map<string, ListedDevice>();
    for (const device of [...own, ...others.flat()]) {
      if (device.scheme === scheme && !byHost.has(device.host)) byHost.set(device.host, device);
    }
    return { devices: [...byHost.values()], problem };
  }

  /** A known device stays known under another user's name. Rejects when the list cannot be had. */
  async knows(scheme: string, host: string): Promise<boolean> {
    const key = `${scheme}://${host}`;
    if (this.confirmed.has(key)) return true;
    const { devices, problem } = await this.list(scheme);
    const spellings = [host, host.slice(host.lastIndexOf('@') + 1)].map((one) => one.toLowerCase());
    const isKnown = devices.some((device) =>
      [device.host, ...(device.aliases ?? [])].some((name) => spellings.includes(name.toLowerCase())),
    );
    if (isKnown) this.confirmed.add(key);
    else if (problem) throw problem;
    return isKnown;
  }
}

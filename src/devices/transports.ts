import type { DeviceIdentity } from '../base/device-identity';
import type { Disposable } from '../base/events';
import type { FilePath } from '../path/file-path';
import { ConnectionError } from '../transports/connection-error';
import type { TransportContext } from '../transports/context';
import type { DeviceKind } from '../transports/device-kind';
import { deviceKinds } from '../transports/kinds';
import type { Connection, Transport } from '../transports/transport';
import type { Catalog } from './catalog';
import type { Device } from './device';
import type { Devices } from './devices';
import { transportHandler } from './transport-handler';

/** `Transports` is the transport of each kind of device. Its code is loaded on first use. */
export class Transports {
  private devices?: Pick<Devices, 'deviceOf'>;
  /** This holds, for each device that is connecting through another, that other one. */
  private readonly waitingFor = new Map<Device, Device>();
  private readonly loaded = new Map<DeviceKind, Promise<Transport>>();

  constructor(
    private readonly context: TransportContext,
    private readonly catalog: Pick<Catalog, 'optionsOf'>,
    private readonly kinds = deviceKinds,
  ) {}

  registerWith(devices: Pick<Devices, 'register' | 'context' | 'deviceOf'>): Disposable[] {
    this.devices = devices;
    return this.kinds.map(({ scheme, isOptional, address, branchIcons }) =>
      devices.register({
        ...transportHandler(this.lazy(scheme), devices.context),
        isOptional,
        isComplete: address.isComplete,
        listBranch:
          branchIcons &&
          (async (path) =>
            (await (await this.of(scheme)).listBranch?.(path)) ?? { branches: [], devices: [] }),
      }),
    );
  }

  async of(scheme: string): Promise<Transport> {
    const kind = this.kinds.find((one) => one.scheme === scheme);
    if (!kind) throw new Error(`No kind of device has the scheme "${scheme}".`);
    const transport =
      this.loaded.get(kind) ??
      kind.load({
        ...this.context,
        hostOptions: (host) => this.catalog.optionsOf(scheme, host),
        transportOf: (other) => this.lazy(other),
        connectionFor: (host, via) => this.connectionFor({ scheme, host }, via),
      });
    this.loaded.set(kind, transport);
    return transport;
  }

  all(): Promise<Transport[]> {
    return Promise.all(this.kinds.map(({ scheme }) => this.of(scheme)));
  }

  /** `dispose` resolves once each transport has removed what it made on its devices. */
  async dispose(): Promise<void> {
    await Promise.allSettled([...this.loaded.values()].map(async (loading) => (await loading).dispose?.()));
  }

  private async connectionFor(
    address: Pick<FilePath, 'scheme' | 'host'>,
    via: FilePath,
  ): Promise<Connection> {
    const [device, outer] = await Promise.all([address, via].map(async (one) => this.devices?.deviceOf(one)));
    if (!device || !outer) throw new Error('The transports have not been registered.');
    for (let step: Device | undefined = outer; step; step = this.waitingFor.get(step))
      if (step === device)
        throw new ConnectionError(
          'invalid',
          'Its "via" leads back to itself. Correct it in devicefs.devices.',
        );
    if (device.connector.isAskedFor) outer.connector.resume();
    this.waitingFor.set(device, outer);
    const {
      connection,
      lacks,
      noShellReason = '',
    } = await outer.session().finally(() => this.waitingFor.delete(device));
    if (!connection || lacks?.includes('terminal'))
      throw new ConnectionError('refused', `It takes a shell on ${outer.name}. ${noShellReason}`.trim());
    device.connector.outer = outer.connector;
    return connection;
  }

  private lazy(scheme: string): Transport {
    return {
      scheme,
      knownDevices: async () => (await this.of(scheme)).knownDevices(),
      canonicalHost: async (host) => (await this.of(scheme)).canonicalHost(host),
      connect: async (host, signal, beforeDial, pinned) =>
        (await this.of(scheme)).connect(
          host,
          signal,
          beforeDial,
          pinned ?? (await this.pinWithoutUser(scheme, host)),
        ),
    };
  }

  /** Open as Root on a container must stay on the daemon that the container was opened on. */
  private async pinWithoutUser(scheme: string, host: string): Promise<DeviceIdentity | undefined> {
    const inner = this.kinds.find((kind) => kind.scheme === scheme)?.address.innerDevice?.(host);
    return inner?.scheme === scheme ? (await this.devices?.deviceOf(inner))?.connector.identity : undefined;
  }
}

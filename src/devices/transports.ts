import type { Disposable } from '../base/events';
import type { DeviceKind } from '../transports/device-kind';
import { deviceKinds } from '../transports/kinds';
import type { Transport, TransportContext } from '../transports/transport';
import type { Catalog } from './catalog';
import type { Devices } from './devices';
import { transportHandler } from './transport-handler';

/** `Transports` is the transport of each kind of device. Its code is loaded on first use. */
export class Transports {
  private readonly loaded = new Map<DeviceKind, Promise<Transport>>();

  constructor(
    private readonly context: TransportContext,
    private readonly catalog: Pick<Catalog, 'optionsOf'>,
    private readonly kinds = deviceKinds,
  ) {}

  registerWith(devices: Pick<Devices, 'register' | 'context'>): Disposable[] {
    return this.kinds.map(({ scheme }) =>
      devices.register(transportHandler(this.lazy(scheme), devices.context)),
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

  private lazy(scheme: string): Transport {
    return {
      scheme,
      knownDevices: async () => (await this.of(scheme)).knownDevices(),
      canonicalHost: async (host) => (await this.of(scheme)).canonicalHost(host),
      connect: async (...request) => (await this.of(scheme)).connect(...request),
    };
  }
}

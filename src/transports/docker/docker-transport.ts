import { untilAborted } from '../../base/async';
import type { DeviceIdentity } from '../../base/device-identity';
import { ConnectionError, throwConnectingCancelled } from '../connection-error';
import type { TransportContext } from '../context';
import type { Connection, DialGate, KnownDevice, Transport } from '../transport';
import type { DaemonAddress } from './address/daemon-address';
import { findDaemon } from './address/find-daemon';
import { DaemonApi } from './api/daemon-api';
import { DaemonEvents } from './api/daemon-events';
import { findDevice, listDevices } from './device-lookup';
import { parseDeviceName } from './device-names';
import { DeviceWatch } from './device-watch';
import { directDialer, type Dialer } from './dialers/dialer';
import { ProxyDialer } from './dialers/proxy-dialer';
import { SshDialer } from './dialers/ssh-dialer';
import { openConnection, type Daemon } from './open-connection';

/** `DockerTransport` reaches the containers and images of the daemon that the docker CLI would use. */
export class DockerTransport implements Transport {
  readonly scheme = 'docker';
  /** A daemon stays after the user has chosen another, since connections may still use it. */
  private readonly daemons = new Map<string, Daemon>();
  private lastDaemon?: Daemon;
  private readonly connections = new Set<Connection>();
  private readonly watch = new DeviceWatch(() => this.currentDaemon());
  private isDisposed = false;

  constructor(
    private readonly context: TransportContext,
    private readonly ssh: Transport,
    private readonly env: NodeJS.ProcessEnv = process.env,
  ) {}

  /** `knownDevices` rejects with a ConnectionError, also for an `ssh://` daemon that is not yet logged in to. */
  async knownDevices(): Promise<KnownDevice[]> {
    const { api } = await this.currentDaemon();
    return (await listDevices(api)).map((device) => ({ ...device, context: api.address.label }));
  }

  async canonicalHost(host: string): Promise<string> {
    try {
      const name = parseDeviceName(host);
      const { spelling } = await findDevice((await this.currentDaemon()).api, name);
      const spelled = name.user ? `${name.user}@${spelling}` : spelling;
      return spelled.toLowerCase() === host.toLowerCase() ? spelled : host;
    } catch {
      return host;
    }
  }

  async connect(
    host: string,
    signal: AbortSignal,
    beforeDial?: DialGate,
    pinned?: DeviceIdentity,
  ): Promise<Connection> {
    const opening = this.open(host, signal, beforeDial, pinned);
    try {
      return await untilAborted(signal, opening, throwConnectingCancelled);
    } catch (error) {
      opening.then((connection) => connection.close()).catch(() => {});
      throw error;
    }
  }

  /**
   * `logInToList` logs in to an `ssh://` daemon, which may prompt, so that it can be listed. Other daemons need
   * nothing.
   */
  async logInToList(signal: AbortSignal): Promise<void> {
    await this.loggedInDaemon(signal);
  }

  /**
   * `onDidChangeDevices` also fires when the daemon comes or goes, and once at the start if it is there. It never
   * prompts.
   */
  onDidChangeDevices(listener: () => void): { dispose(): void } {
    return this.watch.listen(listener);
  }

  /** `dispose` resolves once nothing of ours is left on the daemon. It never rejects. */
  async dispose(): Promise<void> {
    this.isDisposed = true;
    this.watch.dispose();
    for (const connection of this.connections) connection.close();
    // Streams close, and start their clean-up, one tick later.
    await new Promise(setImmediate);
    await Promise.all([...this.daemons.values()].map(({ api }) => api.dispose()));
  }

  private async open(
    host: string,
    signal: AbortSignal,
    beforeDial?: DialGate,
    pinned?: DeviceIdentity,
  ): Promise<Connection> {
    const name = parseDeviceName(host);
    const daemon = await this.loggedInDaemon(signal, beforeDial, pinned);
    const [device, identity] = await Promise.all([findDevice(daemon.api, name), daemon.api.identify()]);
    const { address, dialer } = daemon.api;
    const connection = {
      ...(await openConnection(daemon, device, name.user)),
      identity,
      instance: device.id,
      keyFiles: address.keyFile ? [address.keyFile] : dialer.keyFiles,
    };
    this.connections.add(connection);
    void connection.closed.then(() => this.connections.delete(connection));
    if (this.isDisposed) connection.close();
    return connection;
  }

  private async loggedInDaemon(
    signal: AbortSignal,
    beforeDial?: DialGate,
    pinned?: DeviceIdentity,
  ): Promise<Daemon> {
    const daemon =
      [...this.daemons.values()].findLast(({ api }) => api.address.label === pinned?.context) ??
      (await untilAborted(signal, this.currentDaemon(), throwConnectingCancelled));
    await daemon.api.logIn(signal, beforeDial);
    this.watch.wake();
    return daemon;
  }

  /** The daemon is found again each time, so that lists and new devices follow `docker context use`. */
  private async currentDaemon(): Promise<Daemon> {
    const address = await findDaemon(this.env);
    if (this.isDisposed) throw new ConnectionError('cancelled', 'Disconnected.');
    const key = JSON.stringify(address);
    let daemon = this.daemons.get(key);
    if (!daemon) {
      const api = new DaemonApi(address, this.context, this.dialerFor(address));
      daemon = { api, events: new DaemonEvents(api) };
      this.daemons.set(key, daemon);
    }
    if (this.lastDaemon && this.lastDaemon !== daemon) this.watch.restart();
    return (this.lastDaemon = daemon);
  }

  private dialerFor(address: DaemonAddress): Dialer {
    if (address.kind === 'ssh') return new SshDialer(address, this.ssh, this.context);
    if (address.kind === 'tcp' && address.proxy) return new ProxyDialer(address, address.proxy, this.context);
    return directDialer(address);
  }
}

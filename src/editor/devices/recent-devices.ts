import type * as vscode from 'vscode';
import type { DeviceSource, ListedDevice } from '../../devices/catalog';
import type { FilePath } from '../../path/file-path';
import { kindOf } from '../../transports/kinds';
import type { Services } from '../services';

/** The value is stored in global state as `{ scheme, host }[]`, the latest first. */
const storageKey = 'recentDevices';
const mostKept = 30;

export type RecentDevice = Pick<FilePath, 'scheme' | 'host'>;

/** `RecentDevices` is the hosts that the user has connected to. It makes a typed `user@host` a known device. */
export class RecentDevices implements DeviceSource {
  constructor(private readonly services: Pick<Services, 'context' | 'devices' | 'catalog'>) {}

  start(): vscode.Disposable[] {
    const { catalog, devices } = this.services;
    return [
      catalog.addSource(this),
      devices.onDidChangeState(({ connector, root }) => {
        if (connector.state === 'connected' && kindOf(root.scheme)?.remembersHosts) void this.add(root);
      }),
    ];
  }

  async list(): Promise<ListedDevice[]> {
    return this.stored.map(({ scheme, host }) => ({ scheme, host, origin: 'recent' }));
  }

  remove(device: RecentDevice): Promise<void> {
    return this.store(this.without(device));
  }

  private async add({ scheme, host }: RecentDevice): Promise<void> {
    const [latest] = this.stored;
    if (latest?.scheme === scheme && latest.host === host) return;
    await this.store([{ scheme, host }, ...this.without({ scheme, host })].slice(0, mostKept));
  }

  private get stored(): RecentDevice[] {
    return this.services.context.globalState.get<RecentDevice[]>(storageKey, []);
  }

  private without(device: RecentDevice): RecentDevice[] {
    return this.stored.filter(
      ({ scheme, host }) => scheme !== device.scheme || host.toLowerCase() !== device.host.toLowerCase(),
    );
  }

  private async store(recent: RecentDevice[]): Promise<void> {
    await this.services.context.globalState.update(storageKey, recent);
    this.services.catalog.changed();
  }
}

import * as vscode from 'vscode';
import type { ListedDevice } from '../../devices/catalog';
import { QtCreator } from '../../devices/sources/qt-creator';
import { text } from '../host/settings';
import type { Services } from '../services';
import { ConfiguredDevices } from '../host/configured-devices';
import { RecentDevices } from './recent-devices';

/** `DeviceSources` is where devices come from, besides the ssh config and the Docker daemon. */
export class DeviceSources {
  readonly configured = new ConfiguredDevices();
  readonly qtCreator = new QtCreator(() => text('qtCreator.devicesFile'));
  readonly recent: RecentDevices;
  private readonly reported = new Set<string>();

  constructor(private readonly services: Services) {
    this.recent = new RecentDevices(services);
  }

  start(): vscode.Disposable[] {
    const { catalog, devices, log } = this.services;
    return [
      catalog.addSource({
        list: async () => {
          const [own, qt] = [this.configured.read(), await this.qtCreator.read()];
          for (const problem of this.unreported(own.problems)) devices.context.warn(problem);
          // Qt Creator's file was not written for us, so its problems show in the view and not as notifications.
          for (const problem of this.unreported(qt.problems)) log.warn(problem);
          return [...own.devices, ...qt.devices];
        },
      }),
      ...this.recent.start(),
      devices.register(this.qtCreator.handler(devices)),
      vscode.workspace.onDidChangeConfiguration((change) => {
        if (change.affectsConfiguration('devicefs')) catalog.changed();
      }),
    ];
  }

  isRemovable(device: ListedDevice): boolean {
    return device.origin === 'recent' || this.configured.has(device);
  }

  private unreported(problems: readonly string[]): string[] {
    return problems.filter((problem) => !this.reported.has(problem) && this.reported.add(problem));
  }
}

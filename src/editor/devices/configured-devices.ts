import * as vscode from 'vscode';
import type { DeviceSource, ListedDevice, SourceContent } from '../../devices/catalog';
import { entriesOf, namesDevice, readEntries } from '../../devices/sources/device-entries';
import { configuration } from '../host/settings';
import type { RecentDevice } from './recent-devices';

/** `ConfiguredDevices` is the setting `devicefs.devices`. Entries that cannot be read stay in it as they are. */
export class ConfiguredDevices implements DeviceSource {
  async list(): Promise<readonly ListedDevice[]> {
    return this.read().devices;
  }

  read(): SourceContent {
    return readEntries(this.entries);
  }

  has(device: RecentDevice): boolean {
    return this.entries.some((entry) => namesDevice(entry, device));
  }

  add(...entries: unknown[]): Thenable<void> {
    return this.store([...this.entries, ...entries]);
  }

  /** `remove` resolves to the entries that named it. */
  async remove(device: RecentDevice): Promise<unknown[]> {
    const { entries } = this;
    const removed = entries.filter((entry) => namesDevice(entry, device));
    if (removed.length > 0) await this.store(entries.filter((entry) => !removed.includes(entry)));
    return removed;
  }

  private get entries(): unknown[] {
    return entriesOf(configuration().get('devices'));
  }

  private store(entries: readonly unknown[]): Thenable<void> {
    return configuration().update('devices', entries, vscode.ConfigurationTarget.Global);
  }
}

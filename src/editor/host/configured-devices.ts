import * as vscode from 'vscode';
import type { DeviceSource, ListedDevice, SourceContent } from '../../devices/catalog';
import { entriesOf, namesDevice, parseEntry, readEntries } from '../../devices/sources/device-entries';
import { configuration } from '../host/settings';
import type { Login } from '../../devices/sources/foreign-logins';

type Address = Pick<ListedDevice, 'scheme' | 'host'>;

/** `ConfiguredDevices` is the setting `devicefs.devices`. Entries that cannot be read stay in it as they are. */
export class ConfiguredDevices implements DeviceSource {
  async list(): Promise<readonly ListedDevice[]> {
    return this.read().devices;
  }

  read(): SourceContent {
    return readEntries(this.entries);
  }

  has(device: Address): boolean {
    return this.entries.some((entry) => namesDevice(entry, device));
  }

  add(...entries: unknown[]): Thenable<void> {
    return this.store([...this.entries, ...entries]);
  }

  /** Adds an SSH device, or gives the one at that address this login. It keeps its name and its folder. */
  put(login: Login): Thenable<void> {
    const { entries } = this;
    const index = entries.findIndex((entry) => namesDevice(entry, parseEntry(login)));
    if (index < 0) return this.add(login);
    const { label: name = login.name, folder = login.folder } = parseEntry(entries[index]);
    return this.store(entries.with(index, { ...login, name, folder }));
  }

  /** `remove` resolves to the entries that named it. */
  async remove(device: Address): Promise<unknown[]> {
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

import * as vscode from 'vscode';
import type { DeviceState } from '../../devices/connector';
import type { Device } from '../../devices/device';
import { asLabel } from '../host/plain-text';
import { openUris } from '../host/window-contents';
import type { Services } from '../services';
import { setStatusCommand } from '../widgets/status-command';

/** `troubles` holds the states that the status bar shows, the most urgent first. */
const troubles: readonly DeviceState[] = ['lost', 'failed', 'connecting'];

/**
 * `ConnectionStatus` is the status bar item. It shows while a device of the workspace, or of an open editor, is
 * connecting or lost.
 */
export class ConnectionStatus {
  private item?: vscode.StatusBarItem;
  private updates = 0;

  constructor(private readonly services: Services) {}

  start(): vscode.Disposable[] {
    const update = (): void => void this.update();
    return [
      this.services.devices.onDidChangeState(update),
      vscode.workspace.onDidChangeWorkspaceFolders(update),
      vscode.window.tabGroups.onDidChangeTabs(update),
      { dispose: () => this.item?.dispose() },
    ];
  }

  private async update(): Promise<void> {
    const update = ++this.updates;
    const isAnyTroubled = this.services.devices.inUse.some(({ connector }) =>
      troubles.includes(connector.state),
    );
    const shown = isAnyTroubled ? await this.devicesInWindow() : [];
    if (update !== this.updates) return;
    const [first, ...others] = troubles.flatMap((state) =>
      shown.filter(({ connector }) => connector.state === state),
    );
    if (first) this.show(first, others);
    else this.item?.hide();
  }

  private async devicesInWindow(): Promise<Device[]> {
    const { devices, uris } = this.services;
    const ours = openUris().filter((uri) => uris.isOurs(uri));
    const found = await Promise.allSettled(ours.map(async (uri) => devices.deviceOf(uris.toPath(uri))));
    return [...new Set(found.flatMap((result) => (result.status === 'fulfilled' ? result.value : [])))];
  }

  private show(device: Device, others: readonly Device[]): void {
    const item = (this.item ??= vscode.window.createStatusBarItem('link', vscode.StatusBarAlignment.Left));
    const { state } = device.connector;
    const host = asLabel(device.root.host);
    const isConnecting = state === 'connecting';
    const words = isConnecting
      ? `$(loading~spin) Connecting to ${host}`
      : `$(debug-disconnect) ${host}: ${state === 'lost' ? 'connection lost' : 'could not connect'}`;
    const causes = [device, ...others].map(
      ({ name, connector }) => `${name}: ${connector.problem?.message ?? 'Connecting.'}`,
    );
    item.name = 'Device Connection';
    item.text = others.length > 0 ? `${words} (+${others.length})` : words;
    item.tooltip = [...causes, ...(isConnecting ? [] : ['Click to reconnect.'])].join('\n');
    item.backgroundColor = isConnecting
      ? undefined
      : new vscode.ThemeColor('statusBarItem.warningBackground');
    setStatusCommand(item, 'devicefs.connect', device.root);
    item.show();
  }
}

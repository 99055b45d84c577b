import * as vscode from 'vscode';
import { ignore } from '../../base/async';
import { registerCommand } from '../ui/register-command';
import type { Services } from '../ui/services';
import { ConnectionStatus } from './connection-status';
import { registerDeviceCommands } from './device-commands';
import { DeviceGroups } from './device-groups';
import type { DeviceSources } from './device-sources';
import { DeviceTree } from './device-tree';
import { DeviceRow, FileRow, FolderRow } from './rows';

/** Reading the small files again finds what a watcher would miss, such as a new file that an Include matches. */
const rereadMs = 2000;

export function registerDevicesView(services: Services, sources: DeviceSources): vscode.Disposable[] {
  const { catalog, devices } = services;
  const groups = new DeviceGroups(services, sources);
  const tree = new DeviceTree(services, groups);
  const view = vscode.window.createTreeView('devicefs.devices', {
    treeDataProvider: tree,
    showCollapseAll: true,
    canSelectMany: true,
  });

  let following: vscode.Disposable | undefined;
  const followWhileVisible = (): void => {
    following?.dispose();
    following = view.visible ? followLists(services, groups) : undefined;
  };
  followWhileVisible();

  return [
    view,
    ...tree.start(),
    ...new ConnectionStatus(services).start(),
    ...registerDeviceCommands(services, sources),
    ...(['newFile', 'newFolder', 'rename'] as const).map((name) =>
      registerCommand(services, name, async (...args) => {
        // A key passes no row, only the view's name.
        const isKey = (args[0] as { from?: unknown } | undefined)?.from === 'view';
        if (isKey && !(view.selection[0] instanceof FileRow || view.selection[0] instanceof FolderRow))
          return undefined;
        return (await import('./entry-commands'))[name](services, isKey ? [view.selection[0]] : args);
      }),
    ),
    view.onDidChangeVisibility(followWhileVisible),
    { dispose: () => void following?.dispose() },
    view.onDidExpandElement(async ({ element }) => {
      if (!(element instanceof DeviceRow)) return;
      const device = await devices.deviceOf(element.root);
      device.connector.resume();
      // A failure shows in the device's own rows.
      await device.session().catch(ignore);
    }),
    registerCommand(services, 'refresh', () => {
      for (const { cache } of devices.inUse) cache.clear();
      catalog.changed();
      tree.refresh();
    }),
  ];
}

function followLists(services: Services, groups: DeviceGroups): vscode.Disposable {
  const timer = setInterval(() => void groups.reload(['ssh']), rereadMs);
  const listening = services
    .docker()
    .then((docker) => docker.onDidChangeDevices(() => void groups.reload([docker.scheme])));
  void groups.reload();
  return vscode.Disposable.from(
    { dispose: () => clearInterval(timer) },
    services.catalog.onDidChange(() => void groups.reload()),
    { dispose: () => void listening.then((listener) => listener.dispose()) },
  );
}

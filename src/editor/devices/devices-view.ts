import * as vscode from 'vscode';
import { clock } from '../../base/clock';
import { deviceKinds } from '../../transports/kinds';
import { registerCommand } from '../host/register-command';
import type { Services } from '../services';
import { ConnectionStatus } from './connection-status';
import { registerDeviceCommands } from './device-commands';
import { DeviceGroups } from './device-groups';
import type { DeviceSources } from './device-sources';
import { DeviceTree } from './device-tree';
import { DeviceRow, FileRow, FolderRow } from './rows';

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
    view.onDidExpandElement(({ element }) => element instanceof DeviceRow && tree.didExpand(element)),
    registerCommand(services, 'refresh', () => {
      for (const { cache } of devices.inUse) cache.clear();
      catalog.changed();
      tree.refresh();
    }),
  ];
}

function followLists(services: Services, groups: DeviceGroups): vscode.Disposable {
  const following = deviceKinds.map(({ scheme, rereadListMs }): vscode.Disposable => {
    const reload = (): void => void groups.reload([scheme]);
    if (rereadListMs) {
      const timer = clock.setInterval(reload, rereadListMs);
      return { dispose: () => clock.clearInterval(timer) };
    }
    const listening = services.transports
      .of(scheme)
      .then((transport) => transport.onDidChangeDevices?.(reload));
    return { dispose: () => void listening.then((listener) => listener?.dispose()) };
  });
  void groups.reload();
  return vscode.Disposable.from(
    ...following,
    services.catalog.onDidChange(() => void groups.reload()),
  );
}

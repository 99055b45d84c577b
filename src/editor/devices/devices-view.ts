import * as vscode from 'vscode';
import { ignore } from '../../base/async';
import { clock } from '../../base/clock';
import type { ForwardList, ListedForward } from '../../ports/forward-list';
import { deviceKinds } from '../../transports/kinds';
import { registerCommand } from '../host/register-command';
import type { Services } from '../services';
import { ConnectionStatus } from './connection-status';
import { registerDeviceCommands } from './device-commands';
import { DeviceGroups } from './device-groups';
import type { DeviceSources } from './device-sources';
import { DeviceTree } from './device-tree';
import type * as entryCommands from './entry-commands';
import { DeviceRow, FolderRow, isEntryRow } from './rows';

export function registerDevicesView(
  services: Services,
  sources: DeviceSources,
  forwards: ForwardList,
): vscode.Disposable[] {
  const { catalog, devices } = services;
  const groups = new DeviceGroups(services, sources);
  const tree = new DeviceTree(services, groups, forwards);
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
    ...registerEntryCommands(services, view, tree),
    ...revealNewForwards(view, tree, forwards),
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

/** Expands the device of each new forward. Revealing would open a hidden view, so it waits until the view shows. */
function revealNewForwards(
  view: vscode.TreeView<vscode.TreeItem>,
  tree: DeviceTree,
  forwards: ForwardList,
): vscode.Disposable[] {
  const revealed = new WeakSet<ListedForward>();
  const reveal = (): void => {
    if (!view.visible) return;
    for (const forward of forwards.all.filter((one) => !revealed.has(one))) {
      revealed.add(forward);
      const [row] = tree.rowsOfDevice(forward.device);
      if (row) view.reveal(row, { expand: true, select: false }).then(ignore, ignore);
    }
  };
  return [forwards.onDidChange(reveal), view.onDidChangeVisibility(reveal)];
}

function registerEntryCommands(
  services: Services,
  view: vscode.TreeView<vscode.TreeItem>,
  tree: DeviceTree,
): vscode.Disposable[] {
  const commands = (): Promise<typeof entryCommands> => import('./entry-commands');
  const reveal = async (uri: vscode.Uri, folder: FolderRow): Promise<void> => {
    const row = await tree.rowOf(services.uris.toPath(uri), folder);
    if (row) await view.reveal(row);
  };
  /** A key passes no row, only the view's name. */
  const isKey = (argument: unknown): boolean => (argument as { from?: unknown } | undefined)?.from === 'view';
  return [
    ...(['newFile', 'newFolder'] as const).map((name) =>
      registerCommand(services, name, async (...args) => {
        const uri = await (await commands())[name](services, args);
        // The entry has been made, even if a refresh takes its row away meanwhile.
        if (uri && args[0] instanceof FolderRow) await reveal(uri, args[0]).catch(ignore);
        return uri;
      }),
    ),
    ...(['rename', 'deletePermanently', 'askAndTrash'] as const).map((name) =>
      registerCommand(services, name, async (...args) => {
        if (!isKey(args[0])) return (await commands())[name](services, args);
        const rows = view.selection.filter(
          (row) => isEntryRow(row) && !(row instanceof FolderRow && row.isTop),
        );
        return rows.length > 0 ? (await commands())[name](services, [rows[0], rows]) : undefined;
      }),
    ),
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

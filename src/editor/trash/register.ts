import * as vscode from 'vscode';
import { registerCommand } from '../host/register-command';
import { workspaceUris } from '../host/window-contents';
import type { Services } from '../services';
import type { ExplorerTrash } from './explorer-trash';
import type * as trashCommands from './trash-commands';

const commands = (): Promise<typeof trashCommands> => import('./trash-commands');

/** The keybindings pass this. */
interface KeyArgument {
  readonly from?: unknown;
  readonly isOneFile?: unknown;
}

export function registerTrashCommands(services: Services, explorer: ExplorerTrash): vscode.Disposable[] {
  const tellMenus = (): unknown => {
    const hasDeviceFolder = workspaceUris().some((uri) => services.uris.isOurs(uri));
    return vscode.commands.executeCommand('setContext', 'devicefs.hasDeviceFolder', hasDeviceFolder);
  };
  tellMenus();

  return [
    ...explorer.start(),
    vscode.workspace.onDidChangeWorkspaceFolders(tellMenus),
    registerCommand(services, 'moveToTrash', async (...args) => {
      const key = args[0] as KeyArgument | undefined;
      if (key?.from === 'explorer') return explorer.onDeleteKey(key.isOneFile === true);
      return (await commands()).trashGiven(services, explorer, args);
    }),
    registerCommand(services, 'explorer.deletePermanently', () => explorer.onPermanentDeleteKey()),
    registerCommand(services, 'explorer.undo', () => explorer.onUndoKey()),
    registerCommand(services, 'restoreFromTrash', async (...args) =>
      (await commands()).restore(services, args),
    ),
    registerCommand(services, 'emptyTrash', async (...args) => (await commands()).empty(services, args)),
  ];
}

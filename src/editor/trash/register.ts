import * as vscode from 'vscode';
import type { BuiltInCopy } from '../ui/built-in-copy';
import { registerCommand } from '../ui/register-command';
import type { Services } from '../ui/services';
import { workspaceUris } from '../ui/window-contents';
import type * as trashCommands from './trash-commands';

const commands = (): Promise<typeof trashCommands> => import('./trash-commands');

export function registerTrashCommands(services: Services, builtInCopy: BuiltInCopy): vscode.Disposable[] {
  let isKeyBusy = false;
  /** `onDeleteKey` ignores key repeats, so that holding Delete does not trash one file after another. */
  const onDeleteKey = async (): Promise<unknown> => {
    if (isKeyBusy) return undefined;
    isKeyBusy = true;
    try {
      return await (await commands()).trashExplorerSelection(services, builtInCopy);
    } finally {
      isKeyBusy = false;
    }
  };
  const tellMenus = (): unknown => {
    const hasDeviceFolder = workspaceUris().some((uri) => services.uris.isOurs(uri));
    return vscode.commands.executeCommand('setContext', 'devicefs.hasDeviceFolder', hasDeviceFolder);
  };
  tellMenus();

  return [
    vscode.workspace.onDidChangeWorkspaceFolders(tellMenus),
    registerCommand(services, 'moveToTrash', async (...args) =>
      (args[0] as { from?: unknown } | undefined)?.from === 'explorer'
        ? onDeleteKey()
        : (await commands()).trashGiven(services, args),
    ),
    registerCommand(services, 'restoreFromTrash', async (...args) =>
      (await commands()).restore(services, args),
    ),
    registerCommand(services, 'emptyTrash', async (...args) => (await commands()).empty(services, args)),
  ];
}

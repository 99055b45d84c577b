import * as vscode from 'vscode';
import type { FilePath } from '../../path/file-path';
import { registerCommand } from '../host/register-command';
import { qtcUri } from '../host/uris';
import { workspaceUris } from '../host/window-contents';
import type { Services } from '../services';
import { choosePath } from '../widgets/choose-device';
import type { PathQuestion } from '../widgets/path-picker';
import { confirmDone } from '../widgets/progress';

export function registerOpenCommands(services: Services): vscode.Disposable[] {
  const command = (
    name: string,
    question: Omit<PathQuestion, 'start'>,
    open: (uri: vscode.Uri, path: FilePath) => unknown,
  ): vscode.Disposable =>
    registerCommand(services, name, async (argument) => {
      const path = await choosePath(services, argument, question);
      if (path) await open(await storableUri(services, path), path);
    });

  return [
    command('openFolder', { title: 'Open Folder on Device', wants: 'folder', verb: 'Open' }, (uri) =>
      vscode.commands.executeCommand('vscode.openFolder', uri),
    ),
    command(
      'addFolder',
      { title: 'Add Device Folder to Workspace', wants: 'folder', verb: 'Add' },
      addFolder,
    ),
    command('openFile', { title: 'Open File on Device', wants: 'file', verb: 'Open' }, (uri) =>
      vscode.commands.executeCommand('vscode.open', uri, { preview: false }),
    ),
  ];
}

async function addFolder(uri: vscode.Uri, path: FilePath): Promise<void> {
  const open = workspaceUris();
  if (open.some((one) => one.toString() === uri.toString())) {
    confirmDone('That folder is in the workspace already');
    return vscode.commands.executeCommand('revealInExplorer', uri);
  }
  const name = path.isLocal() ? undefined : `${path.fileName() || '/'} [${path.scheme}: ${path.host}]`;
  vscode.workspace.updateWorkspaceFolders(open.length, 0, { uri, name });
  // The command may have come from the Devices view, which hides the explorer.
  await vscode.commands.executeCommand('workbench.files.action.focusFilesExplorer');
}

/** VS Code lower-cases an authority when it stores it. Where that names another device, `qtc:` keeps the case. */
async function storableUri({ devices, uris }: Services, path: FilePath): Promise<vscode.Uri> {
  const uri = uris.toUri(path);
  const stored = uris.toPath(vscode.Uri.parse(uri.toString()));
  return (await devices.deviceOf(stored)) === (await devices.deviceOf(path)) ? uri : qtcUri(path);
}

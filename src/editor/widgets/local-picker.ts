import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import * as vscode from 'vscode';
import { localHost } from '../../path/os-type';
import { asLabel } from '../host/plain-text';
import { workspaceUris } from '../host/window-contents';
import { isWorkspaceFile } from '../host/workspace-files';
import type { Services } from '../services';

/** The value is stored in global state as the path of the local folder that was last used for a transfer. */
const storageKey = 'transferFolder';

/** `Start` is where a file dialog opens. Without a `uri`, VS Code opens it on the window's remote. */
interface Start extends vscode.QuickPickItem {
  readonly uri?: vscode.Uri;
}

export async function pickLocalFolder(services: Services, verb: string): Promise<vscode.Uri | undefined> {
  const start = await pickStart(services, verb, `Where to ${verb.toLowerCase()} to`);
  if (!start) return undefined;
  const [folder] =
    (await vscode.window.showOpenDialog({
      title: `${verb} to Folder`,
      openLabel: `${verb} Here`,
      canSelectFiles: false,
      canSelectFolders: true,
      defaultUri: start.uri,
    })) ?? [];
  if (folder?.scheme === 'file') void services.context.globalState.update(storageKey, folder.fsPath);
  return folder;
}

export async function pickLocalSources(services: Services, verb: string): Promise<vscode.Uri[] | undefined> {
  const start = await pickStart(services, verb, `Where to ${verb.toLowerCase()} from`);
  if (!start) return undefined;
  const isLocal = start.uri?.scheme === 'file';
  const files = { label: '$(files) Files…', canSelectFiles: true, canSelectFolders: false };
  const folders = { label: '$(folder) Folders…', canSelectFiles: false, canSelectFolders: true };
  // Only the dialog of macOS can offer both at once.
  const kind =
    isLocal && localHost().os === 'mac'
      ? { canSelectFiles: true, canSelectFolders: true }
      : await vscode.window.showQuickPick([files, folders], {
          title: verb,
          placeHolder: isLocal ? 'From this computer' : 'From this window',
        });
  if (!kind) return undefined;
  const { canSelectFiles, canSelectFolders } = kind;
  const options = { title: verb, openLabel: verb, canSelectFiles, canSelectFolders, canSelectMany: true };
  const picked = await vscode.window.showOpenDialog({ ...options, defaultUri: start.uri });
  if (picked?.[0]?.scheme === 'file')
    void services.context.globalState.update(storageKey, dirname(picked[0].fsPath));
  return picked;
}

/** One dialog shows one file system, so a window that has files of its own asks which. */
async function pickStart(services: Services, title: string, placeHolder: string): Promise<Start | undefined> {
  const { context } = services;
  const starts: Start[] = workspaceUris()
    .filter((uri) => isWorkspaceFile(services, uri))
    .map((uri) => ({ label: '$(remote) This window', description: asLabel(uri.path), uri }));
  const runsBesideRemote =
    vscode.env.remoteName && context.extension.extensionKind === vscode.ExtensionKind.UI;
  if (starts.length === 0 && runsBesideRemote) starts.push({ label: '$(remote) This window' });
  // The start must be given, or the dialog would open on the workspace's device.
  const wanted = [context.globalState.get<string>(storageKey), join(homedir(), 'Downloads')];
  const folder = wanted.find((one) => one !== undefined && existsSync(one)) ?? homedir();
  const local = { label: '$(vm) This computer', description: asLabel(folder), uri: vscode.Uri.file(folder) };
  return starts.length === 0
    ? local
    : vscode.window.showQuickPick([...starts, local], { title, placeHolder });
}

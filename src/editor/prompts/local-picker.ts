import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import * as vscode from 'vscode';
import type { Services } from '../services';

/** Stored in global state as the path of the local folder that was last used for a transfer. */
const storageKey = 'transferFolder';

export async function pickLocalFolder(services: Services, verb: string): Promise<vscode.Uri | undefined> {
  const options = {
    title: `${verb} to Folder`,
    openLabel: `${verb} Here`,
    canSelectFiles: false,
    canSelectFolders: true,
  };
  const [folder] = (await showDialog(services, options)) ?? [];
  if (folder) void services.context.globalState.update(storageKey, folder.fsPath);
  return folder;
}

export async function pickLocalSources(services: Services, verb: string): Promise<vscode.Uri[] | undefined> {
  const files = { label: '$(files) Files…', canSelectFiles: true, canSelectFolders: false };
  const folders = { label: '$(folder) Folders…', canSelectFiles: false, canSelectFolders: true };
  // Only the dialog of macOS can offer both at once.
  const kind =
    process.platform === 'darwin'
      ? { canSelectFiles: true, canSelectFolders: true }
      : await vscode.window.showQuickPick([files, folders], {
          title: verb,
          placeHolder: 'From this computer',
        });
  if (!kind) return undefined;
  const { canSelectFiles, canSelectFolders } = kind;
  const options = { title: verb, openLabel: verb, canSelectFiles, canSelectFolders, canSelectMany: true };
  const picked = await showDialog(services, options);
  if (picked?.[0]) void services.context.globalState.update(storageKey, dirname(picked[0].fsPath));
  return picked;
}

/** The start must be given, or the dialog would open on the workspace's device. */
function showDialog(
  { context }: Services,
  options: vscode.OpenDialogOptions,
): Thenable<vscode.Uri[] | undefined> {
  const wanted = [context.globalState.get<string>(storageKey), join(homedir(), 'Downloads')];
  const start = wanted.find((folder) => folder !== undefined && existsSync(folder)) ?? homedir();
  return vscode.window.showOpenDialog({ ...options, defaultUri: vscode.Uri.file(start) });
}

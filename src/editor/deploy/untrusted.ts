// VS Code hides the setting in a workspace that is not trusted. A new local copy opens as one, and its saves would then
// go nowhere without a sign.
import * as vscode from 'vscode';
import { workspaceUris } from '../host/window-contents';

/** Shows a status bar item, until the workspace is trusted, if a local folder's settings name a deployment. */
export async function showMissingTrust(subscriptions: vscode.Disposable[]): Promise<void> {
  const folders = workspaceUris().filter(({ scheme }) => scheme === 'file');
  const found = await Promise.all(folders.map(namesDeployment));
  if (!found.includes(true) || vscode.workspace.isTrusted) return;
  const item = vscode.window.createStatusBarItem('deployTrust', vscode.StatusBarAlignment.Left);
  item.name = 'Deployment';
  item.text = '$(shield) Not deploying in Restricted Mode';
  item.tooltip = 'Nothing is deployed until you trust this workspace.';
  item.backgroundColor = new vscode.ThemeColor('statusBarItem.warningBackground');
  item.command = 'workbench.trust.manage';
  item.show();
  subscriptions.push(
    item,
    vscode.workspace.onDidGrantWorkspaceTrust(() => item.dispose()),
  );
}

function namesDeployment(folder: vscode.Uri): Thenable<boolean> {
  return vscode.workspace.fs.readFile(vscode.Uri.joinPath(folder, '.vscode/settings.json')).then(
    (bytes) => Buffer.from(bytes).includes('"devicefs.deploy"'),
    () => false,
  );
}

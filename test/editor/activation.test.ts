import assert from 'node:assert/strict';
import * as vscode from 'vscode';
import { localFolder, sshConfigFile } from './rig';

describe('the extension host', () => {
  it('activates the extension', async () => {
    const extension = vscode.extensions.getExtension('devicefs.devicefs');
    await extension?.activate();
    assert.ok(extension?.isActive);
  });

  it("has the rig's workspace and ssh config", () => {
    assert.equal(vscode.workspace.workspaceFolders?.[0].uri.fsPath, localFolder);
    assert.equal(vscode.workspace.getConfiguration('devicefs').get('ssh.configFile'), sshConfigFile);
  });
});

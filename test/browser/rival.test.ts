import assert from 'node:assert/strict';
import { chownSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Cleanup } from '../rig/cleanup';
import { openEditorWindow, pageLoad, type EditorWindow } from '../rig/editor-window';
import { requireTools } from '../rig/needs';
import { packageOtherExtension } from '../rig/other-extension';
import { startSshd, type SshDevice } from '../rig/sshd';
import { writeTree } from '../rig/tree';

const packageRival = () =>
  packageOtherExtension(
    'rival',
    `
    const provider = { onDidChangeFile: new vscode.EventEmitter().event };
    for (const method of ['watch', 'stat', 'readDirectory', 'createDirectory', 'readFile', 'writeFile', 'delete', 'rename'])
      provider[method] = () => { throw new Error('The rival was asked.'); };
    vscode.workspace.registerFileSystemProvider('ssh', provider);
    vscode.window.setStatusBarMessage('rival is active');`,
  );

describe('beside another extension that owns ssh', function () {
  this.timeout(240_000);
  let device: SshDevice;
  let window: EditorWindow;

  before(async function () {
    this.timeout(600_000);
    requireTools(this, 'sshd', 'chromium');
    device = await startSshd();
    writeTree(device.folder, { 'notes.txt': 'first ' });
    chownSync(join(device.folder, 'notes.txt'), device.uid, device.gid);
    // An empty window would reload when a folder is added. That can cut short code-server's write of its workspace cache,
    // and with an empty cache it often shows the workspace with no folders.
    const local = new Cleanup().temporaryFolder('local');
    writeTree(local, { 'local.txt': '' });
    window = await openEditorWindow({
      folders: [{ path: local }],
      sshConfig: device.configEntry('board'),
      extensions: [await packageRival()],
    });
  });

  afterEach(async function () {
    if (this.currentTest?.isFailed()) await window.screenshot(`failed ${this.currentTest.title}`);
  });

  after(() => window?.stop());

  it('says so once, and works through qtc', async () => {
    await window.page.getByText('rival is active').waitFor(pageLoad);
    await window.runCommand('Add Device Folder to Workspace');
    await window.notification('already handles ssh').waitFor(pageLoad);
    await window.pick('board');
    await window.quickPickItem('Add this folder').waitFor();
    await window.screenshot('rival');
    await window.answer(device.folder);
    await window.explorerItem('notes.txt').waitFor(pageLoad);
    await window.openFile('notes.txt');
    await window.type('second');
    await window.save();
    assert.equal(readFileSync(join(device.folder, 'notes.txt'), 'utf8'), 'first second');

    await window.reload();
    await window.explorerItem('notes.txt').waitFor(pageLoad);
    assert.equal(await window.notification('already handles ssh').count(), 0);
  });
});

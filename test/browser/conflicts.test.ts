import assert from 'node:assert/strict';
import { chownSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startTwinClusters } from '../rig/cluster';
import { sharedDocker } from '../rig/docker';
import { openEditorWindow, pageLoad, type EditorWindow } from '../rig/editor-window';
import { requireTools } from '../rig/needs';
import { packageOtherExtension } from '../rig/other-extension';
import { waitUntil } from '../rig/processes';
import { startSshd, type SshDevice } from '../rig/sshd';

/** An editor for `.blob` files, whose one command changes the first byte. */
const packageBlobEditor = () =>
  packageOtherExtension(
    'blobs',
    `const edits = new vscode.EventEmitter();
    const { fs } = vscode.workspace;
    let document;
    vscode.window.registerCustomEditorProvider('blobs', {
      onDidChangeCustomDocument: edits.event,
      async openCustomDocument(uri) {
        document = { uri, bytes: await fs.readFile(uri), dispose() {} };
        vscode.window.setStatusBarMessage('blob is open');
        return document;
      },
      resolveCustomEditor() {},
      saveCustomDocument: ({ uri, bytes }) => fs.writeFile(uri, bytes),
      backupCustomDocument: async () => ({ id: 'none', delete() {} }),
    });
    vscode.commands.registerCommand('blobs.edit', () => { document.bytes[0]++; edits.fire({ document }); });`,
    {
      customEditors: [{ viewType: 'blobs', displayName: 'Blob', selector: [{ filenamePattern: '*.blob' }] }],
      commands: [{ command: 'blobs.edit', title: 'Edit the Blob' }],
    },
  );

describe('saves that would overwrite what the editor never showed', function () {
  this.timeout(240_000);
  let twins: Awaited<ReturnType<typeof startTwinClusters>>;
  let board: SshDevice;
  let window: EditorWindow;
  const onBoard = (name: string) => readFileSync(join(board.folder, name), 'utf8');
  const pressSave = () => window.page.keyboard.press('Control+S');
  const isSaved = () => window.page.locator('.tab.active.dirty').waitFor({ state: 'detached' });

  function write(name: string, text: string, seconds = 1_700_000_000) {
    writeFileSync(join(board.folder, name), text);
    chownSync(join(board.folder, name), board.uid, board.gid);
    utimesSync(join(board.folder, name), seconds, seconds);
  }

  before(async function () {
    this.timeout(600_000);
    requireTools(this, 'sshd', 'docker', 'kubectl', 'chromium');
    [twins, board] = [await startTwinClusters(await sharedDocker()), await startSshd()];
    await twins.reset();
    for (const name of ['data.blob', 'late.txt', 'reloaded.txt']) write(name, 'a1');
    window = await openEditorWindow({
      folders: [
        { name: 'board', uri: `ssh://board${board.folder}` },
        { name: 'pod', uri: 'qtc:/__qtc_devices__/kube/shop:web-0/tmp' },
      ],
      sshConfig: board.configEntry('board'),
      settings: { 'devicefs.kubectl.path': twins.kubectl },
      extensions: [await packageBlobEditor()],
    });
  });

  afterEach(async function () {
    if (this.currentTest?.isFailed()) await window.screenshot(`failed ${this.currentTest.title}`);
    await window.runCommand('Notifications: Clear All Notifications');
  });

  after(async () => {
    for (const part of [window, twins, board]) await part?.stop();
  });

  it('are refused in a custom editor', async () => {
    await window.clickExplorerItem('data.blob');
    await window.page.getByText('blob is open').waitFor();
    await window.runCommand('Edit the Blob');
    await window.page.locator('.tab.active.dirty').waitFor();
    write('data.blob', 'a2');
    await window.activeTab.click();
    await pressSave();
    await window.notification('has changed since you opened it').waitFor();
    assert.equal(onBoard('data.blob'), 'a2');
    await window.answerNotification('has changed since you opened it', 'Overwrite');
    await isSaved();
    assert.equal(onBoard('data.blob'), 'b1');
  });

  it("are refused after VS Code's own Overwrite, if the file has changed again", async () => {
    await window.openFile('late.txt');
    await window.type(' mine');
    write('late.txt', 'second', 1_700_000_010);
    await pressSave();
    await window.notification('content of the file is newer').waitFor();
    write('late.txt', 'the third', 1_700_000_020);
    await window.answerNotification('content of the file is newer', 'Overwrite');
    await window.notification('has changed since you opened it').waitFor();
    assert.equal(onBoard('late.txt'), 'the third');
    await window.answerNotification('has changed since you opened it', 'Overwrite');
    await isSaved();

    await window.type('!');
    write('late.txt', 'fourth', 4_000_000_000);
    await pressSave();
    await window.answerNotification('content of the file is newer', 'Overwrite');
    await isSaved();
    assert.equal(onBoard('late.txt'), 'a1 mine!');
  });

  it('are refused after a reload, on the same device and on another', async () => {
    await window.openFile('reloaded.txt');
    await window.type(' mine');
    await window.openFile('conf');
    await window.type(' for staging');
    write('reloaded.txt', 'a2');
    twins.useContext('prod');
    await window.waitForBackup('for staging');
    await window.reload();
    await window.waitUntilLoaded();
    await window.editorText.getByText('for staging').click(pageLoad);
    await pressSave();
    await window.notification(/"staging".*"prod".*not saved yet/).waitFor();
    await window.screenshot('conflict-other-device');
    assert.deepEqual(await twins.contents(), ['old', 'old']);

    twins.useContext('staging');
    await window.runCommand('Device FS: Disconnect from Device');
    await window.pick('shop:web-0');
    await window.editorText.click();
    await window.save();
    assert.deepEqual(await twins.contents(), ['old for staging', 'old']);

    await window.openFile('reloaded.txt');
    await pressSave();
    await window.notification('has changed since you opened it').waitFor();
    await waitUntil('the edits stay', async () => /a1.mine/.test(await window.editorText.innerText()));
    assert.equal(onBoard('reloaded.txt'), 'a2');
  });
});

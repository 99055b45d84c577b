import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { chownSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createOwnedFolder } from '../rig/account';
import { openEditorWindow, type EditorWindow } from '../rig/editor-window';
import { requireTools } from '../rig/needs';
import { waitUntil } from '../rig/processes';
import { startRelay } from '../rig/relay';
import { startSshd } from '../rig/sshd';

describe('live changes and transfers in the installed extension', function () {
  this.timeout(120_000);
  let window: EditorWindow;
  let remote: string;
  let local: string;
  let write: (name: string, content: string | Buffer) => void;

  before(async function () {
    this.timeout(600_000);
    requireTools(this, 'sshd', 'chromium');
    const device = await startSshd({ kind: 'sftp-only' });
    const relay = await startRelay(device.port, { bytesPerSecond: 2 << 20 });
    remote = createOwnedFolder(join(device.folder, 'project'), device);
    local = join(device.folder, 'downloads');
    write = (name, content) => {
      writeFileSync(join(remote, name), content);
      chownSync(join(remote, name), device.uid, device.gid);
    };
    createOwnedFolder(join(remote, 'logs'), device);
    mkdirSync(join(local, 'logs'), { recursive: true });
    for (const name of ['logs/boot.log', 'logs/app.log']) {
      write(name, 'new text');
      writeFileSync(join(local, name), 'old');
    }
    execFileSync('mkfifo', [join(remote, 'logs/pipe')]);
    write('a.txt', 'port=1');
    write('image.bin', Buffer.alloc(64 << 20));
    window = await openEditorWindow({
      folders: [{ uri: `ssh://board${remote}` }],
      sshConfig: device.configEntry('board', { port: relay.port }),
    });
  });

  afterEach(async function () {
    if (this.currentTest?.isFailed()) await window.screenshot(`failed ${this.currentTest.title}`);
  });

  after(() => window?.stop());

  it('shows what changes on the device in the editor and the explorer', async () => {
    await window.openFile('a.txt');
    write('a.txt', 'port=2');
    write('b.txt', '');
    await window.editorText.getByText('port=2').waitFor();
    await window.explorerItem('b.txt').waitFor();
    rmSync(join(remote, 'b.txt'));
    await window.explorerItem('b.txt').waitFor({ state: 'detached' });
  });

  it('asks before a download overwrites, and says what it left out', async () => {
    writeFileSync(join(local, 'logs/own'), '');
    await window.chooseFromContextMenu('logs', 'Device Transfer', 'Download…');
    await window.answerFileDialog('Download to Folder', `${local}/`);
    await window.dialog.waitFor();
    await window.screenshot('transfer-question');
    await window.answerDialog('Choose…');
    await window.pick('boot.log');
    await window.screenshot('transfer-choose');
    await window.quickInputBox.press('Enter');
    await window.notification(/Downloaded logs.*Kept 1 existing file.*1 item: pipe. It is a FIFO/).waitFor();
    await window.screenshot('transfer-done');
    const read = (name: string) => readFileSync(join(local, 'logs', name), 'utf8');
    assert.deepEqual(['boot.log', 'app.log', 'own'].map(read), ['new text', 'old', '']);
  });

  it('shows bytes and speed, and leaves nothing after Cancel', async () => {
    await window.chooseFromContextMenu('image.bin', 'Device Transfer', 'Download…');
    await window.answerFileDialog('Download to Folder', `${local}/`);
    const progress = window.notification(/MB of 64.0 MB, .*B\/s/);
    await progress.waitFor();
    await window.screenshot('transfer-progress');
    await progress.getByRole('button', { name: 'Cancel' }).click();
    await window.page.locator('.statusbar').getByText('The transfer was cancelled').waitFor();
    await waitUntil('the part is gone', () => readdirSync(local).join() === 'logs');
  });

  it('uploads a picked file and reveals it', async () => {
    await window.chooseFromContextMenu('logs', 'Device Transfer', 'Upload…');
    await window.pick('Files…');
    await window.answerFileDialog('Upload', join(local, 'logs/own'));
    await window.answerNotification('Uploaded own', 'Reveal');
    await window.explorerItem('own').waitFor();
  });

  it('copies the open file to a folder that is picked on a device', async () => {
    await window.runCommand('Device FS: Copy to Device…');
    await window.pick('board');
    await window.quickPickItem('Copy to this folder').waitFor();
    await window.fillQuickInput(`${remote}/logs/`);
    await window.pick(new RegExp(`Copy to this folder.*logs`));
    await window.notification('Copied a.txt').waitFor();
    assert.equal(readFileSync(join(remote, 'logs/a.txt'), 'utf8'), 'port=2');
  });
});

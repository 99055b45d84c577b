import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { chmodSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { treeOnDisk } from '../rig/assertions';
import { Cleanup } from '../rig/cleanup';
import { openEditorWindow, type EditorWindow } from '../rig/editor-window';
import { requireTools } from '../rig/needs';
import { waitUntil } from '../rig/processes';
import { startSshd, type SshDevice } from '../rig/sshd';
import { writeTree } from '../rig/tree';

describe('working on a device without a workspace', function () {
  this.timeout(120_000);
  let board: SshDevice, window: EditorWindow, downloads: string;
  const inHome = (name: string) => join(board.home, name);
  const row = (name: string) =>
    window.page
      .locator('.part.sidebar .monaco-list-row')
      .filter({ has: window.page.locator('.label-name').getByText(name, { exact: true }) })
      .first();

  async function answer(question: string, text: string) {
    await window.quickInput.locator('.quick-input-message', { hasText: question }).waitFor();
    await window.answer(text);
  }

  before(async function () {
    this.timeout(600_000);
    requireTools(this, 'sshd', 'chromium', 'root');
    board = await startSshd();
    downloads = new Cleanup().temporaryFolder('downloads');
    writeTree(board.home, {
      'app/taken': 'mine',
      'logs/a': 'a',
      'logs/secure': 's',
      'logs/audit/b': 'b',
      'logs/core.dump': 'x',
    });
    execFileSync('chown', ['-R', `${board.uid}:${board.gid}`, board.home]);
    const settings = { 'devicefs.transfer.exclude': ['*.dump'] };
    window = await openEditorWindow({ sshConfig: board.configEntry('board'), settings });
    await window.page.locator('.activitybar').getByLabel('Devices').first().click();
    await window.clickRow(row('board'));
    await window.clickRow(row(board.home));
  });

  afterEach(async function () {
    if (this.currentTest?.isFailed()) await window.screenshot(`failed ${this.currentTest.title}`);
  });

  after(async () => {
    await window?.stop();
    await board?.stop();
  });

  it('makes a folder and a file, and opens the file', async () => {
    await window.clickRow(row('app'));
    await row('taken').waitFor();
    await window.chooseFromContextMenu(row('app'), 'New Folder…');
    await answer('Its name in', 'conf.d');
    await row('conf.d').waitFor();
    await window.chooseFromContextMenu(row('app'), 'New File…');
    await answer('Its name in', 'fix.sh');
    await window.activeTab.getByText('fix.sh').waitFor();
    await window.type('unsaved');
    assert.deepEqual(treeOnDisk(inHome('app')), { taken: 'mine', 'conf.d/': '', 'fix.sh': '' });
  });

  it('renames a file together with its editor, and never overwrites', async () => {
    await window.chooseFromContextMenu(row('fix.sh'), 'Rename…');
    await window.quickInput.getByText('A new name for').waitFor();
    await window.screenshot('view-rename');
    await window.answer('run.sh');
    await row('run.sh').waitFor();
    await window.activeTab.getByText('run.sh').waitFor();
    await window.editorText.getByText('unsaved').click();
    await window.save();

    await window.clickRow(row('conf.d'));
    await window.page.keyboard.press('F2');
    await answer('A new name for', 'taken');
    await window.notification(/taken.*already exists/).waitFor();
    await window.chooseFromContextMenu(row('app'), 'New File…');
    await answer('Its name in', 'run.sh');
    await window.notification(/run\.sh.*already exists/).waitFor();
    assert.deepEqual(treeOnDisk(inHome('app')), { taken: 'mine', 'conf.d/': '', 'run.sh': 'unsaved' });
    await window.runCommand('Clear All Notifications');
  });

  it('lists what a download has left out, and tries that again', async () => {
    for (const name of ['logs/secure', 'logs/audit']) chmodSync(inHome(name), 0);
    await window.chooseFromContextMenu(row('logs'), 'Download…');
    await window.answerFileDialog('Download to Folder', `${downloads}/`);
    const notice = window.notification(/Downloaded logs.*Left out 2 items: audit, secure/);
    await notice.waitFor();
    await window.screenshot('transfer-left-out');
    assert.deepEqual(treeOnDisk(join(downloads, 'logs')), { a: 'a' });

    await notice.getByText('Show List').click();
    await window.quickPickItem(/secure.*cannot be read: Permission denied/).waitFor();
    await window.screenshot('transfer-list');
    for (const name of ['logs/secure', 'logs/audit']) chmodSync(inHome(name), 0o700);
    await window.quickInput.getByRole('button', { name: 'OK' }).click();
    await waitUntil('both have arrived', () =>
      ['secure', 'audit'].every((name) => existsSync(join(downloads, 'logs', name))),
    );
    assert.deepEqual(treeOnDisk(join(downloads, 'logs')), {
      a: 'a',
      secure: 's',
      'audit/': '',
      'audit/b': 'b',
    });
  });
});

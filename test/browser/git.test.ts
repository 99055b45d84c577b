import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createOwnedFolder } from '../rig/account';
import { openEditorWindow, type EditorWindow } from '../rig/editor-window';
import { gitIn, initRepository } from '../rig/git';
import { requireTools } from '../rig/needs';
import { waitUntil } from '../rig/processes';
import { startSshd, type SshDevice } from '../rig/sshd';

describe('Git in the installed extension', function () {
  this.timeout(120_000);
  let window: EditorWindow;
  let device: SshDevice;
  let top: string;
  const sh = (code: string) => gitIn(top, device, code);
  const row = (text: string) => window.page.locator('.scm-view .monaco-list-row', { hasText: text }).first();
  const statusIs = (text: string) =>
    waitUntil(`the status is ${text}`, () => sh('git --no-optional-locks status -s app/main.c') === text);
  const branch = (text: string) =>
    window.page.locator('.statusbar-item').getByText(text, { exact: true }).waitFor();
  async function press(name: string, button: string): Promise<void> {
    await row(name).hover();
    await row(name).getByRole('button', { name: button }).click();
  }

  before(async function () {
    this.timeout(600_000);
    requireTools(this, 'root', 'sshd', 'chromium', 'git');
    device = await startSshd();
    top = createOwnedFolder(join(device.home, 'project'), device);
    sh(`${initRepository}; mkdir -p app/lib; seq 9 >app/main.c; seq 50 >app/old.c; echo 1 | tee app/lib/util.c README
      git add -A; git commit -qm first; git mv app/old.c app/moved.c; echo 2 | tee app/lib/util.c README 'app/my notes.txt'`);
    gitIn(device.folder, { uid: 0, gid: 0 }, 'git init -q');
    window = await openEditorWindow({
      folders: [{ uri: `ssh://board${top}/app` }, { uri: `ssh://board${device.folder}` }],
      sshConfig: device.configEntry('board'),
      // The device's folders are this machine's too, where VS Code's own Git would find them.
      settings: { 'git.enabled': false, 'workbench.colorTheme': 'Dark Modern' },
    });
  });

  afterEach(async function () {
    if (this.currentTest?.isFailed()) await window.screenshot(`failed ${this.currentTest.title}`);
  });

  after(async () => {
    await window?.stop();
    await device?.stop();
  });

  it('shows the branch, colours and marks, follows a save, and explains dubious ownership', async () => {
    await window.notification('safe.directory').waitFor();
    await window.notification('starts above the opened folder').waitFor();
    await window.screenshot('git-parent');
    await window.answerNotification('starts above the opened folder', 'Yes');
    await branch('main*');
    await window.page.locator('.explorer-folders-view [aria-label*="Untracked"]').first().waitFor();
    await window.openFile('main.c');
    await window.type('new');
    await window.save();
    await window.page.locator('.dirty-diff-glyph').first().waitFor();
    await window.page
      .locator('.explorer-folders-view [aria-label*="main.c"][aria-label*="Modified"]')
      .first()
      .waitFor();
    await window.screenshot('git-explorer');
  });

  it('shows diffs against the index and HEAD, and stages and unstages', async () => {
    await window.page.getByRole('tab', { name: /^Source Control/ }).click();
    await window.clickRow(row('main.c'));
    await window.activeTab.getByText('main.c (Working Tree)').waitFor();
    await window.page.locator('.monaco-diff-editor .line-insert').first().waitFor();
    await window.screenshot('git-diff');
    await press('main.c', 'Stage Changes');
    await statusIs('M  app/main.c\n');
    await row('Staged Changes').getByText('2').waitFor();
    await window.clickRow(row('main.c'));
    await window.activeTab.getByText('main.c (Index)').waitFor();
    await window.page.locator('.monaco-diff-editor .editor.modified').getByText('new').waitFor();
    await press('main.c', 'Unstage Changes');
    await statusIs(' M app/main.c\n');
    await row('Staged Changes').getByText('1').waitFor();
  });

  it('asks before it discards, and sends an untracked file to the trash', async () => {
    await press('util.c', 'Discard Changes');
    await window.answerDialog('Cancel');
    assert.equal(sh('cat app/lib/util.c'), '2\n');
    await window.chooseFromContextMenu(
      window.page.locator('.scm-view').getByText('Changes', { exact: true }),
      'Discard Changes',
    );
    await window.dialog.getByText('1 file lies outside the opened folder').waitFor();
    await window.screenshot('git-discard');
    await window.answerDialog('Discard');
    await row('util.c').waitFor({ state: 'detached' });
    assert.equal(sh('git status -s'), 'R  app/old.c -> app/moved.c\n');
    assert.ok(!existsSync(join(top, 'app/my notes.txt')));
    assert.equal(readFileSync(join(device.home, '.local/share/Trash/files/my notes.txt'), 'utf8'), '2\n');
  });

  it('commits, and follows what is done in a terminal', async () => {
    await window.page.locator('.scm-view .scm-editor').first().click();
    await window.page.keyboard.type('Move it');
    await window.page.keyboard.press('Control+Enter');
    await branch('main');
    assert.equal(sh('git log -1 --format=%s'), 'Move it\n');
    sh('git checkout -qb feature');
    await branch('feature');
  });
});

import assert from 'node:assert/strict';
import { chownSync, existsSync, mkdirSync, readdirSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createOwnedFolder } from '../rig/account';
import { Cleanup } from '../rig/cleanup';
import { openEditorWindow, pageLoad, type EditorWindow } from '../rig/editor-window';
import { requireTools } from '../rig/needs';
import { waitUntil } from '../rig/processes';
import { startSshd } from '../rig/sshd';

describe('the Delete key and the file menus', function () {
  this.timeout(120_000);
  let window: EditorWindow;
  let [direct, viaQtc, local] = ['', '', ''];
  const clipboard = () => window.page.evaluate('navigator.clipboard.readText()');
  const press = (key: string) => window.page.keyboard.press(key);

  async function select(first: string, ...others: string[]) {
    await window.openFile(first);
    for (const name of others) await window.explorerItem(name).click({ modifiers: ['Control'] });
  }

  async function chooseFromSubmenu(item: string, label: string) {
    await window.clickRow(window.explorerItem(item), 'right');
    await window.page.locator('.monaco-menu').getByText('Device FS', { exact: true }).hover();
    const entry = window.page.locator('.monaco-menu').getByText(label, { exact: true });
    await entry.waitFor();
    await window.screenshot('paths-menu');
    await entry.click({ delay: 200 });
  }

  before(async function () {
    this.timeout(600_000);
    requireTools(this, 'sshd', 'chromium', 'root');
    const device = await startSshd();
    const fill = (folder: string, ...names: string[]) => {
      createOwnedFolder(folder, device);
      for (const path of names.map((name) => join(folder, name))) {
        writeFileSync(path, 'text\n', { mode: 0o644 });
        chownSync(path, device.uid, device.gid);
      }
      return folder;
    };
    direct = fill(join(device.folder, 'direct'), 'a.txt', 'b.txt', 'c.txt');
    viaQtc = fill(join(device.folder, 'via-qtc'), 'q.txt', 'q.txt\nmore');
    local = fill(new Cleanup().temporaryFolder('local'), 'local.txt');
    symlinkSync('c.txt', join(direct, 'link'));
    window = await openEditorWindow({
      folders: [
        { uri: `ssh://board${direct}` },
        { uri: `qtc:/__qtc_devices__/ssh/board${viaQtc}` },
        { path: local },
      ],
      sshConfig: device.configEntry('board'),
      // Revealing the active editor would undo a selection that is being made.
      settings: { 'explorer.autoReveal': false, 'window.autoDetectColorScheme': true },
    });
    for (const name of ['a.txt', 'q.txt', 'local.txt']) await window.explorerItem(name).waitFor(pageLoad);
  });

  afterEach(async function () {
    if (this.currentTest?.isFailed()) await window.screenshot(`failed ${this.currentTest.title}`);
  });

  after(() => window?.stop());

  it('trashes a multiple selection at once, keeps the clipboard, and undoes it', async () => {
    await window.page.evaluate(`navigator.clipboard.writeText('precious')`);
    await select('a.txt', 'b.txt');
    await window.page
      .locator('.explorer-folders-view')
      .getByText('more')
      .click({ modifiers: ['Control'] });
    await press('Delete');
    await window.notification('Moved 3 items to the trash').waitFor();
    await window.explorerItem('a.txt').waitFor({ state: 'detached' });
    await window.screenshot('trash-undo');
    assert.deepEqual([readdirSync(direct), readdirSync(viaQtc)], [['c.txt', 'link'], ['q.txt']]);
    assert.equal(await clipboard(), 'precious');
    assert.equal(await window.activeTab.count(), 0);
    await window.answerNotification('Moved 3 items', 'Undo');
    await waitUntil('all are back', () => readdirSync(direct).length + readdirSync(viaQtc).length === 6);
    for (const name of ['a.txt', 'b.txt', 'q.txt more']) await window.explorerItem(name).waitFor();
  });

  it('leaves the rename box, local files and Shift+Delete to VS Code', async () => {
    await select('c.txt');
    await press('F2');
    await window.page.locator('.explorer-folders-view input:focus').waitFor();
    await press('Delete');
    assert.equal(await window.page.locator('.explorer-folders-view input').inputValue(), '.txt');
    await press('Escape');
    for (const [name, key] of [
      ['c.txt', 'Shift+Delete'],
      ['local.txt', 'Delete'],
    ] as const) {
      await select(name);
      await press(key);
      await window.dialog.getByText(`permanently delete '${name}'`).waitFor();
      await window.answerDialog('Cancel');
    }
    assert.ok(existsSync(join(direct, 'c.txt')) && existsSync(join(local, 'local.txt')));
  });

  it('restores from a list, and asks before emptying', async () => {
    await window.chooseFromContextMenu('a.txt', 'Move to Trash');
    await window.notification('Moved "a.txt"').waitFor();
    await window.chooseFromContextMenu('b.txt', 'Move to Trash');
    await window.notification('Moved "b.txt"').waitFor();
    await chooseFromSubmenu('c.txt', 'Restore from Trash…');
    await window.quickInput.locator('.monaco-list-row.focused').waitFor();
    await window.pick('a.txt');
    await window.screenshot('trash-restore');
    await window.quickInput.getByRole('button', { name: 'OK' }).click();
    await window.explorerItem('a.txt').waitFor();
    await chooseFromSubmenu('c.txt', 'Empty Trash…');
    await window.dialog.getByText('permanently deletes "b.txt"').waitFor();
    await window.screenshot('trash-empty');
    await window.answerDialog('Empty Trash');
  });

  it('offers a local file Copy to Device once, and no Download from a device', async () => {
    await window.clickRow(window.explorerItem('local.txt'), 'right');
    const menu = window.page.locator('.monaco-menu');
    await menu.getByText('Copy to Device…').waitFor();
    assert.equal(await menu.getByText('Device Transfer').count(), 0);
    await press('Escape');
  });

  it('previews the forms of a path, takes a mode both ways, and shows properties', async () => {
    await window.page.emulateMedia({ colorScheme: 'dark' });
    await window.chooseFromContextMenu('c.txt', 'Copy Path As…');
    await window.quickPickItem(`board:${direct}/c.txt`).waitFor();
    await window.screenshot('paths-copy-as');
    await press('Escape');

    await chooseFromSubmenu('c.txt', 'Change Permissions…');
    await window.quickPickItem('Owner: read').waitFor();
    await window.fillQuickInput('600');
    await window.quickInput.getByText('rw------- (600)').waitFor();
    await window.pick('Others: read');
    await window.quickInput.getByText('rw-r----- (640)').waitFor();
    await window.screenshot('paths-permissions');
    await window.quickInput.getByRole('button', { name: 'OK' }).click();
    await waitUntil('the mode is set', () => (statSync(join(direct, 'c.txt')).mode & 0o777) === 0o640);

    await chooseFromSubmenu('link', 'Show Properties');
    await window.quickPickItem('through a symbolic link').waitFor();
    await window.screenshot('paths-properties');
    await press('Escape');
  });

  it("keeps VS Code's own Copy Path useful on qtc:", async () => {
    await window.chooseFromContextMenu('q.txt', 'Copy Relative Path');
    await waitUntil('the relative path is copied', async () => (await clipboard()) === 'q.txt');
    await window.chooseFromContextMenu('q.txt', 'Copy Path');
    await waitUntil(
      'the path is copied',
      async () => (await clipboard()) === `/__qtc_devices__/ssh/board${viaQtc}/q.txt`,
    );
  });

  it('trashes nothing when the selection is empty, ambiguous or unreadable', async () => {
    const refusal = window.notification('the selection could not be read');
    await select('a.txt');
    await window.page.locator('.explorer-folders-view').click({ position: { x: 100, y: 450 } });
    await press('Delete');

    await select('q.txt', 'q.txt more');
    // With this folder, the two labels could also be one path.
    mkdirSync(join(viaQtc, 'q.txt\n'));
    await window.page.locator('.explorer-folders-view [aria-expanded="false"]').waitFor();
    await press('Delete');
    await refusal.waitFor();
    await window.runCommand('Notifications: Clear All Notifications');
    await refusal.waitFor({ state: 'detached' });

    await window.page.evaluate(`navigator.clipboard.writeText('${direct}/a.txt [ssh: board]')`);
    await window.page.evaluate('void (navigator.clipboard.writeText = async () => {})');
    await select('c.txt');
    await press('Delete');
    await refusal.waitFor();
    assert.deepEqual([readdirSync(direct), readdirSync(viaQtc).length], [['a.txt', 'c.txt', 'link'], 3]);
  });
});

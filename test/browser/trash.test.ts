import assert from 'node:assert/strict';
import {
  chmodSync,
  chownSync,
  existsSync,
  readdirSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { createOwnedFolder } from '../rig/account';
import { treeOnDisk } from '../rig/assertions';
import { Cleanup } from '../rig/cleanup';
import { openEditorWindow, pageLoad, type EditorWindow } from '../rig/editor-window';
import { requireTools } from '../rig/needs';
import { waitUntil } from '../rig/processes';
import { startSshd } from '../rig/sshd';

describe('the Delete key and the file menus', function () {
  this.timeout(120_000);
  let window: EditorWindow;
  let [direct, viaQtc, local, trash] = ['', '', '', ''];
  const modeOf = (name: string) => statSync(join(direct, name)).mode & 0o777;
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
    // The tests that delete or change files have files of their own.
    const own = ['private', 'first', 'second', 'third', 'undone', 'refused', 'open', 'closed'];
    direct = fill(join(device.folder, 'direct'), 'a.txt', 'b.txt', 'c.txt', ...own);
    viaQtc = fill(join(device.folder, 'via-qtc'), 'q.txt', 'q.txt\nmore');
    local = fill(new Cleanup().temporaryFolder('local'), 'local.txt');
    for (const name of ['keys', 'shared']) chmodSync(fill(join(direct, name), 'id'), 0o750);
    for (const name of ['private', 'third', 'closed']) chmodSync(join(direct, name), 0o600);
    writeFileSync(join(viaQtc, 'q.txt\nmore'), Buffer.alloc(6_000_000));
    trash = join(device.home, '.local/share/Trash');
    symlinkSync('private', join(direct, 'alias'));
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

  const isShown = (name: string) => window.explorerItem(name).waitFor();
  const isGone = (name: string) => window.explorerItem(name).waitFor({ state: 'detached' });
  const onDevice = (...names: string[]) => names.filter((name) => readdirSync(direct).includes(name));

  async function trashByKey(name: string) {
    await window.clickExplorerItem(name);
    await press('Delete');
    await window.dialog.waitFor();
    await window.screenshot('trash-question');
    await window.answerDialog('Move to Trash');
    await window.notification(`Moved "${name}"`).waitFor();
    await isGone(name);
  }

  /** The messages are cleared, so that the next one is known to be new. */
  async function inExplorer(key: string) {
    await window.runCommand('Notifications: Clear All Notifications');
    await window.openFile('c.txt');
    await press(key);
  }

  it('trashes a multiple selection, keeps a picture on the clipboard, and undoes and redoes it', async () => {
    await window.page.evaluate(`(async () => {
      const canvas = new OffscreenCanvas(2, 2);
      canvas.getContext('2d');
      const text = new Blob(['caption'], { type: 'text/plain' });
      const item = new ClipboardItem({ 'image/png': await canvas.convertToBlob(), 'text/plain': text });
      await navigator.clipboard.write([item]);
    })()`);
    const contents = () => [treeOnDisk(direct), readdirSync(viaQtc), modeOf('private'), modeOf('keys')];
    const before = contents();
    await select('private', 'alias', 'keys');
    await window.page
      .locator('.explorer-folders-view')
      .getByText('more')
      .click({ modifiers: ['Control'] });
    await press('Delete');
    // The workspace has a folder without a trash, so VS Code's question does not promise one.
    await window.answerDialog('Delete');
    await window.notification('Moved 4 items to the trash').waitFor();
    await isGone('private');
    await window.screenshot('trash-undo');
    assert.deepEqual([onDevice('private', 'alias', 'keys'), readdirSync(viaQtc)], [[], ['q.txt']]);
    const types = 'navigator.clipboard.read().then(([item]) => [...item.types].sort())';
    assert.deepEqual(await window.page.evaluate(types), ['image/png', 'text/plain']);
    await inExplorer('Control+Z');
    for (const name of ['private', 'alias', 'keys', 'q.txt more']) await isShown(name);
    assert.deepEqual(contents(), before);
    // VS Code redoes only what it can undo, which leaves out the large file.
    await inExplorer('Control+Y');
    await window.notification('Moved 3 items to the trash').waitFor();
    await isGone('keys');
    await window.answerNotification('Moved 3 items', 'Undo');
    for (const name of ['private', 'alias', 'keys']) await isShown(name);
    assert.deepEqual(contents(), before);
  });

  it('undoes renames and moves to the trash in their order', async () => {
    const left = () => onDevice('first', 'second', 'renamed', 'third');
    await window.chooseFromContextMenu('first', 'Move to Trash');
    await isGone('first');
    await select('second');
    await press('F2');
    await window.page.locator('.explorer-folders-view input:focus').fill('renamed');
    await press('Enter');
    await isShown('renamed');
    await select('third');
    await window.type('edit');
    await window.save();
    await trashByKey('third');

    await inExplorer('Control+Z');
    await isShown('third');
    assert.deepEqual([left(), modeOf('third')], [['renamed', 'third'], 0o600]);
    await inExplorer('Control+Z');
    await isShown('second');
    assert.deepEqual(left(), ['second', 'third']);
    await inExplorer('Control+Z');
    await isShown('first');
    assert.deepEqual([left(), modeOf('third')], [['first', 'second', 'third'], 0o600]);
  });

  it('deletes for good only when told to: with Shift+Delete after an undo, or after a refusal of the trash', async () => {
    const files = join(trash, 'files');
    await trashByKey('undone');
    await inExplorer('Control+Z');
    await select('undone');
    await press('Shift+Delete');
    await window.answerDialog('Delete');
    await isGone('undone');
    assert.deepEqual([onDevice('undone'), existsSync(join(files, 'undone'))], [[], false]);

    renameSync(files, `${files}.aside`);
    writeFileSync(files, '');
    try {
      await select('refused');
      await press('Delete');
      await window.answerDialog('Move to Trash');
      await window.notification('No trash can be used').waitFor();
      await window.dialog.getByText('permanently').first().waitFor();
      await window.screenshot('trash-refused');
      assert.deepEqual(onDevice('refused'), ['refused']);
      await window.answerDialog('Delete Permanently');
      await waitUntil('it is deleted', () => onDevice('refused').length === 0);
    } finally {
      rmSync(files);
      renameSync(`${files}.aside`, files);
    }
    await window.runCommand('Notifications: Clear All Notifications');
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
    await window.pick('Group: read');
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

  it('changes only the touched bits of several files and folders', async () => {
    await select('open', 'closed', 'shared');
    await chooseFromSubmenu('open', 'Change Permissions…');
    await window.pick('Owner: execute');
    await window.pick('Owner: write');
    await window.quickInput.getByText('600 → 500').waitFor();
    await window.screenshot('paths-permissions-mixed');
    chmodSync(join(direct, 'open'), 0o640);
    await window.quickInput.getByRole('button', { name: 'OK' }).click();
    const modes = () => ['open', 'closed', 'shared'].map((name) => modeOf(name).toString(8)).join();
    await waitUntil('the modes are set', () => modes() === '540,500,550');
  });
});

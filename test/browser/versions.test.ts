import assert from 'node:assert/strict';
import { chmodSync, readdirSync, rmSync, statSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import manifest from '../../package.json';
import { createAccount } from '../rig/account';
import { startBoard } from '../rig/board';
import { sharedDocker } from '../rig/docker';
import { requireTools } from '../rig/needs';
import { allowSudo } from '../rig/sudoers';
import { isThorough } from '../rig/thoroughness';
import { addContainer, addDevice, addDistantDevice, filesIn } from './places';
import { forThisTest, useSharedWindow } from './windows';

describe('earlier versions', () => {
  const window = useSharedWindow();
  const storage = () =>
    join(window.profile.userData, 'User/globalStorage', `${manifest.publisher}.${manifest.name}`, 'versions');
  const versionsOf = (uri: string) =>
    window.inHost(async ({ extensions, Uri }, uri) => {
      const versions = await extensions
        .getExtension('devicefs.devicefs')!
        .exports.files.versions(Uri.parse(uri));
      return Promise.all(versions.map(async (one: { read(): Promise<Buffer> }) => String(await one.read())));
    }, uri);
  const saveWith = async (text: string) => (await window.type(text), window.save());
  const pressRestore = () =>
    window.page.locator('.editor-actions').getByRole('button', { name: 'Restore This Version' }).click();

  const places = {
    'an SFTP-only account': () => addDevice(window, { kind: 'sftp-only' }),
    ...(isThorough && {
      'a board': () => addDistantDevice(window, async () => startBoard(await sharedDocker())),
      'a container': addContainer,
    }),
  };
  for (const [name, add] of Object.entries(places))
    it(`are compared, restored and forgotten on ${name}`, async () => {
      const device = await add();
      const shot = (what: string) => window.screenshot(`versions-${name.split(' ')[1]}-${what}`);
      if (name === 'a board') await window.configure({ 'workbench.colorTheme': 'Default Dark Modern' });
      device.write({ 'app.conf': '\ufeffport=1\r\n', key: 'secret' });
      chmodSync(device.folder, 0o755);
      chmodSync(device.at('key'), 0o600);
      await window.addFolders(device.uri());
      await window.openFile('key');
      await saveWith('!');
      await window.openFile('app.conf');
      await saveWith('a');
      await saveWith('b');
      assert.deepEqual(await versionsOf(device.uri('app.conf')), ['\ufeffport=1\r\na', '\ufeffport=1\r\n']);

      await window.startCommand('devicefs.showEarlierVersions');
      await window.quickPickItem('Original').waitFor();
      await shot('list');
      await window.pick('Original');
      await window.diffEditor.getByText('port=1').first().waitFor();
      await pressRestore();
      await window.dialog.waitFor();
      await shot('question');
      await window.answerDialog('Restore');
      await window.notification(/Restored .*app\.conf/).waitFor();
      assert.equal(device.read('app.conf'), '\ufeffport=1\r\n');
      assert.equal((await versionsOf(device.uri('app.conf')))[0], '\ufeffport=1\r\nab');
      await window.diffEditor.getByText('ab', { exact: true }).first().waitFor({ state: 'detached' });

      await pressRestore();
      await window.dialog.waitFor();
      device.write({ 'app.conf': 'theirs' });
      await window.answerDialog('Restore');
      await window.notification(/changed/).waitFor();
      assert.equal(device.read('app.conf'), 'theirs');
      await shot('late');

      rmSync(device.at('key'));
      await window.startCommand('devicefs.showMyChanges');
      await window.quickPickItem('Deleted').waitFor();
      await shot('changes');
      await window.pick('Deleted');
      await window.diffEditor.getByText('secret').first().waitFor();
      await shot('deleted');
      await pressRestore();
      await window.answerDialog('Restore');
      await window.notification(/Restored .*key/).waitFor();
      await window.activeTab.getByText('key (original) ↔ now').waitFor();
      assert.deepEqual([device.read('key'), statSync(device.at('key')).mode & 0o777], ['secret', 0o600]);

      await window.startCommand('devicefs.forgetVersions');
      await window.quickPickItem('all devices').waitFor();
      await shot('forget');
      await window.pick('all devices');
      await window.answerDialog('Forget');
      await window.statusMessage('Forgot');
      assert.deepEqual([await versionsOf(device.uri('key')), readdirSync(storage())], [[], []]);
    });

  if (!isThorough) return;

  it('keep what an Overwrite has replaced, and outlive a reload with unsaved edits', async () => {
    const board = await addDevice(window);
    board.write({ conf: 'one', other: 'first' });
    chmodSync(board.folder, 0o755);
    await window.addFolders(board.uri());
    await window.openFile('conf');
    await window.type('!');
    board.write({ conf: 'two' });
    await window.press('Control+S');
    await window.answerNotification('has changed', 'Overwrite');
    await window.waitUntilSaved();
    await window.type('!');
    board.write({ conf: 'of another size' });
    utimesSync(board.at('conf'), 2_000_000_000, 2_000_000_000);
    await window.press('Control+S');
    await window.answerNotification('is newer', 'Overwrite');
    await window.waitUntilSaved();
    assert.deepEqual(await versionsOf(board.uri('conf')), ['of another size', 'two']);

    await window.openFile('other');
    await window.type('!');
    await window.waitForBackup('first!');
    await window.reload();
    await window.page.locator('.tab.active.dirty').waitFor();
    await saveWith('!');
    assert.deepEqual(await versionsOf(board.qtcUri('other')), ['first']);
    assert.deepEqual(await versionsOf(board.qtcUri('conf')), ['of another size', 'two']);
  });

  it('are shown while the device is down', async () => {
    const board = await addDistantDevice(window);
    board.write({ interfaces: 'dhcp' });
    await window.addFolders(board.uri());
    await window.openFile('interfaces');
    await saveWith(' off');
    await board.relay.stop();
    await window.startCommand('devicefs.showMyChanges');
    await window.pick('interfaces');
    await window.activeTab.getByText('(original)').waitFor();
    await window.editorText.getByText('dhcp', { exact: true }).waitFor();
    await window.screenshot('versions-down');
    assert.deepEqual(await versionsOf(board.uri('interfaces')), ['dhcp']);
  });

  it('are kept and restored through sudo, whose prompt can be left without an error', async function () {
    requireTools(this, 'sudo');
    const account = forThisTest(await createAccount({ password: 'open sesame' }));
    forThisTest(allowSudo(account, 'ALL=(ALL) ALL'));
    const board = await addDevice(window, { account });
    const roots = filesIn(board.folder);
    roots.write({ 'board.conf': 'old' });
    const escape = async () => {
      await window.question(/password/).waitFor();
      await window.dismissQuickInput();
    };
    // VS Code shows a progress notification for a moment after its work has ended.
    const messages = async () =>
      (await window.notifications()).filter((text) => !text.startsWith('Connecting to'));
    await window.addFolders(board.uri());
    await window.openFile('board.conf');
    const opening = window.runCommand('devicefs.openAsRoot');
    await escape();
    await opening;
    await window.type('!');
    assert.deepEqual(await messages(), []);
    await window.press('Control+S');
    await window.answerNotification('no permission', 'Retry with sudo');
    await escape();
    await window.type('!');
    await window.screenshot('versions-escape');
    assert.deepEqual(
      (await messages()).filter((text) => !text.startsWith('Failed to save')),
      [],
    );

    await window.press('Control+S');
    await window.answerNotification('no permission', 'Retry with sudo');
    await window.answer(/password/, 'open sesame');
    await window.waitUntilSaved();
    await window.startCommand('devicefs.showEarlierVersions');
    await window.pressInRow(window.quickPickItem('Original'), 'Restore');
    await window.answerDialog('Restore');
    await window.answerNotification('Restore it as root', 'Retry with sudo');
    await window
      .question(/password/)
      .or(window.notification('Restored'))
      .filter({ visible: true })
      .first()
      .waitFor();
    if (await window.quickInput.isVisible()) await window.answer(/password/, 'open sesame');
    await window.notification('Restored').waitFor();
    assert.deepEqual(
      [roots.read('board.conf'), await versionsOf(board.uri('board.conf'))],
      ['old', ['old!!', 'old']],
    );
  });
});

import assert from 'node:assert/strict';
import { chownSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import manifest from '../../package.json';
import { openEditorWindow, type EditorWindow } from '../rig/editor-window';
import { requireTools } from '../rig/needs';
import { startSshd, type SshDevice } from '../rig/sshd';
import { writeTree } from '../rig/tree';

describe('recovery copies', function () {
  this.timeout(120_000);
  let device: SshDevice, window: EditorWindow, storage: string;
  const contentOf = (name: string) => readFileSync(join(device.folder, name), 'utf8');

  before(async function () {
    this.timeout(600_000);
    requireTools(this, 'sshd', 'chromium');
    device = await startSshd({ kind: 'sftp-only' });
    writeTree(device.folder, { 'app.conf': 'port = 80\nho', 'older.conf': 'torn' });
    for (const name of readdirSync(device.folder))
      chownSync(join(device.folder, name), device.uid, device.gid);
    window = await openEditorWindow({
      folders: [{ uri: `ssh://board${device.folder}` }],
      sshConfig: device.configEntry('board'),
    });
    await window.explorerItem('app.conf').waitFor();
    storage = join(window.profile.userData, 'User/globalStorage', `${manifest.publisher}.${manifest.name}`);
  });

  after(async () => {
    await window?.stop();
    await device?.stop();
  });

  it('says when there are none', async () => {
    await window.runCommand('Restore Recovery Copy');
    await window.notification('There are no recovery copies').waitFor();
  });

  it('lists them, and compares and restores one', async () => {
    const copy = 'recovery/2026-12-01T10-00-00.000Z-abcdef-app.conf';
    const repair = { kind: 'restore', path: join(device.folder, 'app.conf'), copy: join(storage, copy) };
    writeTree(storage, {
      [copy]: 'port = 8080\nhost = board\n',
      [`repairs/${Date.now()}-1.kept.json`]: JSON.stringify({ scheme: 'ssh', host: 'board', repair }),
      // Version 1 of the stored formats has no record of where a copy belongs.
      'recovery/2026-11-01T10-00-00.000Z-123456-older.conf': 'whole',
    });
    await window.runCommand('Restore Recovery Copy');
    await window.quickPickItem('Origin unknown').waitFor();
    await window.screenshot('recovery-list');
    await window.pick('app.conf');
    await window.dialog.waitFor();
    await window.screenshot('recovery-question');
    await window.answerDialog('Compare');
    await window.page.locator('.monaco-diff-editor').getByText('8080').first().waitFor();
    await window.screenshot('recovery-compare');
    await window.runCommand('Restore Recovery Copy');
    await window.pick(/app\.conf.*board/);
    await window.answerDialog('Restore');
    await window.notification(/Restored .*app\.conf/).waitFor();
    assert.equal(contentOf('app.conf'), 'port = 8080\nhost = board\n');
  });

  it('asks where a copy of unknown origin belongs', async () => {
    await window.runCommand('Restore Recovery Copy');
    await window.pick('Origin unknown');
    await window.answerDialog('Restore');
    await window.pick('board');
    await window.quickInput.getByText('Restore Recovery Copy: board').waitFor();
    await window.answer(join(device.folder, 'older.conf'));
    await window.notification(/Restored .*older\.conf/).waitFor();
    assert.equal(contentOf('older.conf'), 'whole');
    assert.deepEqual(
      ['recovery', 'repairs'].flatMap((name) => readdirSync(join(storage, name))),
      [],
    );
  });
});

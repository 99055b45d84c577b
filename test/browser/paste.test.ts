// Only the explorer can paste and undo, and VS Code tells an extension less about those than about a move.
import assert from 'node:assert/strict';
import { chmodSync, chownSync, existsSync, lstatSync } from 'node:fs';
import { join } from 'node:path';
import { Cleanup } from '../rig/cleanup';
import { openEditorWindow, pageLoad, type EditorWindow } from '../rig/editor-window';
import { requireTools } from '../rig/needs';
import { waitUntil } from '../rig/processes';
import { startSshd, type SshDevice } from '../rig/sshd';
import { writeTree } from '../rig/tree';

describe('private files in the explorer, between a device and this computer', function () {
  this.timeout(120_000);
  const cleanup = new Cleanup();
  let window: EditorWindow, device: SshDevice, local: string;
  const modesOf = (folder: string, name: string) =>
    [name, `${name}/key`].map((one) => lstatSync(join(folder, one)).mode & 0o777);
  /** VS Code selects what it has pasted as its last step. */
  const pasted = (name: string) =>
    window.page.locator('.explorer-folders-view .selected[aria-level="3"]', { hasText: name }).waitFor();

  before(async function () {
    this.timeout(600_000);
    requireTools(this, 'sshd', 'chromium');
    [device, local] = [await startSshd(), cleanup.temporaryFolder('local')];
    for (const [folder, name] of [
      [device.folder, 'copied'],
      [device.folder, 'sent-down'],
      [local, 'sent-up'],
    ]) {
      writeTree(folder, {
        [`${name}/key`]: 'secret',
        [`to-${folder === local ? 'here' : 'device'}/keep`]: '',
      });
      for (const [path, mode] of [
        [name, 0o700],
        [`${name}/key`, 0o600],
      ] as const) {
        chownSync(join(folder, path), device.uid, device.gid);
        chmodSync(join(folder, path), mode);
      }
    }
    chownSync(join(device.folder, 'to-device'), device.uid, device.gid);
    window = await openEditorWindow({
      folders: [{ uri: `ssh://board${device.folder}` }, { path: local }],
      sshConfig: device.configEntry('board'),
      settings: {
        'explorer.confirmUndo': 'light',
        'explorer.compactFolders': false,
        'explorer.autoReveal': false,
      },
    });
    for (const name of ['copied', 'sent-up']) await window.explorerItem(name).waitFor(pageLoad);
  });

  after(async () => {
    await window?.stop();
    await device?.stop();
    cleanup.run();
  });

  it('keeps their modes in a paste', async () => {
    await window.chooseFromContextMenu('copied', 'Copy');
    await window.chooseFromContextMenu('to-here', 'Paste');
    await pasted('copied');
    assert.deepEqual(modesOf(local, 'to-here/copied'), [0o700, 0o600]);
  });

  for (const [name, target] of [
    ['sent-down', 'to-here'],
    ['sent-up', 'to-device'],
  ])
    it(`keeps their modes in the move of ${name}, and in its Undo`, async () => {
      const [from, to] = target === 'to-here' ? [device.folder, local] : [local, device.folder];
      await window.chooseFromContextMenu(name, 'Cut');
      await window.chooseFromContextMenu(target, 'Paste');
      await pasted(name);
      assert.deepEqual(
        [existsSync(join(from, name)), modesOf(to, `${target}/${name}`)],
        [false, [0o700, 0o600]],
      );
      await window.clickExplorerItem(target);
      await window.page.keyboard.press('Control+Z');
      await waitUntil('it has gone back', () => !existsSync(join(to, target, name)));
      assert.deepEqual(modesOf(from, name), [0o700, 0o600]);
    });
});

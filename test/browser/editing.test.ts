import assert from 'node:assert/strict';
import { rmSync } from 'node:fs';
import { requireTools } from '../rig/needs';
import { waitUntil } from '../rig/processes';
import { addContainer, addDevice } from './places';
import { useSharedWindow } from './windows';

describe('editing', () => {
  const window = useSharedWindow();

  it('saves what was typed, over ssh, qtc and docker', async function () {
    requireTools(this, 'docker');
    const [board, box] = [await addDevice(window), await addContainer()];
    const files = [
      [board, 'direct/over-ssh.txt'],
      [board, 'via-qtc/over-qtc.txt'],
      [box, 'over-docker.txt'],
    ] as const;
    for (const [device, path] of files) device.write({ [path]: 'first line\n' });
    await window.addFolders(board.uri('direct'), board.qtcUri('via-qtc'), box.uri());
    for (const [device, path] of files) {
      await window.openFile(path.split('/').at(-1)!);
      await window.type('typed');
      await window.save();
      assert.equal(device.read(path), 'first line\ntyped');
    }
    await window.screenshot('edit');
  });

  it('shows what changes on the device in the editor and the explorer', async () => {
    const board = await addDevice(window, { kind: 'sftp-only' });
    board.write({ 'a.txt': 'port=1' });
    await window.addFolders(board.uri());
    await window.openFile('a.txt');
    board.write({ 'a.txt': 'port=2', 'b.txt': '' });
    await window.editorText.getByText('port=2').waitFor();
    await window.explorerItem('b.txt').waitFor();
    rmSync(board.at('b.txt'));
    await window.explorerItem('b.txt').waitFor({ state: 'detached' });
  });

  it("keeps VS Code's own Copy Path useful on qtc:", async () => {
    const board = await addDevice(window);
    board.write({ 'q.txt': '' });
    await window.addFolders(board.qtcUri());
    for (const [label, path] of [
      ['Copy Relative Path', 'q.txt'],
      ['Copy Path', board.qtcUri('q.txt').replace('qtc:', '')],
    ]) {
      await window.chooseFromContextMenu('q.txt', label);
      await waitUntil(`${path} is copied`, async () => (await window.clipboard()) === path);
    }
  });
});

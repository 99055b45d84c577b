import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import manifest from '../../package.json';
import { addDevice, filesIn } from './places';
import { useSharedWindow } from './windows';

describe('recovery copies', () => {
  const window = useSharedWindow();
  const start = () => window.startCommand('devicefs.restoreRecoveryCopy');

  it('are listed, compared and restored, one of unknown origin to where the user says, until none is left', async () => {
    const board = await addDevice(window, { kind: 'sftp-only' });
    board.write({ 'app.conf': 'port = 80\nho', 'older.conf': 'torn' });
    const storage = filesIn(
      join(window.profile.userData, 'User/globalStorage', `${manifest.publisher}.${manifest.name}`),
    );
    const copy = 'recovery/2026-12-01T10-00-00.000Z-abcdef-app.conf';
    const repair = { kind: 'restore', path: board.at('app.conf'), copy: storage.at(copy) };
    storage.write({
      [copy]: 'port = 8080\nhost = board\n',
      [`repairs/${Date.now()}-1.kept.json`]: JSON.stringify({ scheme: 'ssh', host: board.name, repair }),
      // Version 1 of the stored formats has no record of where a copy belongs.
      'recovery/2026-11-01T10-00-00.000Z-123456-older.conf': 'whole',
    });
    await start();
    await window.quickPickItem('Origin unknown').waitFor();
    await window.screenshot('recovery-list');
    await window.pick('app.conf');
    await window.dialog.waitFor();
    await window.screenshot('recovery-question');
    await window.answerDialog('Compare');
    await window.diffEditor.getByText('8080').first().waitFor();
    await window.screenshot('recovery-compare');
    await start();
    await window.pick(/app\.conf.*board/);
    await window.answerDialog('Restore');
    await window.notification(/Restored .*app\.conf/).waitFor();
    assert.equal(board.read('app.conf'), 'port = 8080\nhost = board\n');

    await start();
    await window.pick('Origin unknown');
    await window.answerDialog('Restore');
    await window.pick(board.name);
    await window.answer(`Restore Recovery Copy: ${board.name}`, board.at('older.conf'));
    await window.notification(/Restored .*older\.conf/).waitFor();
    assert.equal(board.read('older.conf'), 'whole');
    assert.deepEqual(
      ['recovery', 'repairs'].flatMap((name) => readdirSync(storage.at(name))),
      [],
    );
    await start();
    await window.notification('There are no recovery copies').waitFor();
  });
});

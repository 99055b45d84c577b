import assert from 'node:assert/strict';
import { mock } from 'node:test';
import { setAsideForSuccessor } from '../../src/copy/foreign-move';
import { versionOf } from '../../src/engines/versions';
import { listRecoveryCopies } from '../../src/files/save/recovery-copies';
import { bringBack, keepCopy, keepReplaced } from '../../src/trash/losers';
import { listTrash } from '../../src/trash/trash-contents';
import { needing, save } from '../faults/support';
import { treeOnDisk } from '../rig/assertions';
import { targets, useTarget } from '../rig/targets';

describe('undoing an overwrite', () => {
  // Without root the account would be the developer's own, with the real trash.
  const t = useTarget(needing(targets.sftpOnly, 'root'));

  it('keeps the version that it replaces, where that is the only copy', async () => {
    t.make({ conf: 'theirs' });
    const loser = await keepCopy(t.devices, t.path('conf'));
    await save(t, 'conf', 'mine');
    const winner = new Map([['', versionOf(Buffer.from('mine')).digest]]);
    await bringBack(t.devices, loser, winner, { keepsWinner: true });
    const trashed = (await listTrash(t.devices, t.path())).map(({ pathInTrash }) => t.read(pathInTrash.path));
    assert.deepEqual([t.read('conf'), trashed], ['theirs', ['mine']]);
  });
});

describe('what VS Code has deleted for a copy that never came, on a device without a trash', () => {
  const t = useTarget(targets.sftpOnly);
  afterEach(() => mock.restoreAll());

  it('becomes a recovery copy', async () => {
    t.make({ 'dir/conf': 'only copy' });
    mock.getter(await t.engine(), 'lacksModes', () => true);
    await keepReplaced(t.devices, (await setAsideForSuccessor(t.devices, t.path('dir')))!);
    const copies = await listRecoveryCopies(t.devices.context);
    assert.deepEqual(
      [copies.map(({ original, path }) => [original?.path, treeOnDisk(path.path)]), treeOnDisk(t.folder)],
      [[[t.at('dir'), { conf: 'only copy' }]], {}],
    );
  });
});

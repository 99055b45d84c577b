import assert from 'node:assert/strict';
import { versionOf } from '../../src/engines/versions';
import { bringBack, keepCopy } from '../../src/trash/losers';
import { listTrash } from '../../src/trash/trash-contents';
import { needing, save } from '../faults/support';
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

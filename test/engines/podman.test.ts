import assert from 'node:assert/strict';
import { saveFile } from '../../src/files/save/save';
import { rejectsWith, treeOnDisk } from '../rig/assertions';
import { targets, useTarget } from '../rig/targets';
import { isThorough } from '../rig/thoroughness';
import { containerAfter } from './archive-targets';
import { smokeTest } from './conformance';
import { lookups } from './conformance/lookups';

// Only the way to the shell differs from Docker's.
smokeTest(targets.podman);

describe("a stopped container of Podman's", () => {
  const t = useTarget(containerAfter('stop', {}, 'podman'));
  t.isBrief = !isThorough;
  lookups(t);

  it('refuses a save, and says what to do', async () => {
    t.make({ file: 'old' });
    const saving = saveFile(t.devices, t.path('file'), Buffer.from('new'), { create: true, overwrite: true });
    assert.match((await rejectsWith(saving, 'failed')).message, /while the container runs/);
    assert.deepEqual(treeOnDisk(t.folder), { file: 'old' });
  });
});

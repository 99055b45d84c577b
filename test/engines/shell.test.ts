import assert from 'node:assert/strict';
import { saveFile } from '../../src/files/save/save';
import { ownScript } from '../rig/own-script';
import { targets, useTarget } from '../rig/targets';
import { conformance } from './conformance';

conformance(targets.shellOnly);
conformance(targets.board, { fallbacks: true });
conformance(targets.tinyBoard);
conformance(targets.container);

for (const target of [targets.shellOnly, targets.board]) {
  describe(`the shell of ${target.name}`, () => {
    const t = useTarget(target);
    const printPid = ownScript('print_pid', 'echo $$');

    it('takes all the content of a save that it refuses, and lives on', async () => {
      const { shell } = await (await t.devices.deviceOf(t.path())).session();
      const before = await shell!.read(printPid, []);
      t.make({ 'dir/': '', readOnly: 'old' }, 0o555);
      for (const name of ['dir', 'dir/new', 'readOnly', 'missing/new'])
        for (const size of [0, 10, 200_000])
          await assert.rejects(
            saveFile(t.devices, t.path(name), Buffer.alloc(size, '\n'), { create: true, overwrite: true }),
          );
      assert.deepEqual(await shell!.read(printPid, []), before);
    });
  });
}

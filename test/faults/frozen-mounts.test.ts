import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { readFile } from '../../src/files/read';
import { rejectsWith } from '../rig/assertions';
import { unmountBelow } from '../rig/cleanup';
import { commandLinesOf, startDaemon, waitUntil } from '../rig/processes';
import { toolSets } from '../rig/programs';
import { targets, useTarget } from '../rig/targets';
import { writeTree } from '../rig/tree';
import { namesIn, needing, save, useCleanup } from './support';

for (const target of [targets.full, toolSets.busyBox]) {
  describe(`a mount whose server has stopped, on ${target.name}`, function () {
    this.timeout(120_000);
    const t = useTarget(needing(target, 'rclone', 'root'), { relay: { delayMs: 10 } });
    const cleanup = useCleanup();

    it('takes neither its parent folder nor the connection with it, and comes back', async () => {
      const served = cleanup.temporaryFolder('served');
      writeTree(served, { inside: 'inside' });
      t.make({ 'cloud/': '', 'sub/a': 'a', file: 'old', toCloud: '-> cloud/inside', toFile: '-> file' });
      const options = ['--config', '/dev/null', '--attr-timeout', '0', '--allow-other', '-vv'];
      const { pid } = await startDaemon('rclone', ['mount', ...options, served, t.at('cloud')], {
        logFile: join(cleanup.temporaryFolder('log'), 'log'),
        ready: /Mounting on/,
        onSpawn: ({ end }) => cleanup.add(() => (end(), unmountBelow(t.at('cloud')))),
      });
      await waitUntil('it is mounted', () => existsSync(t.at('cloud/inside')));
      const engine = await t.engine();
      cleanup.add(() => process.kill(pid, 'SIGCONT'));
      process.kill(pid, 'SIGSTOP');

      for (let round = 0; round < 12; round++) {
        assert.deepEqual(await namesIn(t, ''), ['cloud', 'file', 'sub', 'toCloud', 'toFile']);
        await engine.extensions.fingerprints!([[{ path: t.folder, withEntries: true }]]);
      }
      await save(t, 'file', 'new');
      assert.equal((await t.devices.info(t.path('toFile'))).target?.size, 3);
      t.product.limits.timeoutMs = 5000;
      const { message } = await rejectsWith(namesIn(t, 'cloud'), 'busy');
      t.product.limits.timeoutMs = 20_000;
      assert.ok(message.includes(`mounted at ${t.at('cloud')} does not answer`), message);
      const stuck = () => commandLinesOf(t.device.uid).filter((words) => /(^|\/)(stat|ls)$/.test(words[0]));
      await waitUntil('no process is stuck', () => stuck().length === 0);

      process.kill(pid, 'SIGCONT');
      assert.equal(String((await readFile(t.devices, t.path('cloud/inside'))).data), 'inside');
      assert.equal(t.relay.connections, 1);
    });
  });
}

// Saves that must write into the file itself.
import assert from 'node:assert/strict';
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { linkSync, readdirSync, readFileSync } from 'node:fs';
import { rejectsWith, treeOnDisk } from '../rig/assertions';
import { sharedDocker } from '../rig/docker';
import { mountAt, mountExt4 } from '../rig/file-systems';
import { findProgram } from '../rig/needs';
import { waitUntil } from '../rig/processes';
import { toolSets } from '../rig/programs';
import { targets, useTarget } from '../rig/targets';
import { time } from '../rig/time';
import { needing, save, useCleanup } from './support';

describe('a disk that stalls in the middle of a save in place', () => {
  const t = useTarget(needing(targets.oldSftpOnly, 'ext4'), { relay: {} });
  const cleanup = useCleanup();
  const timeoutMs = 2000;

  it('gets the old content back by itself, though the first repair times out too', async () => {
    const [old, fresh] = ['o', 'n'].map((letter) => Buffer.alloc(4 << 20, letter));
    const content = () => readFileSync(t.at('disk/twin'));
    const fsfreeze = findProgram('fsfreeze')!;
    await mountExt4(t.at('disk'), t.device, cleanup);
    const thaw = () => spawnSync(fsfreeze, ['--unfreeze', t.at('disk')]);
    cleanup.add(thaw);
    t.make({ 'disk/file': old });
    linkSync(t.at('disk/file'), t.at('disk/twin'));

    await t.engine();
    t.product.limits.timeoutMs = timeoutMs;
    const frozen = new Promise((resolve) => {
      t.relay.beforeDelivery = () => {
        if (content()[0] !== fresh[0]) return;
        t.relay.beforeDelivery = undefined;
        resolve(execFileSync(fsfreeze, ['--freeze', t.at('disk')]));
      };
    });
    const failing = rejectsWith(save(t, 'disk/file', fresh), 'timeout');
    await Promise.race([frozen, failing]);
    await time.passUntil(failing);
    await time.pass(3 * timeoutMs);
    assert.ok(!content().equals(old) && !content().equals(fresh), 'The stall did not tear the file.');
    thaw();

    const isRepaired = () => content().equals(old) && readdirSync(t.product.recoveryFolder).length === 0;
    t.product.limits.timeoutMs = 20_000;
    await time.passUntil(waitUntil('the file is wholly old, and its recovery copy is gone', isRepaired));
  });
});

for (const target of [targets.shellOnly, toolSets.busyBox, targets.full, targets.sftpOnly]) {
  describe(`an append-only file on ${target.name}`, () => {
    const t = useTarget(needing(target, 'ext4'));
    const cleanup = useCleanup();

    it('is left as it was by a save that is refused', async () => {
      await mountExt4(t.at('disk'), t.device, cleanup);
      t.make({ 'disk/logs/log': 'one\ntwo\n' });
      execFileSync('chattr', ['+a', t.at('disk/logs/log')]);
      await rejectsWith(save(t, 'disk/logs/log', 'inserted first\none\ntwo\n'), 'permission');
      assert.deepEqual(treeOnDisk(t.at('disk/logs')), { log: 'one\ntwo\n' });
    });
  });
}

for (const target of [targets.shellOnly, targets.full]) {
  describe(`a file that a container mounts, on ${target.name}`, () => {
    const t = useTarget(needing(target, 'docker'));
    const cleanup = useCleanup();

    it('shows the saved content in the container', async () => {
      t.make({ 'app.conf': 'old' });
      // The mount is made after connecting, so that a list of mounts from then would be out of date.
      await t.engine();
      const docker = await sharedDocker();
      const { id, stop } = await docker.runContainer({ args: ['--volume', `${t.at('app.conf')}:/app.conf`] });
      cleanup.add(() => void stop());
      await save(t, 'app.conf', 'new');
      assert.deepEqual(
        [t.read('app.conf'), await docker.cli(['exec', id, 'cat', '/app.conf'])],
        ['new', 'new'],
      );
    });
  });
}

describe('a running program with the name of something that is mounted', () => {
  const t = useTarget(needing(targets.shellOnly, 'root'));
  const cleanup = useCleanup();

  it('is replaced', async () => {
    t.make({ 'bin/app': readFileSync('/bin/sleep'), 'srv/app/': '' }, 0o755);
    await mountAt(t.at('mounted'), ['--bind', t.at('srv/app')], cleanup);
    const program = spawn(t.at('bin/app'), ['86400']);
    cleanup.add(() => void program.kill());
    await save(t, 'bin/app', 'new');
    assert.equal(t.read('bin/app'), 'new');
  });
});

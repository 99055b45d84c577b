import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { linkSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { ShellEngine } from '../../src/engines/shell/shell-engine';
import { readFile } from '../../src/files/read';
import { saveFile } from '../../src/files/save/save';
import { FilePath } from '../../src/path/file-path';
import { createAccount } from '../rig/account';
import { rejectsWith, treeOnDisk } from '../rig/assertions';
import { requireTools } from '../rig/needs';
import { ownScript } from '../rig/own-script';
import { run, waitUntil } from '../rig/processes';
import { startProduct } from '../rig/product';
import { startSshd } from '../rig/sshd';
import { targets, useTarget, type Fixture } from '../rig/targets';
import { time } from '../rig/time';

const rules = { create: true, overwrite: true };
const read = async (t: Fixture, name: string) => (await readFile(t.devices, t.path(name))).data.toString();

for (const target of [targets.full, targets.sftpOnly, targets.board]) {
  describe(`a failing connection to ${target.name}`, () => {
    const t = useTarget(target, { relay: {} });
    beforeEach(() => t.make({ file: 'old' }));

    it('is dialled once for a flood of calls', async () => {
      (await t.devices.deviceOf(t.path())).connector.disconnect();
      const before = t.relay.connections;
      const names = Array.from({ length: 300 }, (_, index) => `missing-${index}`);
      await Promise.all(names.map((name) => rejectsWith(t.devices.info(t.path(name)), 'notFound')));
      assert.equal(t.relay.connections, before + 1);
    });

    it('retries a listing and a read that are cut short', async () => {
      t.make(Object.fromEntries(Array.from({ length: 400 }, (_, index) => [`entry-${index}`, ''])));
      // Content that shrinks could arrive compressed, in fewer bytes than the cut waits for.
      t.make({ long: randomBytes(50_000).toString('hex') });
      await t.devices.info(t.path());
      const before = t.relay.connections;
      t.relay.cutAfter({ direction: 'down', bytes: 5000 });
      assert.equal((await t.devices.entryList(t.path())).length, 402);
      t.relay.cutAfter({ direction: 'down', bytes: 5000 });
      assert.equal((await read(t, 'long')).length, 100_000);
      assert.equal(t.relay.connections, before + 2);
    });

    it('ends a save on a frozen connection, and then finds a new one', async () => {
      // One request alone, so that none is still waiting under the earlier deadline.
      await (await t.engine()).setPermissions(t.at('file'), 0o644);
      t.product.limits.timeoutMs = 1000;
      t.relay.freeze();
      const { message } = await rejectsWith(
        time.passUntil(saveFile(t.devices, t.path('file'), Buffer.from('new'), rules)),
        'timeout',
      );
      assert.match(message, /did not answer for 1 s/);
      const { connector } = await t.devices.deviceOf(t.path());
      const frozen = connector.current;
      await time.passUntil(waitUntil('the link is given up', () => connector.current !== frozen));
      assert.equal(await read(t, 'file'), 'old');
    });

    it('goes on after the server is restarted or its sessions are killed', async () => {
      for (const mishap of [t.device.ssh!.killSessions, t.device.ssh!.restart]) {
        await read(t, 'file');
        await mishap();
        assert.equal(await read(t, 'file'), 'old');
      }
    });
  });
}

describe('a restarted container', () => {
  const t = useTarget(targets.container);

  it('is read and saved again with no further ado', async () => {
    t.make({ file: 'old' });
    await read(t, 'file');
    await t.device.remount!();
    await saveFile(t.devices, t.path('file'), Buffer.from('new'), rules);
    assert.equal(await read(t, 'file'), 'new');
  });
});

describe('a request that is stuck', () => {
  describe('in the shell', () => {
    const t = useTarget(targets.shellOnly);

    it('holds up neither the reads behind it nor later changes', async () => {
      t.make({ file: 'old' });
      await run('mkfifo', ['-m', '666', t.at('gate')]);
      const { shell } = (await t.engine()) as ShellEngine;
      const stuck = shell.read(ownScript('wait_at', 'cat "$1"'), [t.at('gate')]);
      assert.equal(await time.passUntil(read(t, 'file')), 'old');
      await saveFile(t.devices, t.path('file'), Buffer.from('new'), rules);
      await run('sh', ['-c', 'echo free > "$0"', t.at('gate')]);
      assert.deepEqual([String(await stuck), t.read('file')], ['free\n', 'new']);
    });
  });

  describe('in the SFTP server', () => {
    const t = useTarget(targets.sftpOnly);

    it('ends at the deadline, and holds up nothing else', async () => {
      t.make({ file: 'old' });
      await run('mkfifo', ['-m', '666', t.at('gate')]);
      const engine = await t.engine();
      t.product.limits.timeoutMs = 4000;
      const stuck = rejectsWith(engine.open(t.at('gate'), { access: 'read' }), 'timeout');
      assert.equal(await time.passUntil(Promise.race([read(t, 'file'), stuck])), 'old');
      await time.passUntil(stuck);
    });
  });
});

describe('a slow connection', () => {
  const t = useTarget(targets.shellOnly, { relay: { bytesPerSecond: 600_000 } });

  it('is not taken for a dead one while an upload makes progress', async () => {
    await t.engine();
    t.product.limits.timeoutMs = 2500;
    const content = randomBytes(1_200_000);
    await time.passUntil(saveFile(t.devices, t.path('file'), content, rules), { speed: 2 });
    assert.ok(readFileSync(t.at('file')).equals(content));
  });
});

describe('a write in place over SFTP whose device stays away', () => {
  const t = useTarget(targets.oldSftpOnly, { relay: {} });

  it('says where the old content is, and puts it back when the device returns', async () => {
    const old = 'o'.repeat(500_000);
    t.make({ file: old });
    linkSync(t.at('file'), t.at('twin'));
    await t.engine();
    t.relay.isRefusing = true;
    t.relay.cutAfter({ direction: 'up', bytes: 750_000 });
    const saving = saveFile(t.devices, t.path('file'), Buffer.alloc(500_000, 'n'), rules);
    const { message } = await rejectsWith(saving, 'linkLost');
    time.skipPauses();
    const [kept] = readdirSync(t.product.recoveryFolder).map((name) => join(t.product.recoveryFolder, name));
    assert.ok(message.includes(kept) && readFileSync(kept, 'utf8') === old, message);

    t.relay.isRefusing = false;
    assert.ok((await read(t, 'file')) === old);
    assert.deepEqual(
      [Object.keys(treeOnDisk(t.folder)), readdirSync(t.product.recoveryFolder)],
      [['file', 'twin'], []],
    );
  });
});

describe('a login that fails', () => {
  for (const [outcome, answer, prompts] of [
    ['cancelled', undefined, 1],
    ['wrong', 'wrong', 3],
  ] as const) {
    it(`brings no more prompts by itself after a ${outcome} password`, async function () {
      requireTools(this, 'sshd', 'root');
      const account = await createAccount({ password: 'right' });
      const device = await startSshd({ account, config: ['PubkeyAuthentication no'] });
      let asked = 0;
      let typed: string | undefined = answer;
      const askSecret = async () => (
        asked++,
        typed === undefined ? undefined : { value: typed, remember: false }
      );
      const { devices, logged, stop } = startProduct({
        sshConfig: device.configEntry('device'),
        prompter: { askSecret },
      });
      const path = FilePath.fromParts('ssh', 'device', '/');
      try {
        for (let wave = 0; wave < 3; wave++) {
          await Promise.all(
            ['a', 'b', 'c'].map((name) => rejectsWith(devices.info(path.pathAppended(name)), 'unreachable')),
          );
        }
        assert.equal(asked, prompts);
        typed = 'right';
        (await devices.deviceOf(path)).connector.resume();
        assert.equal((await devices.info(path)).type, 'directory');
        assert.ok(!logged.join().includes('right'));
      } finally {
        await stop();
        await device.stop();
        await account.stop();
      }
    });
  }
});

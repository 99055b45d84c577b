import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import type { Observers } from '../../src/sync/deliver/copy-job';
import { move } from '../../src/copy/move';
import { planTransfer } from '../../src/copy/transfer';
import { FilePath } from '../../src/path/file-path';
import { withAction } from '../../src/sync/reconcile';
import { rejectsWith, treeOnDisk } from '../rig/assertions';
import { targets, useTarget } from '../rig/targets';
import { carryOut, failuresIn } from './support';

for (const target of [targets.sftpOnly, targets.shellOnly]) {
  describe(`transfers with ${target.name}`, () => {
    const t = useTarget(target, { relay: { delayMs: 10 } });
    const local = (name: string) => FilePath.fromString(t.at(name));

    async function run(sources: FilePath[], destination: FilePath, observers: Observers = {}) {
      const plan = await planTransfer(t.devices, sources, destination);
      return { plan, omissions: await carryOut(t, plan, observers) };
    }

    it('merges folders, keeps modes, times and links, and leaves out what it must', async () => {
      t.make({ 'from/app/both': 'new', 'from/app/sub/run': 'x', 'from/app/link': '-> both' });
      t.make({ 'from/app/clash': 'file', 'from/app/lib/a': '' });
      t.make({
        'to/app/both': 'old',
        'to/app/own': 'own',
        'to/app/clash/own': 'own',
        'to/app/lib': '-> clash',
      });
      execFileSync('mkfifo', [t.at('from/app/sub/pipe')]);
      fs.chmodSync(t.at('from/app/sub/run'), 0o751);
      fs.utimesSync(t.at('from/app/sub/run'), 1_600_000_000, 1_600_000_000);

      const { plan, omissions } = await run([local('from/app'), local('from/app/both')], t.path('to'));
      assert.deepEqual(treeOnDisk(t.at('to/app')), {
        both: 'new',
        own: 'own',
        link: '-> both',
        lib: '-> clash',
        'clash/': '',
        'clash/own': 'own',
        'sub/': '',
        'sub/run': 'x',
      });
      assert.deepEqual(
        [t.mode('to/app/sub/run'), t.stat('to/app/sub/run').mtimeMs],
        [0o751, 1_600_000_000_000],
      );
      assert.deepEqual(
        withAction(plan.changes, 'replace').map(({ path }) => path),
        ['app/both'],
      );
      assert.deepEqual(failuresIn(omissions), {
        clash: 'exists',
        lib: 'exists',
        'sub/pipe': undefined,
      });
      await rejectsWith(
        move(t.devices, t.path('from/app'), local('moved'), { overwrite: false }),
        'specialFile',
      );
    });

    it('waits for a save of the file that it replaces', async () => {
      t.make({ 'from/a': 'sent', 'from/b': Buffer.alloc(200_000, 'sent'), 'to/a': 'old', 'to/b': 'old' });
      const { device, path } = await t.devices.resolve(t.path('to/a'));
      let sending!: Promise<unknown>;
      await device.mutateExclusively(path, async () => {
        await new Promise((onProgress) => {
          sending = run([local('from/a'), local('from/b')], t.path('to'), {
            onProgress: ({ files }) => files > 0 && onProgress(files),
          });
        });
        assert.deepEqual([t.read('to/a'), t.read('to/b').slice(0, 4)], ['old', 'sent']);
      });
      await sending;
      assert.equal(t.read('to/a'), 'sent');
    });

    it('leaves out what has changed at the destination since the question', async () => {
      const names = Array.from({ length: 10 }, (_, index) => `${index}`);
      for (const selected of [names, names.slice(0, 2)]) {
        for (const name of names)
          t.make({ [`from/${name}`]: name === '0' ? 'longer' : 'new', [`to/${name}`]: 'old' });
        const plan = await planTransfer(
          t.devices,
          selected.map((name) => local(`from/${name}`)),
          t.path('to'),
        );
        t.make({ 'to/0': 'later work', 'to/1': 'OLD' });
        assert.deepEqual(failuresIn(await carryOut(t, plan)), { 0: 'changed', 1: 'changed' });
        assert.deepEqual(
          ['0', '1', '9'].map((name) => t.read(`to/${name}`)),
          ['later work', 'OLD', selected === names ? 'new' : 'old'],
        );
      }
    });

    it('leaves the old file and no part when it is cancelled', async () => {
      t.make({ 'from/big': Buffer.alloc(8 << 20, 1), 'to/big': 'old' });
      for (const [from, to] of [
        [local('from/big'), t.path('to')],
        [t.path('from/big'), local('to')],
      ] as const) {
        const abort = new AbortController();
        const onProgress: Observers['onProgress'] = ({ bytes }) => bytes > 0 && abort.abort();
        await rejectsWith(run([from], to, { signal: abort.signal, onProgress }), 'cancelled');
        assert.deepEqual(treeOnDisk(t.at('to')), { big: 'old' });
      }
    });

    it('sends many selected files together', async () => {
      const names = Array.from({ length: 30 }, (_, index) => `from/${index}`);
      t.make({ ...Object.fromEntries(names.map((name) => [name, name])), 'to/': '' });
      const rounds = await t.relay.countRounds(() => run(names.map(local), t.path('to')));
      assert.deepEqual(treeOnDisk(t.at('to')), treeOnDisk(t.at('from')));
      assert.ok(rounds < 2 * names.length, `${rounds} round trips`);
    });

    it('refuses what cannot be meant, and gives a single source a new name', async () => {
      t.make({ 'a/x': 'a', 'b/x': 'b', 'to/': '', alias: '-> a' });
      await rejectsWith(run([t.path('a/x'), t.path('b/x')], local('to')), 'exists');
      await rejectsWith(run([t.path('a'), t.path('b')], local('a/x')), 'notADirectory');
      await rejectsWith(run([t.path('a/x')], t.path('alias')), 'invalid');
      await rejectsWith(run([t.path('a')], t.path('alias')), 'invalid');
      await rejectsWith(run([t.path('missing')], local('to')), 'notFound');
      await run([t.path('b/x')], t.path('to/renamed'));
      assert.deepEqual(treeOnDisk(t.at('to')), { renamed: 'b' });
    });
  });
}

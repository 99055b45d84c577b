import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { chmodSync, chownSync, rmSync } from 'node:fs';
import { copy } from '../../src/copy/copy';
import { move } from '../../src/copy/move';
import { planTransfer } from '../../src/copy/transfer';
import { aclOf, keeping, local, needing, useCleanup } from '../faults/support';
import { rejectsWith, treeOnDisk } from '../rig/assertions';
import { fileSystems } from '../rig/file-systems';
import { toolSets } from '../rig/programs';
import { openSsh, targets, useTarget } from '../rig/targets';
import { carryOut, failuresIn, retry, run } from './support';

for (const target of [targets.full, targets.sftpOnly, toolSets.busyBox]) {
  describe(`a transfer that meets trouble, with ${target.name}`, () => {
    const t = useTarget(needing(target, 'root', 'exfat'), { smallDisk: true });
    const cleanup = useCleanup();

    it('delivers all but what is unreadable or has vanished, and takes the rest on a retry', async () => {
      const readable = { a: 'a', 'sub/': '', 'sub/b': 'b' };
      t.make({
        'logs/a': 'a',
        'logs/sub/b': 'b',
        'logs/sub/secret': 's',
        'logs/private/c': 'c',
        'logs/gone': 'g',
        'to/': '',
      });
      for (const name of ['logs/sub/secret', 'logs/private']) chmodSync(t.disk(name), 0);
      for (const action of [copy, move])
        await rejectsWith(action(t.devices, t.path('logs'), local(t, 'to/logs'), keeping), 'permission');
      assert.deepEqual([treeOnDisk(t.at('to')), t.read('logs/a')], [{}, 'a']);

      const plan = await planTransfer(t.devices, [t.path('logs')], local(t, 'to'));
      rmSync(t.disk('logs/gone'));
      const omissions = await carryOut(t, plan);
      assert.deepEqual(treeOnDisk(t.at('to/logs')), readable);
      assert.deepEqual(failuresIn(omissions), {
        private: 'permission',
        'sub/secret': 'permission',
        gone: 'notFound',
      });
      assert.ok(omissions.every(({ cause }) => cause.startsWith('It cannot be read')));

      for (const name of ['logs/sub/secret', 'logs/private']) chmodSync(t.disk(name), 0o700);
      const again = await retry(t, plan, omissions);
      assert.deepEqual([treeOnDisk(t.at('to/logs')), failuresIn(again)], [treeOnDisk(t.at('logs')), {}]);
    });

    it('leaves out what does not fit, and no part of it', async () => {
      t.make({ 'tree/small': 'small', 'tree/big': Buffer.alloc(3 << 20, 1) });
      cleanup.add(() => rmSync(`${t.smallDisk}/tree`, { recursive: true, force: true }));
      const omissions = await run(t, [local(t, 'tree')], t.path(t.smallDisk));
      assert.deepEqual(
        [treeOnDisk(t.smallDisk), failuresIn(omissions)],
        [{ 'tree/': '', 'tree/small': 'small' }, { big: 'noSpace' }],
      );
    });

    it('leaves out the names and links that a memory card cannot hold', async () => {
      await fileSystems.exfat.mount(t.at('card'), t.device, cleanup);
      t.make({
        'tree/ok': 'ok',
        'tree/12:30.log': 'log',
        'tree/link': '-> ok',
        'tree/twin': 'same',
        'tree/TWIN': 'same',
      });
      const omissions = await run(t, [local(t, 'tree')], t.path('card'));
      assert.deepEqual(Object.values(treeOnDisk(t.at('card/tree'))).sort(), ['ok', 'same']);
      assert.deepEqual(
        Object.keys(failuresIn(omissions))
          .map((name) => name.toLowerCase())
          .sort(),
        ['12:30.log', 'link', 'twin'],
      );
    });

    it('goes on past a selected item that is missing, and a file that may not be replaced', async () => {
      t.make({ 'from/a': 'new', 'from/locked': 'new', 'to/a': 'old' });
      t.make({ 'to/locked': 'old' }, 0o444);
      const omissions = await run(
        t,
        ['a', 'locked', 'missing'].map((name) => local(t, `from/${name}`)),
        t.path('to'),
      );
      assert.deepEqual(treeOnDisk(t.at('to')), { a: 'new', locked: 'old' });
      assert.deepEqual(failuresIn(omissions), { locked: 'permission', missing: 'notFound' });
    });

    it('neither copies nor lists what is excluded', async () => {
      t.make({
        'app/main.c': 'c',
        'app/lib/a.o': 'o',
        'app/lib/node_modules/x': 'x',
        'app/out/y': 'y',
        'app/lib/out': 'kept',
        'to/': '',
      });
      chmodSync(t.disk('app/lib/node_modules'), 0);
      const omissions = await run(t, [t.path('app')], local(t, 'to'), ['node_modules', '*.{o,a}', '/out/**']);
      assert.deepEqual(
        [treeOnDisk(t.at('to/app')), omissions],
        [{ 'main.c': 'c', 'lib/': '', 'lib/out': 'kept' }, []],
      );
    });
  });
}

const withoutSetstat = openSsh('a server that forbids changing modes', 'sftp', {
  config: ['ForceCommand internal-sftp -P setstat,fsetstat'],
});
const strictUmask = openSsh('a server with the umask 077', 'sftp', {
  config: ['ForceCommand internal-sftp -u 077'],
});

for (const target of [targets.full, targets.shellOnly, toolSets.busyBox, withoutSetstat, strictUmask]) {
  describe(`what is uploaded to ${target.name}`, () => {
    const t = useTarget(needing(target, 'root', 'acl'));
    const names = ['', '/plain', '/sub', '/sub/run', '/sub/key'];

    const folders = {
      'an ordinary folder': () => {},
      'a setgid folder': () => {
        chownSync(t.disk('to'), t.device.uid, t.device.secondaryGid!);
        chmodSync(t.disk('to'), 0o2775);
      },
      'a folder with a default ACL': () =>
        execFileSync('setfacl', ['-d', '-m', 'u::rwx,g::rx,g:4321:rwx,o::-', t.at('to')]),
    };
    for (const [kind, prepare] of Object.entries(folders))
      it(`ends up as cp -r would leave it in ${kind}`, async () => {
        t.make({ 'tree/plain': 'p', 'to/': '' });
        t.make({ 'tree/sub/run': 'r' }, 0o755);
        t.make({ 'tree/sub/key': 'k' }, 0o600);
        prepare();
        const umask = target === strictUmask ? '077' : '022';
        execFileSync('sh', ['-c', `umask ${umask}; cp -r tree to/peer`], {
          cwd: t.folder,
          uid: t.device.uid,
          gid: t.device.gid,
        });
        assert.deepEqual(await run(t, [local(t, 'tree')], t.path('to')), []);
        const look = (top: string) =>
          names.map((name) => [t.mode(top + name).toString(8), aclOf(t, top + name).replace(/^.*\n/, '')]);
        assert.deepEqual(look('to/tree'), look('to/peer'));
      });

    if (target === withoutSetstat)
      it('replaces a shorter and a longer file, which keep their mode', async () => {
        t.make({ 'tree/grows': 'new', 'tree/shrinks': 'new' });
        t.make({ 'to/tree/grows': 'o', 'to/tree/shrinks': 'older' }, 0o775);
        assert.deepEqual(await run(t, [local(t, 'tree')], t.path('to')), []);
        assert.deepEqual(treeOnDisk(t.at('to/tree')), { grows: 'new', shrinks: 'new' });
        assert.deepEqual([t.mode('to/tree/grows'), t.mode('to/tree/shrinks')], [0o775, 0o775]);
      });

    if (target !== withoutSetstat && target !== strictUmask)
      it('lets nobody write whom the umask keeps from it', async () => {
        t.make({ 'tree/shared': 's', 'tree/readOnly': 'r', 'tree/odd': 'o', 'to/': '' });
        const modes = { tree: 0o775, 'tree/shared': 0o664, 'tree/readOnly': 0o444, 'tree/odd': 0o751 };
        for (const [name, mode] of Object.entries(modes)) chmodSync(t.disk(name), mode);
        await run(t, [local(t, 'tree')], t.path('to'));
        assert.deepEqual(
          Object.keys(modes).map((name) => t.mode(`to/${name}`)),
          [0o755, 0o644, 0o444, 0o751],
        );
      });
  });
}

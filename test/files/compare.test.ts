import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { compareFolders } from '../../src/copy/compare';
import { local, needing } from '../faults/support';
import { rejectsWith } from '../rig/assertions';
import { targets, useTarget } from '../rig/targets';

for (const target of [targets.full, targets.sftpOnly, targets.board, targets.tinyBoard]) {
  describe(`comparing folders with ${target.name}`, () => {
    const t = useTarget(needing(target, 'root'), { relay: {} });
    const states = async (there = 'b') =>
      Object.fromEntries(
        (await compareFolders(t.devices, { from: local(t, 'a'), to: t.path(there) })).map(
          ({ path, state }) => [path, state],
        ),
      );

    it('goes by content, whatever the names and times', async () => {
      const names = ['plain', '-n', 'a  b', 'new\nline', 'back\\slash', 'caf\uefe9'];
      for (const name of names)
        t.make({
          [`a/same/${name}`]: name,
          [`b/same/${name}`]: name,
          [`a/${name}`]: 'one',
          [`b/${name}`]: 'two',
        });
      fs.utimesSync(t.at('b/same/plain'), 0, 0);
      for (const side of ['a', 'b']) fs.utimesSync(t.at(`${side}/plain`), 1e9, 1e9);
      assert.deepEqual(await states(), Object.fromEntries(names.map((name) => [name, 'different'])));
    });

    it('names what one side lacks, other types and links, and what cannot be read', async () => {
      t.make({
        'a/new/deep/file': '',
        'a/empty/': '',
        'b/theirs': '',
        'a/type': '',
        'b/type/file': '',
        alias: '-> b',
      });
      t.make({ 'a/link': '-> x', 'b/link': '-> y', 'a/alike': '-> /', 'b/alike': '-> /' });
      t.make({ 'a/secret': 's', 'b/secret': 's', 'a/barred/file': '', 'b/barred/file': '' });
      for (const name of ['b/secret', 'b/barred']) fs.chmodSync(t.at(name), 0);
      execFileSync('mkfifo', [t.at('a/pipe'), t.at('b/pipe')]);
      assert.deepEqual(await states('alias'), {
        'new/deep/file': 'onlyHere',
        empty: 'onlyHere',
        theirs: 'onlyThere',
        type: 'different',
        link: 'different',
        secret: 'unreadable',
        barred: 'unreadable',
      });
    });

    it('does not take a barred folder of the first side for an empty one', async () => {
      t.make({ 'a/barred/file': '', 'b/barred/file': '' });
      fs.chmodSync(t.at('a/barred'), 0);
      const found = await compareFolders(t.devices, { from: t.path('a'), to: local(t, 'b') });
      assert.deepEqual(
        found.map(({ path, state }) => [path, state]),
        [['barred', 'unreadable']],
      );
    });

    it('leaves out a trash, temporary files and version control', async () => {
      t.make({ 'a/.git/HEAD': 'one', 'b/.git/HEAD': 'two' });
      t.make({ 'a/.devicefs-0123456789ab.tmp': '', 'b/.Trash-1000/files/key': '', 'b/own': '' });
      assert.deepEqual(await states(), { own: 'onlyThere' });
    });

    it('fails for a side that is missing or a file', async () => {
      t.make({ 'a/': '', file: '' });
      await rejectsWith(states('missing'), 'notFound');
      await rejectsWith(states('file'), 'notADirectory');
    });

    if (target === targets.full || target === targets.board)
      it('has the device compute the digests', async () => {
        const content = Buffer.alloc(1 << 20, 'x');
        for (const index of [1, 2, 3, 4]) t.make({ [`a/${index}`]: content, [`b/${index}`]: content });
        await t.engine();
        const { down } = t.relay.bytes;
        assert.deepEqual(await states(), {});
        assert.ok(t.relay.bytes.down - down < 20_000);
      });
  });
}

// Guards the bytes and round trips of bulk work, and that its shortcuts give the same files as the plain way.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { versionOf } from '../../src/engines/versions';
import { move } from '../../src/copy/move';
import { everyEntry, scanTree } from '../../src/files/tree';
import { readFile } from '../../src/files/read';
import { saveFile } from '../../src/files/save/save';
import { FilePath } from '../../src/path/file-path';
import { keeping, local, save } from '../faults/support';
import { rejectsWith, treeOnDisk } from '../rig/assertions';
import { toolSets, withPrograms, writeProgram } from '../rig/programs';
import { targets, useTarget, type Fixture } from '../rig/targets';
import { ifThorough, isThorough } from '../rig/thoroughness';
import { assertBelow, assertCopied, download, MB, sources, text, traffic, upload } from './bulk-support';
import { failuresIn, run } from './support';

const read = async (t: Fixture, name: string) => (await readFile(t.devices, t.path(name))).data;

for (const target of [
  targets.full,
  targets.board,
  toolSets.android,
  ...ifThorough(toolSets.ksh93, toolSets.zsh),
]) {
  describe(`bulk work far from ${target.name}`, () => {
    const t = useTarget(target, { relay: { delayMs: 25, bytesPerSecond: 5_000_000 } });
    beforeEach(() => t.engine());

    for (const [direction, send] of [
      ['up', upload],
      ['down', download],
    ] as const) {
      it(`sends 300 files ${direction} compressed, in a few round trips`, async () => {
        t.make(sources(300));
        const used = await traffic(t, async () => assert.deepEqual(await send(t), []));
        assertCopied(t);
        assertBelow(used[direction], 600_000);
        // Dropbear takes 24 kB in a round trip.
        assertBelow(used.rounds, target === targets.board ? 40 : 16);
      });

      it(`keeps names, modes, times and links on the way ${direction}`, async () => {
        const names = [
          '-rf',
          'a b',
          'new\nline',
          'back\\slash',
          '*',
          '$(x)',
          'caf\uefe9',
          `${'d'.repeat(90)}/${'n'.repeat(200)}`,
        ];
        t.make({
          ...Object.fromEntries(names.map((name) => [`from/${name}`, name])),
          'from/empty': '',
          'from/link': '-> a b',
          'from/large': text(300_000),
        });
        const modes = { run: 0o755, key: 0o400, shared: 0o666, 'private/': 0o700, 'open/': 0o1777 };
        for (const [name, mode] of Object.entries(modes)) t.make({ [`from/${name}`]: name }, mode);
        fs.linkSync(t.at('from/run'), t.at('from/run again'));
        for (const name of Object.keys(modes)) fs.utimesSync(t.at(`from/${name}`), 1e9, 1e9);
        assert.deepEqual(await send(t), []);
        assertCopied(t);
        for (const [name, mode] of Object.entries(modes))
          assert.deepEqual(
            [name, t.mode(`to/${name}`), t.stat(`to/${name}`).mtimeMs],
            [name, mode & ~0o022, 1e12],
          );
      });
    }

    // Its tar is what differs most, and test/scripts runs each script with its tools.
    if (target === toolSets.android && !isThorough) return;

    it('gives the folders of a tree their times and modes, where only batches have filled them', async () => {
      t.make({ ...sources(300), 'from/empty/': '', 'from/deep/er/file': 'x' });
      const folders = ['', 'empty', 'deep', 'deep/er', 'part-0', 'part-19'];
      for (const name of folders) fs.chmodSync(t.at(`from/${name}`), 0o751);
      for (const name of folders) fs.utimesSync(t.at(`from/${name}`), 1e9, 1e9);
      await upload(t);
      const look = (name: string) => [name, t.mode(`to/${name}`), t.stat(`to/${name}`).mtimeMs];
      assert.deepEqual(
        folders.map(look),
        folders.map((name) => [name, 0o751, 1e12]),
      );
    });

    if (target !== toolSets.android)
      it('lists a tree compressed', async () => {
        t.make(sources(300));
        const scan = async () =>
          assert.equal([...everyEntry(await scanTree(await t.engine(), t.at('from')))].length, 321);
        // Uncompressed, it takes 50 kB.
        assertBelow((await traffic(t, scan)).down, 20_000);
      });

    it('moves a tree to the device compressed', async () => {
      t.make(sources(300));
      const before = treeOnDisk(t.at('from'));
      const { up } = await traffic(t, () => move(t.devices, local(t, 'from'), t.path('to'), keeping));
      assert.deepEqual([treeOnDisk(t.at('to')), fs.readdirSync(t.folder)], [before, ['to']]);
      assertBelow(up, 600_000);
    });

    it('copies a tree between two devices compressed', async () => {
      t.make(sources(300));
      const other = FilePath.fromParts('ssh', `${t.device.ssh!.user}@${t.device.host}`, t.at('to'));
      const { up, down } = await traffic(t, () => run(t, [t.path('from')], other));
      (await t.devices.deviceOf(other)).connector.disconnect();
      assertCopied(t);
      assertBelow(Math.max(up, down), 600_000);
    });

    it('leaves out only the file that cannot be read', async () => {
      t.make(sources(30));
      fs.chmodSync(t.at('from/part-3/file-3'), 0);
      assert.deepEqual(failuresIn(await download(t)), { 'part-3/file-3': 'permission' });
      fs.rmSync(t.at('from/part-3/file-3'));
      assertCopied(t);
    });

    it('lets a tree inherit a default ACL', async () => {
      t.make({ ...sources(30), 'shared/': '' });
      execFileSync('setfacl', ['-d', '-m', 'u:12345:rx,o::-', t.at('shared')]);
      await upload(t, 'shared');
      assertCopied(t, 'shared/from');
      assert.equal(t.mode('shared/from/part-1/file-1'), 0o640);
    });

    it('compresses text both ways', async () => {
      t.make({ small: text(MB / 2), large: text(2 * MB) });
      for (const name of ['small', 'large']) {
        const content = t.read(name);
        const reading = await traffic(t, async () => assert.ok(String(await read(t, name)) === content));
        const saving = await traffic(t, () => save(t, `${name} copy`, content));
        assert.ok(t.read(`${name} copy`) === content);
        assertBelow(Math.max(reading.down, saving.up), content.length * 0.7);
      }
    });

    it('saves only the lines that were typed, in one round trip', async () => {
      const old = text(2 * MB);
      t.make({ file: old }, 0o640);
      await read(t, 'file');
      await save(t, 'file', `first\n${old}`);
      const fresh = `second\n${old.slice(0, MB)}middle\n${old.slice(MB + 50)}`;
      const { up, rounds } = await traffic(t, () => save(t, 'file', fresh));
      assert.ok(t.read('file') === fresh);
      assert.deepEqual([t.mode('file'), fs.readdirSync(t.folder)], [0o640, ['file']]);
      assertBelow(up, 2000);
      assertBelow(rounds, 2);
    });

    it('does not build on a file that has changed on the device', async () => {
      const old = text(200_000);
      const theirs = `X${old.slice(1)}`;
      t.make({ file: old });
      await read(t, 'file');
      fs.writeFileSync(t.at('file'), theirs);
      const rules = { create: true, overwrite: true, expected: [versionOf(Buffer.from(old))] };
      await rejectsWith(saveFile(t.devices, t.path('file'), Buffer.from(`${old}mine`), rules), 'changed');
      assert.ok(t.read('file') === theirs);
      await save(t, 'file', `${old}mine`);
      assert.ok(t.read('file') === `${old}mine`);
    });

    it('fetches only the new end of a log, unless its start has changed', async () => {
      t.make({ log: text(2 * MB) });
      await read(t, 'log');
      const isCurrent = async () => assert.ok(String(await read(t, 'log')) === t.read('log'));
      fs.appendFileSync(t.at('log'), 'a line\n');
      assertBelow((await traffic(t, isCurrent)).down, 2000);
      fs.writeFileSync(t.at('log'), `X${t.read('log').slice(1)}more\n`);
      await isCurrent();
      fs.truncateSync(t.at('log'), 100_000);
      await isCurrent();
    });

    if (target === targets.board)
      it("spreads an upload over channels, to get past Dropbear's window", async () => {
        t.make({ from: randomBytes(3 * MB) });
        const { rounds } = await traffic(t, () => upload(t));
        assert.ok(fs.readFileSync(t.at('to')).equals(fs.readFileSync(t.at('from'))));
        // One channel takes 130.
        assertBelow(rounds, 90);
      });
  });
}

describe('a tar that sends other entries than it was asked for', () => {
  const script =
    'cd "$(mktemp -d)" && echo evil > x && ln -s /etc part-1 && /usr/bin/tar cPf - part-1 "$PWD/x" --transform "s,.*/x,../escaped,"; rm -r "$PWD"';
  const t = useTarget(withPrograms((folder) => writeProgram(folder, 'tar', script)));

  it('has no effect on a download', async () => {
    t.make(sources(30));
    assert.deepEqual(await download(t), []);
    assertCopied(t);
    assert.deepEqual(fs.readdirSync(t.folder).sort(), ['from', 'to']);
  });
});

// Guards the bytes and round trips of bulk work, and that its shortcuts give the same files as the plain way.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { mock } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { Compression } from '../../src/engines/shell/compression';
import { versionOf } from '../../src/engines/versions';
import { move } from '../../src/files/copy/move';
import { everyEntry, scanTree } from '../../src/files/copy/scan';
import { readFile } from '../../src/files/read';
import { saveFile } from '../../src/files/save/save';
import { planTransfer } from '../../src/files/transfer/plan';
import { transfer } from '../../src/files/transfer/transfer';
import { FilePath } from '../../src/path/file-path';
import { HostConfig } from '../../src/transports/ssh/config/host-config';
import { keeping, local, save } from '../faults/support';
import { rejectsWith, treeOnDisk } from '../rig/assertions';
import { waitUntil } from '../rig/processes';
import { toolSets, withPrograms, writeProgram } from '../rig/programs';
import { openSsh, targets, useTarget, type Fixture } from '../rig/targets';
import { ifThorough } from '../rig/thoroughness';
import { carryOut, failuresIn, run } from './support';

const MB = 1 << 20;

/** It shrinks to about a quarter, and no two stretches of it are alike. */
function text(size: number, label = 'value'): string {
  const lines = Array.from(
    { length: size / 20 + 1 },
    (_, index) => `const ${label}${index} = ${index * 7919};\n`,
  );
  return lines.join('').slice(0, size);
}

const sources = (count: number) =>
  Object.fromEntries(
    Array.from({ length: count }, (_, index) => [
      `from/part-${index % 20}/file-${index}`,
      text(3000, `v${index}_`),
    ]),
  );

async function traffic(t: Fixture, action: () => Promise<unknown>) {
  const before = { ...t.relay.bytes };
  const rounds = await t.relay.countRounds(action);
  return { rounds, up: t.relay.bytes.up - before.up, down: t.relay.bytes.down - before.down };
}

const assertBelow = (value: number, limit: number) =>
  assert.ok(value < limit, `${value} is not below ${limit}.`);
const read = async (t: Fixture, name: string) => (await readFile(t.devices, t.path(name))).data;
const upload = (t: Fixture, to = 'to') => run(t, [local(t, 'from')], t.path(to));
const download = (t: Fixture, to = 'to') => run(t, [t.path('from')], local(t, to));
const assertCopied = (t: Fixture, to = 'to') =>
  assert.deepEqual(treeOnDisk(t.at(to)), treeOnDisk(t.at('from')));

for (const target of [
  targets.full,
  targets.board,
  toolSets.android,
  ...ifThorough(toolSets.ksh93, toolSets.zsh),
]) {
  describe(`bulk work far from ${target.name}`, function () {
    this.timeout(90_000);
    before(() => mock.getter(HostConfig.prototype, 'keepalive', () => ({ seconds: 3600, count: 3 })));
    after(() => mock.restoreAll());
    const t = useTarget(target, { relay: { delayMs: 25 } });
    // Without measurements, the latency decides for compression. A busy machine would otherwise decide against it.
    before(() => mock.method(Compression.prototype, 'record', () => {}));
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
          assert.deepEqual([name, t.mode(`to/${name}`), t.stat(`to/${name}`).mtimeMs], [name, mode, 1e12]);
      });
    }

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
      t.make({ small: text(MB / 2), large: text(3 * MB) });
      for (const name of ['small', 'large']) {
        const content = t.read(name);
        const reading = await traffic(t, async () => assert.ok(String(await read(t, name)) === content));
        const saving = await traffic(t, () => save(t, `${name} copy`, content));
        assert.ok(t.read(`${name} copy`) === content);
        assertBelow(Math.max(reading.down, saving.up), content.length * 0.7);
      }
    });

    it('saves only the lines that were typed, in one round trip', async () => {
      const old = text(5 * MB);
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
      t.make({ log: text(5 * MB) });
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

describe('a device without md5sum whose dd drops a part of the first piece', () => {
  const dd = `case $* in *.tmp*' seek=0 '*) head -c 1000 | /bin/dd "$@"; cat >/dev/null ;; *) exec /bin/dd "$@" ;; esac`;
  const t = useTarget(
    withPrograms((folder) => {
      writeProgram(folder, 'md5sum', 'exit 127');
      writeProgram(folder, 'dd', dd);
    }),
  );

  it('fails a large save, although the later pieces give the right size', async () => {
    t.make({ file: 'old' });
    await rejectsWith(save(t, 'file', text(2 * MB)), 'protocol');
    assert.equal(t.read('file'), 'old');
  });
});

for (const target of [targets.full, targets.shellOnly, targets.sftpOnly]) {
  describe(`a large transfer with ${target.name} that loses its connection`, function () {
    this.timeout(90_000);
    const t = useTarget(target, { relay: { bytesPerSecond: 20 * MB } });
    const size = 24 * MB;
    const assertWhole = () => {
      assert.ok(fs.readFileSync(t.at('to')).equals(fs.readFileSync(t.at('from'))));
      assert.deepEqual(fs.readdirSync(t.folder).sort(), ['from', 'to']);
    };

    for (const [direction, send] of [
      ['up', upload],
      ['down', download],
    ] as const) {
      const resumes = async () => {
        t.make({ from: randomBytes(size) });
        await t.engine();
        const { connections } = t.relay;
        t.relay.cutAfter({ direction, bytes: 20 * MB });
        assertBelow((await traffic(t, () => send(t)))[direction], size + 12 * MB);
        assert.equal(t.relay.connections, connections + 1);
        assertWhole();
      };
      it(`goes on ${direction} where it stopped`, resumes);

      it(`goes on ${direction} with a file that replaces another`, async () => {
        t.make({ to: 'old' }, 0o640);
        await resumes();
        assert.deepEqual([t.mode('to'), t.stat('to').uid], [0o640, t.device.uid]);
      });
    }

    it('goes on with the small files that were under way beside it', async () => {
      t.make({ ...sources(400), 'from/large': randomBytes(3 * MB) });
      await t.engine();
      t.relay.cutAfter({ direction: 'down', bytes: 600_000 });
      assert.deepEqual(await download(t), []);
      assertCopied(t);
    });

    async function changePartWhileAway(
      direction: 'up' | 'down',
      change: (part: string) => void,
      check = assertWhole,
    ) {
      await t.engine();
      const { refusals } = t.relay;
      t.relay.isRefusing = true;
      t.relay.cutAfter({ direction, bytes: 20 * MB });
      const sending = direction === 'up' ? upload(t) : download(t);
      await waitUntil('it tries to reconnect', () => t.relay.refusals > refusals);
      change(t.at(fs.readdirSync(t.folder).find((name) => name.startsWith('.devicefs-'))));
      t.relay.isRefusing = false;
      assert.deepEqual(await sending, []);
      check();
    }

    it('starts again if the part that arrived is damaged', async () => {
      t.make({ from: randomBytes(size) });
      await changePartWhileAway('down', (part) =>
        fs.writeFileSync(part, Buffer.alloc(fs.statSync(part).size)),
      );
    });

    if (target === targets.full)
      it('sends again the files of a tree that a power cut has emptied', async () => {
        t.make({ 'from/large': randomBytes(size), ...sources(8) });
        const empty = (part: string) => fs.truncateSync(`${part}/part-1/file-1`);
        await changePartWhileAway('up', empty, () =>
          assert.equal(t.read('to/part-1/file-1'), t.read('from/part-1/file-1')),
        );
      });

    it('goes on with a read-only file whose mode has arrived before the last answers', async () => {
      t.make({ from: randomBytes(size) }, 0o444);
      await changePartWhileAway('up', (part) => fs.chmodSync(part, 0o444));
      assert.equal(t.mode('to'), 0o444);
    });
  });
}

for (const target of [targets.full, ...ifThorough(targets.shellOnly, targets.sftpOnly)]) {
  describe(`a large source on ${target.name} that changes`, () => {
    const t = useTarget(target, { relay: {} });
    const plan = () => planTransfer(t.devices, [t.path('from')], local(t, 'to'), {});
    const assertHolds = (content: Buffer) => assert.ok(fs.readFileSync(t.at('to')).equals(content));

    /** `change` runs once, when the first bytes have arrived. The file is more than can be in flight by then. */
    async function downloadDuring(change: () => void) {
      t.make({ from: randomBytes(10 * MB) });
      fs.utimesSync(t.at('from'), 1e9, 1e9);
      let hasChanged = false;
      const onProgress = ({ bytes }: { bytes: number }) => {
        if (bytes > 0 && !hasChanged) change();
        hasChanged ||= bytes > 0;
      };
      return failuresIn(await transfer(t.devices, (await plan()).items, local(t, 'to'), { onProgress }));
    }

    it('replaces a file with all of it, if it has become longer since the plan', async () => {
      for (const size of [1.5 * MB, 3 * MB]) {
        t.make({ from: randomBytes(size), to: 'old' });
        const [early, rebuilt] = [await plan(), randomBytes(size + 1000)];
        t.make({ from: rebuilt });
        assert.deepEqual(await carryOut(t, early, local(t, 'to')), []);
        assertHolds(rebuilt);
      }
    });

    it('replaces a file with all of it, if it has become longer before it resumes', async () => {
      t.make({ to: 'old' });
      const rebuilt = randomBytes(11 * MB);
      const failures = await downloadDuring(() => {
        t.relay.cut();
        t.make({ from: rebuilt });
      });
      assert.deepEqual(failures, {});
      assertHolds(rebuilt);
    });

    it('is left out if it is rewritten on the way', async () => {
      // It is not truncated first, since a read at that moment fails for being short instead.
      const failures = await downloadDuring(() =>
        fs.writeFileSync(t.at('from'), randomBytes(10 * MB), { flag: 'r+' }),
      );
      assert.deepEqual([failures, fs.readdirSync(t.folder)], [{ from: 'changed' }, ['from']]);
    });

    it('is copied if it only grows', async () => {
      assert.deepEqual(await downloadDuring(() => fs.appendFileSync(t.at('from'), 'a line')), {});
      assertHolds(fs.readFileSync(t.at('from')));
    });
  });
}

describe('a log on an SFTP-only account that grows in every round trip', () => {
  const t = useTarget(targets.sftpOnly, { relay: { delayMs: 15 } });

  it('is downloaded as far as it has come', async function () {
    this.timeout(20_000);
    const start = text(100_000);
    t.make({ from: start });
    const log = t.at('from');
    const writer = setInterval(() => fs.appendFileSync(log, '.'), 2);
    assert.deepEqual(await download(t).finally(() => clearInterval(writer)), []);
    assert.ok(t.read('to').startsWith(start) && t.read('from').startsWith(t.read('to')));
  });
});

describe('a further channel that is slow to open a large file', () => {
  const slowLs = '/bin/ls "$@" && case $* in *striped) sleep 0.5 ;; esac';
  const t = useTarget(withPrograms((folder) => writeProgram(folder, 'ls', slowLs)));

  it('does not bring the file back after a transfer has removed it', async () => {
    t.make({ striped: '' });
    const handle = await (await t.engine()).open(t.at('striped'), { access: 'write', bulkBytes: 3 * MB });
    await sleep(250);
    await handle.close();
    fs.rmSync(t.at('striped'));
    await sleep(500);
    assert.deepEqual(fs.readdirSync(t.folder), []);
  });
});

for (const cipher of ['aes128-gcm@openssh.com', 'chacha20-poly1305@openssh.com', 'aes128-ctr']) {
  describe(`a large file under ${cipher}, whose keys are renewed on the way`, () => {
    const t = useTarget(openSsh('', 'sftp with shell', { config: [`Ciphers ${cipher}`, 'RekeyLimit 4M'] }));

    it('arrives whole both ways, although buffers are reused', async function () {
      this.timeout(90_000);
      const content = randomBytes(33 * MB);
      t.make({ from: content });
      assert.deepEqual([await upload(t, 'up'), await download(t, 'down')], [[], []]);
      for (const name of ['up', 'down']) assert.ok(fs.readFileSync(t.at(name)).equals(content));
    });
  });
}

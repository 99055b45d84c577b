// A large file travels in many pieces, during which its connection, its source or a tool can fail or change.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { mock } from 'node:test';
import type { ShellEngine } from '../../src/engines/shell/shell-engine';
import { planTransfer } from '../../src/copy/transfer';
import { local, save } from '../faults/support';
import { rejectsWith } from '../rig/assertions';
import { waitUntil } from '../rig/processes';
import { withPrograms, writeProgram } from '../rig/programs';
import { openSsh, targets, useTarget } from '../rig/targets';
import { ifThorough, isThorough } from '../rig/thoroughness';
import { assertBelow, assertCopied, download, MB, sources, text, traffic, upload } from './bulk-support';
import { carryOut, failuresIn } from './support';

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
  describe(`a large transfer with ${target.name} that loses its connection`, () => {
    // At this speed little is in flight, and so is lost, when the cut comes.
    const t = useTarget(target, { relay: { bytesPerSecond: 20 * MB } });
    // The decisions lie above the engines, and the shell is by far the dearest way to move bytes.
    const isBrief = target === targets.shellOnly && !isThorough;
    const size = 8 * MB;
    const assertWhole = () => {
      assert.ok(fs.readFileSync(t.at('to')).equals(fs.readFileSync(t.at('from'))));
      assert.deepEqual(fs.readdirSync(t.folder).sort(), ['from', 'to']);
    };

    for (const [direction, send] of [
      ['up', upload],
      ['down', download],
    ] as const) {
      const resumes = async () => {
        // What is in flight at the cut is sent again, and a window holds up to 8 MB. So the cut comes well past that.
        const [whole, cutAt] = [16 * MB, 14 * MB];
        t.make({ from: randomBytes(whole) });
        await t.engine();
        const { connections } = t.relay;
        t.relay.cutAfter({ direction, bytes: cutAt });
        assertBelow((await traffic(t, () => send(t)))[direction], cutAt + whole - 2 * MB);
        assert.equal(t.relay.connections, connections + 1);
        assertWhole();
      };
      it(`goes on ${direction} where it stopped`, resumes);

      if (isBrief) continue;
      it(`goes on ${direction} with a file that replaces another`, async () => {
        t.make({ to: 'old' }, 0o640);
        await resumes();
        assert.deepEqual([t.mode('to'), t.stat('to').uid], [0o640, t.device.uid]);
      });
    }

    if (isBrief) return;
    it('goes on with the small files that were under way beside it', async () => {
      t.make({ ...sources(250), 'from/large': randomBytes(3 * MB) });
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
      t.relay.cutAfter({ direction, bytes: 6 * MB });
      const sending = direction === 'up' ? upload(t) : download(t);
      await waitUntil('it tries to reconnect', () => t.relay.refusals > refusals);
      change(t.at(fs.readdirSync(t.folder).find((name) => name.startsWith('.devicefs-'))));
      t.relay.isRefusing = false;
      (await t.devices.deviceOf(t.path())).connector.resume();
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

for (const target of [targets.full, targets.sftpOnly, ...ifThorough(targets.shellOnly)]) {
  describe(`a large source on ${target.name} that changes`, () => {
    const t = useTarget(target, { relay: {} });
    const plan = () => planTransfer(t.devices, [t.path('from')], local(t, 'to'), {});
    const assertHolds = (content: Buffer) => assert.ok(fs.readFileSync(t.at('to')).equals(content));

    const arrivedBytes = MB;

    /** `change` runs once, when `arrivedBytes` have arrived. The file is more than can be in flight by then. */
    async function downloadDuring(change: () => void) {
      t.make({ from: randomBytes(10 * MB) });
      fs.utimesSync(t.at('from'), 1e9, 1e9);
      let hasChanged = false;
      const onProgress = ({ bytes }: { bytes: number }) => {
        if (bytes >= arrivedBytes && !hasChanged) change();
        hasChanged ||= bytes >= arrivedBytes;
      };
      return failuresIn(await carryOut(t, await plan(), { onProgress }));
    }

    it('replaces a file with all of it, if it has become longer since the plan', async () => {
      for (const size of [1.5 * MB, 3 * MB]) {
        t.make({ from: randomBytes(size), to: 'old' });
        const [early, rebuilt] = [await plan(), randomBytes(size + 1000)];
        t.make({ from: rebuilt });
        assert.deepEqual(await carryOut(t, early), []);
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
      assert.deepEqual([failures, fs.readdirSync(t.folder)], [{ to: 'changed' }, ['from']]);
    });

    for (const gain of ['', 'a new page'])
      it(`is left out if a few bytes far from its start change${gain && ', although it grows'}`, async () => {
        const failures = await downloadDuring(() => {
          // The first byte has arrived by now, and the second has not been asked for.
          const content = fs.readFileSync(t.at('from'));
          for (const offset of [arrivedBytes / 2, 10 * MB - 1]) content[offset] ^= 1;
          fs.writeFileSync(t.at('from'), Buffer.concat([content, Buffer.from(gain)]), { flag: 'r+' });
        });
        assert.deepEqual([failures, fs.readdirSync(t.folder)], [{ to: 'changed' }, ['from']]);
      });

    it('is copied if it only grows', async () => {
      assert.deepEqual(await downloadDuring(() => fs.appendFileSync(t.at('from'), 'a line')), {});
      assertHolds(fs.readFileSync(t.at('from')));
    });
  });
}

for (const target of [targets.full, targets.shellOnly, targets.sftpOnly]) {
  describe(`a sparse file with ${target.name}`, () => {
    const t = useTarget(target, { relay: {} });
    const usedBytes = (name: string) => fs.statSync(t.at(name)).blocks * 512;
    const assertSparseCopy = (name: string) => {
      assert.ok(fs.readFileSync(t.at(name)).equals(fs.readFileSync(t.at('from'))));
      assertBelow(usedBytes(name), MB / 2);
    };
    /** It starts and ends with a hole. */
    function makeSparse(size: number) {
      t.make({ from: '' });
      const file = fs.openSync(t.at('from'), 'r+');
      fs.writeSync(file, 'some data', MB - 4);
      fs.ftruncateSync(file, size);
      fs.closeSync(file);
    }

    it('is uploaded without its holes, also over another file', async () => {
      makeSparse(20 * MB);
      t.make({ old: randomBytes(2 * MB) });
      for (const name of ['new', 'old']) {
        assertBelow((await traffic(t, () => upload(t, name))).up, MB / 2);
        assertSparseCopy(name);
      }
    });

    it('is sparse after a download', async () => {
      makeSparse(3 * MB);
      assert.deepEqual(await download(t), []);
      assertSparseCopy('to');
    });

    it('is not made of zeros that take room on this computer', async () => {
      t.make({ from: Buffer.alloc(MB) });
      assert.deepEqual(await upload(t), []);
      assert.ok(usedBytes('to') >= MB);
    });
  });
}

describe('a log on an SFTP-only account that grows in every round trip', () => {
  const t = useTarget(targets.sftpOnly, { relay: { delayMs: 15 } });

  it('is downloaded as far as it has come', async () => {
    const start = text(100_000);
    t.make({ from: start });
    const log = t.at('from');
    const writer = setInterval(() => fs.appendFileSync(log, '.'), 2);
    assert.deepEqual(await download(t).finally(() => clearInterval(writer)), []);
    assert.ok(t.read('to').startsWith(start) && t.read('from').startsWith(t.read('to')));
  });
});

describe('a further channel that is late to open a large file', () => {
  const t = useTarget(targets.shellOnly);

  it('does not bring the file back after a transfer has removed it', async () => {
    t.make({ striped: '' });
    const engine = (await t.engine()) as ShellEngine;
    const { channels } = engine.shell;
    const lease = (await channels.own())!;
    const requests = mock.method(lease.channel, 'call');
    let arrive!: () => void;
    const released = new Promise<void>((release) => {
      const late = new Promise((resolve) => (arrive = () => resolve({ ...lease, release })));
      mock.method(channels, 'own', () => late, { times: 1 });
    });
    await (await engine.open(t.at('striped'), { access: 'write', bulkBytes: 3 * MB })).close();
    fs.rmSync(t.at('striped'));
    arrive();
    await released;
    // Any look at the file could come just before the removal, and the try to append just after it.
    assert.deepEqual([fs.readdirSync(t.folder), requests.mock.callCount()], [[], 0]);
  });
});

for (const cipher of ['aes128-gcm@openssh.com', 'chacha20-poly1305@openssh.com', 'aes128-ctr']) {
  describe(`a large file under ${cipher}, whose keys are renewed on the way`, () => {
    const t = useTarget(openSsh('', 'sftp with shell', { config: [`Ciphers ${cipher}`, 'RekeyLimit 4M'] }));

    it('arrives whole both ways, although buffers are reused', async () => {
      const content = randomBytes(33 * MB);
      t.make({ from: content });
      assert.deepEqual([await upload(t, 'up'), await download(t, 'down')], [[], []]);
      for (const name of ['up', 'down']) assert.ok(fs.readFileSync(t.at(name)).equals(content));
    });
  });
}

// Copies and moves to disks that are case-blind, failing or slow.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { chownSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { copy } from '../../src/copy/copy';
import { finishForeignMove } from '../../src/copy/foreign-move';
import { move } from '../../src/copy/move';
import { saveFile } from '../../src/files/save/save';
import { rejectsWith, treeOnDisk } from '../rig/assertions';
import { sharedDocker } from '../rig/docker';
import { fileSystems, mountAt, mountExt4 } from '../rig/file-systems';
import { waitUntil } from '../rig/processes';
import { toolSets, withPrograms, writeProgram } from '../rig/programs';
import { inContainer, targets, useTarget, type Target } from '../rig/targets';
import { time } from '../rig/time';
import { below, failureOf, keeping, local, needing, replacing, useCleanup } from './support';

/** The kernel gives either cause, depending on the call that meets the failure. */
async function failsAtWriteBack(work: Promise<unknown>): Promise<void> {
  assert.match(
    (await rejectsWith(work, 'noSpace', 'failed')).message,
    /No space left|Input\/output error|I\/O error/,
  );
}

for (const target of [toolSets.busyBox, targets.shellOnly, targets.full]) {
  describe(`a case-blind card on ${target.name}`, () => {
    const t = useTarget(needing(target, 'exfat'));
    const cleanup = useCleanup();

    for (const action of [move, copy]) {
      it(`fails the ${action.name} of names that differ only in case, and keeps the source`, async () => {
        await fileSystems.exfat.mount(t.at('card'), t.device, cleanup);
        const files = below('headers', { 'xt_MARK.h': 'UPPER', 'xt_mark.h': 'lower' });
        t.make(files);
        await rejectsWith(action(t.devices, t.path('headers'), t.path('card/headers'), keeping), 'exists');
        assert.deepEqual(treeOnDisk(t.folder), { ...files, 'card/': '' });
      });
    }
  });

  describe(`a disk that fails at write-back, on ${target.name}`, () => {
    const t = useTarget(needing(target, 'ext4'));
    const cleanup = useCleanup();
    const video = randomBytes(6_000_000);

    beforeEach(async () => {
      const backing = cleanup.temporaryFolder('backing');
      await mountAt(backing, ['-t', 'tmpfs', '-o', 'size=4m', 'tmpfs'], cleanup);
      await mountExt4(t.at('usb'), t.device, cleanup, backing);
      t.make({ video });
    });

    it('fails a move, which keeps its source', async () => {
      await failsAtWriteBack(move(t.devices, t.path('video'), t.path('usb/video'), keeping));
      assert.ok(readFileSync(t.at('video')).equals(video));
    });

    it('fails a copy, which replaces nothing', async () => {
      t.make({ 'usb/video': 'old' });
      await failsAtWriteBack(copy(t.devices, t.path('video'), t.path('usb/video'), replacing));
      assert.equal(t.read('usb/video'), 'old');
    });
  });
}

for (const target of [toolSets.busyBox, targets.full]) {
  describe(`a folder that may be written and not listed, on ${target.name}`, () => {
    const t = useTarget(needing(target, 'root'));
    const cleanup = useCleanup();

    it('takes a move from another file system', async () => {
      await mountAt(t.at('incoming'), ['-t', 'tmpfs', '-o', 'mode=1733', 'tmpfs'], cleanup);
      t.make({ 'report/page': 'text' });
      await move(t.devices, t.path('report'), t.path('incoming/report'), keeping);
      assert.deepEqual(treeOnDisk(t.folder), below('incoming', below('report', { page: 'text' })));
    });
  });
}

describe('a link that leads to what it would replace', () => {
  const t = useTarget(targets.sftpOnly);
  const files = { ...below('dir', { file: 'only copy', link: '-> file' }), deep: '-> dir/file' };
  beforeEach(() => t.make(files));

  for (const action of [move, copy]) {
    it(`fails a ${action.name} from another name for the device`, async () => {
      await rejectsWith(action(t.devices, local(t, 'dir/link'), t.path('dir/file'), replacing), 'invalid');
      assert.deepEqual(treeOnDisk(t.folder), files);
    });

    it(`fails a ${action.name} over a folder on its way`, async () => {
      await rejectsWith(action(t.devices, t.path('deep'), t.path('dir'), replacing), 'invalid');
      assert.deepEqual(treeOnDisk(t.folder), files);
    });
  }
});

describe('a move whose copy VS Code has made', () => {
  const t = useTarget(targets.full);

  it('keeps its source if the copy has other bytes of the same length', async () => {
    t.make({ from: 'right', to: 'wrong' });
    const copied = { type: 'file', size: 5, modified: t.stat('from').mtimeMs } as const;
    await assert.rejects(finishForeignMove(t.devices, t.path('from'), local(t, 'to'), copied), /differs/);
    assert.equal(t.read('from'), 'right');
  });
});

describe('a device on which only dd can sync a file', () => {
  const plainSync = (folder: string) => writeProgram(folder, 'sync', 'exit 0');
  const t = useTarget(needing(withPrograms(plainSync), 'ext4'));
  const cleanup = useCleanup();

  it('moves a read-only file to another file system', async () => {
    await mountExt4(t.at('usb'), t.device, cleanup);
    t.make({ object: 'content' }, 0o444);
    await move(t.devices, t.path('object'), t.path('usb/object'), keeping);
    assert.deepEqual([t.read('usb/object'), t.mode('usb/object')], ['content', 0o444]);
  });

  it('does not claim that a save has synced its folder', async () => {
    const saved = await saveFile(t.devices, t.path('file'), Buffer.from('new'), {
      create: true,
      overwrite: true,
    });
    assert.equal(saved.isFolderSynced, false);
  });

  it('keeps a read-only file whose copy fails at write-back', async () => {
    const backing = cleanup.temporaryFolder('backing');
    await mountAt(backing, ['-t', 'tmpfs', '-o', 'size=4m', 'tmpfs'], cleanup);
    await mountExt4(t.at('usb'), t.device, cleanup, backing);
    t.make({ video: randomBytes(6_000_000) }, 0o444);
    await failsAtWriteBack(move(t.devices, t.path('video'), t.path('usb/video'), keeping));
    assert.equal(t.stat('video').size, 6_000_000);
  });
});

for (const kind of ['shell-only', 'full'] as const) {
  const slowSync = (folder: string) => {
    const wait = 'echo >> "$HOME/slow"; until [ -e "$HOME/done" ]; do /bin/sleep 0.1; done';
    writeProgram(folder, 'sync', `[ ! -e "$HOME/slow" ] || { ${wait}; }`, 'exec /bin/sync "$@"');
    const count = 'echo >> "$HOME/sleeps"; exec /bin/sleep 0.25';
    writeProgram(folder, 'sleep', `[ "$1" != 1 ] || { ${count}; }`, 'exec /bin/sleep "$@"');
  };
  const target = withPrograms(slowSync, { kind, needs: ['root'] });

  describe(`a sync that outlasts the timeout, on ${target.name}`, () => {
    const t = useTarget(target, { smallDisk: true });

    it('does not fail a move to another file system', async () => {
      const tree = { a: 'a', ...below('sub', { b: 'b' }) };
      const slow = join(t.device.ssh!.home, 'slow');
      t.make(below('tree', tree));
      await t.engine();
      writeFileSync(slow, '');
      chownSync(slow, t.device.uid, t.device.gid);
      t.product.limits.timeoutMs = 8000;
      const moving = move(t.devices, t.path('tree'), t.path(`${t.smallDisk}/tree`), keeping);
      await waitUntil('the sync has begun', () => t.read(slow) !== '');
      await time.advance(5000);
      const sleeps = join(t.device.ssh!.home, 'sleeps');
      t.make({ [sleeps]: '' });
      // With this timeout, a heartbeat follows every second sleep.
      await waitUntil('a heartbeat has been sent', () => t.read(sleeps).length > 2);
      // This answer travels behind the heartbeat.
      await t.devices.info(t.path());
      await time.advance(5000);
      writeFileSync(join(t.device.ssh!.home, 'done'), '');
      await moving;
      assert.deepEqual([treeOnDisk(t.folder), treeOnDisk(t.smallDisk)], [{}, below('tree', tree)]);
    });
  });
}

/** Once `armed` exists, the next sync waits, and ends when a recursive rm has removed the files and not yet their folders. */
function syncEndingDuringRm(folder: string): void {
  writeProgram(
    folder,
    'sync',
    '[ ! -e "$HOME/armed" ] || { mv "$HOME/armed" "$HOME/syncing"; until [ -e "$HOME/removing" ]; do sleep 0.1; done; }',
    'exec /bin/sync "$@"',
  );
  writeProgram(
    folder,
    'rm',
    'for tree; do :; done',
    '[ ! -e "$HOME/syncing" ] || [ ! -d "$tree" ] || { find "$tree" -type f -delete; touch "$HOME/removing"; sleep 2; }',
    'exec /bin/rm "$@"',
  );
}

describe('a connection that is lost during the sync of a move', () => {
  const t = useTarget(withPrograms(syncEndingDuringRm, { needs: ['root'] }), { smallDisk: true, relay: {} });

  it('leaves no emptied tree under the final name', async () => {
    const tree = below('tree', { a: 'a', b: 'b' });
    const inHome = (name: string) => join(t.device.ssh!.home, name);
    t.make(tree);
    await t.engine();
    writeFileSync(inHome('armed'), '');
    const moving = failureOf(move(t.devices, t.path('tree'), t.path(`${t.smallDisk}/tree`), keeping));
    await waitUntil('the sync has begun', () => existsSync(inHome('syncing')));
    t.relay.cut();
    assert.ok(await moving, 'The cut was not felt.');
    // Clean-ups run before the next request.
    await t.devices.info(t.path());
    assert.deepEqual([treeOnDisk(t.folder), treeOnDisk(t.smallDisk)], [tree, {}]);
  });
});

const rootWithGnuTools: Target = {
  name: 'root with GNU tools',
  engine: 'shell',
  needs: ['docker', 'exfat'],
  async start() {
    const docker = await sharedDocker();
    const system = ['/usr', '/bin', '/lib', '/lib64'].filter((folder) => existsSync(folder));
    const args = system.flatMap((folder) => ['--volume', `${folder}:${folder}:ro`]);
    return inContainer(
      docker,
      await docker.runContainer({ user: 'root', args, command: ['/bin/sleep', '86400'] }),
    );
  },
};

describe(`a card without owners, for ${rootWithGnuTools.name}`, () => {
  const t = useTarget(rootWithGnuTools);
  const cleanup = useCleanup();

  it("takes a copy and a move of another user's file", async () => {
    await fileSystems.exfat.mount(t.at('card'), t.device, cleanup);
    await t.device.remount!();
    t.make({ file: 'theirs' });
    chownSync(t.at('file'), 4321, 4321);
    await copy(t.devices, t.path('file'), t.path('card/copied'), keeping);
    await move(t.devices, t.path('file'), t.path('card/moved'), keeping);
    assert.deepEqual(treeOnDisk(t.folder), below('card', { copied: 'theirs', moved: 'theirs' }));
  });
});

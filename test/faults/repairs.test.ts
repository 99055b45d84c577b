// What a device is owed when the window that owed it has gone.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { chmodSync, linkSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { copy } from '../../src/copy/copy';
import { listRecoveryCopies } from '../../src/files/save/recovery-copies';
import { saveFile } from '../../src/files/save/save';
import { rejectsWith, treeOnDisk } from '../rig/assertions';
import { startProduct } from '../rig/product';
import { targets, useTarget } from '../rig/targets';
import { keeping, local, useCleanup } from './support';

describe('repairs that outlive their window', () => {
  const t = useTarget(targets.oldSftpOnly, { relay: {} });
  const cleanup = useCleanup();
  const [old, fresh] = ['o', 'n'].map((letter) => letter.repeat(500_000));
  let storage = '';
  beforeEach(() => (storage = cleanup.temporaryFolder('storage')));

  function openWindow() {
    const window = startProduct({
      storage,
      sshConfig: t.device.ssh!.configEntry('device', { port: t.relay.port }),
    });
    cleanup.add(() => void window.stop());
    return window;
  }

  /** Closes a window whose work was cut off, while the device is still away. */
  async function interrupt(bytes: number, work: (devices) => Promise<unknown>) {
    const window = openWindow();
    await window.devices.info(t.path());
    t.relay.isRefusing = true;
    t.relay.cutAfter({ direction: 'up', bytes });
    await rejectsWith(work(window.devices), 'linkLost');
    await window.stop();
    t.relay.isRefusing = false;
  }

  async function tearFile() {
    t.make({ file: old });
    linkSync(t.at('file'), t.at('twin'));
    const rules = { create: true, overwrite: true };
    await interrupt(750_000, (devices) => saveFile(devices, t.path('file'), Buffer.from(fresh), rules));
    assert.ok(![old, fresh].includes(t.read('file')), 'The cut did not tear the file.');
  }

  function writeRecord(state: string | number, repair: object) {
    mkdirSync(join(storage, 'repairs'), { recursive: true });
    const record = { scheme: 'ssh', host: 'device', repair };
    writeFileSync(join(storage, `repairs/${Date.now()}-${state}.${state}.json`), JSON.stringify(record));
  }

  it('put back a torn file when the next window connects', async () => {
    await tearFile();
    const { devices, warnings, recoveryFolder, journalFolder } = openWindow();
    const [listed] = await listRecoveryCopies(devices.context);
    assert.equal(listed.original?.toString(), t.path('file').toString());
    await devices.info(t.path());
    assert.ok(t.read('file') === old);
    assert.deepEqual([warnings, readdirSync(recoveryFolder), readdirSync(journalFolder)], [[], [], []]);
  });

  it("leave somebody else's change alone, say so once, and keep the copy", async () => {
    await tearFile();
    t.make({ file: 'theirs' });
    const [first, second] = [openWindow(), openWindow()];
    for (const { devices } of [first, second]) await devices.info(t.path());
    const [listed] = await listRecoveryCopies(second.devices.context);
    assert.deepEqual([t.read('file'), first.warnings.length, second.warnings], ['theirs', 1, []]);
    assert.ok(first.warnings[0].includes(listed.path.path) && t.read(listed.path.path) === old);
  });

  it('remove the temporary of a copy', async () => {
    t.make({ 'tree/a': old });
    await interrupt(200_000, (devices) => copy(devices, local(t, 'tree'), t.path('copy'), keeping));
    assert.equal(readdirSync(t.folder).length, 2);
    await openWindow().devices.info(t.path());
    assert.deepEqual(readdirSync(t.folder), ['tree']);
  });

  it('take over from a process that has died, and not from one that is at work', async () => {
    t.make({ aside: 'mine', busy: 'in use' });
    writeRecord(spawnSync('true').pid, { kind: 'putBack', path: t.at('file'), aside: t.at('aside') });
    writeRecord(process.ppid, { kind: 'remove', path: t.at('busy') });
    await openWindow().devices.info(t.path());
    assert.deepEqual(treeOnDisk(t.folder), { file: 'mine', busy: 'in use' });
  });

  it('say what they give up, and delete nothing that was set aside for another successor', async () => {
    const files = { aside: 'mine', file: 'theirs', 'locked/': '', 'locked/left': '' };
    t.make(files);
    chmodSync(t.at('locked'), 0o555);
    const successor = { type: 'file', size: 1, modified: 0 };
    writeRecord('pending', { kind: 'putBack', path: t.at('file'), aside: t.at('aside'), successor });
    writeRecord(spawnSync('true').pid, { kind: 'remove', path: t.at('locked/left') });
    const { devices, warnings, journalFolder } = openWindow();
    await devices.info(t.path());
    assert.deepEqual([treeOnDisk(t.folder), readdirSync(journalFolder)], [files, []]);
    for (const name of ['aside', 'locked/left'])
      assert.ok(
        warnings.some((text) => text.includes(t.at(name))),
        name,
      );
  });
});

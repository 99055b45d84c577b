// A save that goes without a shell must put its name on storage too.
import assert from 'node:assert/strict';
import { chmodSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { saveFile } from '../../src/files/save/save';
import { Cleanup } from '../rig/cleanup';
import { MemoryDevice } from '../rig/memory-engine';
import { startProduct } from '../rig/product';
import { openSsh, useTarget } from '../rig/targets';
import { save, useCleanup } from './support';

describe('a power cut right after a save', () => {
  const cleanup = useCleanup();

  for (const [name, text, overwrite] of [
    ['old', 'text', true],
    ['new', 'text', true],
    ['new', 'text', false],
    ['new', '', true],
  ] as const)
    it(`keeps "${text}" in the ${name} file, with overwrite ${overwrite}`, async () => {
      const [device, { devices, stop }] = [new MemoryDevice({ isLikeSftp: true }), startProduct()];
      cleanup.add(() => void stop());
      devices.register(device.handler);
      device.tree.make('/work', { old: 'before' });
      await saveFile(devices, device.path(`/work/${name}`), Buffer.from(text), { create: true, overwrite });
      device.cut({ losesPower: true });
      assert.deepEqual(device.tree.snapshot('/work'), { old: 'before', [name]: text });
    });
});

describe("a save through OpenSSH's SFTP server", () => {
  const logs = new Cleanup().temporaryFolder('sftp-log');
  chmodSync(logs, 0o777);
  const server = `/usr/lib/openssh/sftp-server -e -l VERBOSE 2>>${logs}/log`;
  const t = useTarget(openSsh('', 'sftp', { config: [`ForceCommand ${server}`] }));

  it('syncs the folder after the rename', async () => {
    t.make({ file: 'old' });
    await save(t, 'file', Buffer.from('new'));
    const steps = readFileSync(join(logs, 'log'), 'utf8').match(/^(fsync|posix-rename) .*"/gm)!;
    assert.match(steps.at(-2)!, /^posix-rename /);
    assert.equal(steps.at(-1), `fsync "${t.folder}"`);
  });
});

import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { moveToTrash } from '../../src/trash/move-to-trash';
import { listTrash } from '../../src/trash/trash-contents';
import { createAccount } from '../rig/account';
import { Cleanup, unmountBelow } from '../rig/cleanup';
import { requireTools } from '../rig/needs';
import { mountSmallDisk } from '../rig/small-disk';
import { startSshd } from '../rig/sshd';
import { openSsh, overSsh, useTarget, type Target } from '../rig/targets';

const sftpServer = '/usr/lib/openssh/sftp-server';
const zone = 'SetEnv TZ=XXX-13:45';

for (const target of [
  openSsh('a shell', 'shell', { kind: 'shell-only', config: [zone] }),
  openSsh('SFTP alone', 'sftp', { config: [zone, `ForceCommand ${sftpServer}`] }),
]) {
  describe(`trash in another time zone, over ${target.name}`, () => {
    before(function () {
      requireTools(this, 'root');
    });
    const on = useTarget(target);

    it("records the device's local time", async () => {
      on.make({ f: '' });
      const { deletedAt } = (await moveToTrash(on.devices, on.path('f')))!;
      assert.equal(Math.round((Date.parse(`${deletedAt}+13:45`) - Date.now()) / 600_000) || 0, 0);
    });

    it('renames within a bind mount, and does not copy out of it', async () => {
      const cleanup = new Cleanup();
      on.make({ 'real/f': '', 'bound/': '' });
      execFileSync('mount', ['--bind', on.at('real'), on.at('bound')]);
      cleanup.add(() => unmountBelow(on.at('bound')));
      try {
        const { ino } = on.stat('bound/f');
        const { pathInTrash } = (await moveToTrash(on.devices, on.path('bound/f')))!;
        assert.equal(pathInTrash.path, on.at(`bound/.Trash-${on.device.uid}/files/f`));
        assert.equal(on.stat(pathInTrash.path).ino, ino);
      } finally {
        cleanup.run();
      }
    });
  });
}

describe('trash in a chroot, where SFTP shows no mounts and no uid', () => {
  const cleanup = new Cleanup();
  let jail: string;
  const chroot: Target = {
    name: 'a chroot',
    engine: 'sftp',
    needs: ['sshd', 'root'],
    async start() {
      const account = await createAccount();
      // sshd wants every folder above a chroot to be root's alone, which /tmp is not.
      jail = cleanup.temporaryFolder('jail', '/run');
      await mountSmallDisk(join(jail, 'data'), { ...account, kilobytes: 1024 });
      const ssh = await startSshd({ account, kind: 'sftp-only', config: [`ChrootDirectory ${jail}`] });
      return overSsh(ssh, account, cleanup);
    },
  };
  const on = useTarget(chroot);

  it('finds the mount point and the uid by itself', async () => {
    on.make({ [join(jail, 'data/sub/f')]: '' });
    const { pathInTrash } = (await moveToTrash(on.devices, on.path('/data/sub/f')))!;
    assert.equal(pathInTrash.path, `/data/.Trash-${on.device.uid}/files/f`);
    const [item] = await listTrash(on.devices, on.path('/data/sub'));
    assert.equal(item?.originalPath?.path, '/data/sub/f');
  });
});

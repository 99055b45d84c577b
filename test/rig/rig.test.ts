import assert from 'node:assert/strict';
import { once } from 'node:events';
import { existsSync, statSync, writeFileSync } from 'node:fs';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { join } from 'node:path';
import { startBoard } from './board';
import { sharedDocker } from './docker';
import { requireTools } from './needs';
import { run } from './processes';
import { startRelay, type Relay } from './relay';
import { mountSmallDisk } from './small-disk';
import { startSshd, type SshDevice } from './sshd';

function ssh(device: SshDevice, command: string): Promise<string> {
  const config = `${device.identityFile}.config`;
  writeFileSync(config, device.configEntry('device'));
  return run('ssh', ['-F', config, '-o', 'BatchMode=yes', '-o', 'IdentityAgent=none', 'device', command]);
}

async function checkLifeCycle(device: SshDevice): Promise<void> {
  await ssh(device, `touch ${device.folder}/mine`);
  assert.equal(statSync(join(device.folder, 'mine')).uid, device.uid);
  await device.killSessions();
  await device.restart();
  assert.equal(await ssh(device, 'pwd'), `${device.home}\n`);
  await device.stop();
  assert.ok(!existsSync(device.folder));
}

describe('the rig', () => {
  it('logs in to OpenSSH, across a restart', async function () {
    requireTools(this, 'sshd', 'ssh');
    await checkLifeCycle(await startSshd());
  });

  it('has a board that really lacks a removed applet, and a disk that fills', async function () {
    requireTools(this, 'docker', 'dropbear', 'ssh');
    const board = await startBoard(await sharedDocker(), { withoutApplets: ['stat'], readOnlyRoot: true });
    await assert.rejects(ssh(board, 'stat / || busybox stat /'), /not found/);
    const disk = await mountSmallDisk(join(board.folder, 'disk'), { ...board, kilobytes: 64 });
    await board.restart();
    await assert.rejects(ssh(board, `cp /bin/busybox ${disk.folder}`), /No space/);
    await checkLifeCycle(board);
  });

  it('shares a folder with a container', async function () {
    requireTools(this, 'docker');
    const docker = await sharedDocker();
    const container = await docker.runContainer();
    await docker.cli(['exec', container.name, 'touch', join(container.folder, 'mine')]);
    assert.equal(statSync(join(container.folder, 'mine')).uid, container.uid);
  });

  describe('relay', () => {
    const echo = createServer((socket) => socket.on('error', () => {}).pipe(socket));
    let relay: Relay;
    let client: Socket;

    before(async () => {
      await once(echo.listen(0, '127.0.0.1'), 'listening');
      relay = await startRelay((echo.address() as AddressInfo).port, { delayMs: 10 });
      client = connect(relay.port, '127.0.0.1');
    });
    after(async () => {
      await relay.stop();
      echo.close();
    });

    it('counts round trips', async () => {
      const rounds = await relay.countRounds(async () => {
        for (const request of 'abc') {
          client.write(request);
          await once(client, 'data');
        }
      });
      assert.equal(rounds, 3);
    });

    it('cuts after an exact number of bytes', async () => {
      relay.cutAfter({ direction: 'down', bytes: 4 });
      client.write('0123456789');
      assert.equal((await client.toArray()).join(''), '0123');
    });
  });
});

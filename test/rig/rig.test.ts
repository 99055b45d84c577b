import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, statSync, writeFileSync } from 'node:fs';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { join } from 'node:path';
import { mock } from 'node:test';
import { clock } from '../../src/base/clock';
import { startBoard } from './board';
import { sharedDocker } from './docker';
import { projectRoot } from './extension';
import { requireTools } from './needs';
import { livingProcesses, run } from './processes';
import { startRelay, type Relay } from './relay';
import { mountSmallDisk } from './small-disk';
import { startSshd, type SshDevice } from './sshd';
import { time } from './time';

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

  it('leaves nothing running after SIGTERM, although a shell does not pass it on', async () => {
    const code = `require('./test/rig/processes.ts').runToEnd(['sh', '-c', 'sleep 86400 & echo $!; wait'])`;
    const runner = spawn(process.execPath, ['-r', 'tsx/cjs', '-e', code], { cwd: projectRoot });
    const sleeper = Number(await once(runner.stdout, 'data'));
    runner.kill('SIGTERM');
    assert.deepEqual(await once(runner, 'exit'), [143, null]);
    assert.ok(sleeper > 0 && !livingProcesses().some(({ pid }) => pid === sleeper));
  });

  describe('relay', () => {
    const echo = createServer((socket) => socket.on('error', () => {}).pipe(socket));
    let relay: Relay;
    let client: Socket;

    before(() => once(echo.listen(0, '127.0.0.1'), 'listening'));
    beforeEach(async () => {
      relay = await startRelay((echo.address() as AddressInfo).port, { delayMs: 10 });
      client = connect(relay.port, '127.0.0.1');
    });
    afterEach(() => relay.stop());
    after(() => void echo.close());

    it('counts round trips', async () => {
      const rounds = await relay.countRounds(async () => {
        for (const request of 'abc') {
          client.write(request);
          await once(client, 'data');
        }
      });
      assert.equal(rounds, 3);
    });

    it("moves the product's time by its delay alone, and sets off no timeout", async () => {
      const [start, timeout] = [clock.now(), mock.fn()];
      const timer = clock.setInterval(timeout, 1);
      client.write('a');
      await once(client, 'data');
      assert.deepEqual([clock.now() - start, timeout.mock.callCount()], [20, 0]);
      await time.advance(1);
      clock.clearInterval(timer);
      assert.equal(timeout.mock.callCount(), 1);
    });

    it('cuts after an exact number of bytes', async () => {
      relay.cutAfter({ direction: 'down', bytes: 4 });
      client.write('0123456789');
      assert.equal((await client.toArray()).join(''), '0123');
    });
  });
});

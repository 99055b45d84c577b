import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { requireTools } from '../../rig/needs';
import { run, startDaemon, waitUntil, type Daemon } from '../../rig/processes';
import { startProduct } from '../../rig/product';
import { startSshd, type SshDevice } from '../../rig/sshd';
import { time } from '../../rig/time';
import { eachUser, runIn, shows, type User } from './user';

describe("the user's ControlMaster", () => {
  let gate: SshDevice, device: SshDevice, user: User;
  before(async function () {
    requireTools(this, 'ssh', 'sshd');
    [gate, device] = [await startSshd(), await startSshd()];
  });
  after(() => Promise.all([gate?.stop(), device?.stop()]));
  eachUser('auto', (next) => (user = next));
  beforeEach(() =>
    user.configure(
      ...[gate.configEntry('gate'), 'ControlMaster auto', `ControlPath ${user.folder}/%C`],
      ...[device.configEntry('dev'), 'ProxyJump gate'],
    ),
  );

  const ssh = (...args: string[]) => run('ssh', ['-F', user.configFile, ...args]);
  const logins = () => gate.log().split('Accepted publickey').length;
  const startMaster = () =>
    startDaemon('ssh', ['-F', user.configFile, '-vN', 'gate'], {
      logFile: `${user.folder}/master.log`,
      ready: /Entering interactive session/,
      onSpawn: (daemon: Daemon) => user.cleanup.add(() => daemon.end()),
    });

  /** As after a second factor, only the master gets in. */
  function withdrawKey(): void {
    const file = `${gate.identityFile}.pub`;
    const key = readFileSync(file);
    user.cleanup.add(() => writeFileSync(file, key));
    writeFileSync(file, '');
  }

  for (const [role, host] of [
    ['device', 'gate'],
    ['jump host', 'dev'],
  ]) {
    it(`is shared for a ${role}, and outlives our connection`, async () => {
      await startMaster();
      withdrawKey();
      const connection = await user.connect(host);
      assert.equal(await runIn(connection, 'echo hello'), 'hello\n');
      await shows(await connection.openTerminal!({ columns: 91, rows: 17 }), 'stty size', '17 91');
      connection.close();
      assert.deepEqual([await ssh('gate', 'echo alive'), user.questions], ['alive\n', []]);
    });
  }

  it('carries both SFTP and the shell', async () => {
    await startMaster();
    withdrawKey();
    const { devices, stop } = startProduct({ sshConfig: readFileSync(user.configFile, 'utf8') });
    user.cleanup.add(() => void stop());
    const session = await (await devices.deviceOf({ scheme: 'ssh', host: 'gate' })).session();
    await waitUntil('both are in use', () => session.engine.name === 'sftp with shell');
  });

  it('ends our connection when it ends, and the next one logs in by itself', async () => {
    await startMaster();
    const connection = await user.connect('gate');
    const before = logins();
    await ssh('-O', 'exit', 'gate');
    assert.match((await connection.closed).message, /ControlMaster/);
    await user.logsIn('gate');
    assert.equal(logins(), before + 1);
  });

  it('is passed over when it no longer answers', async () => {
    const { pid } = await startMaster();
    process.kill(pid, 'SIGSTOP');
    user.cleanup.add(() => process.kill(pid, 'SIGCONT'));
    const loggingIn = user.logsIn('gate');
    await time.passUntil(
      waitUntil('it gives up', () => /ControlMaster .* is not used/.test(user.logged.join())),
    );
    await loggingIn;
  });
});

import assert from 'node:assert/strict';
import { text } from 'node:stream/consumers';
import type { Connection } from '../../../src/transports/transport';
import type { ContainerOptions } from '../../rig/docker';
import { waitUntil } from '../../rig/processes';
import { describeDaemons, rejectsWith, runScript } from './support';

describeDaemons('containers where a plain exec of sh fails', (rig) => {
  async function start(options: ContainerOptions, rootCommand?: string) {
    const box = await rig.docker.runContainer(options);
    rig.cleanup.add(() => void box.stop());
    if (rootCommand) await rig.docker.cli(['exec', '--user', '0', box.id, '/bin/sh', '-c', rootCommand]);
    return { box, connection: await rig.connect(box.name) };
  }

  async function inTerminal(connection: Connection, command: string): Promise<string> {
    const { stream } = await connection.openTerminal!({ columns: 80, rows: 24 });
    stream.write(`${command}; exit\n`);
    return text(stream);
  }

  for (const [problem, command] of Object.entries({
    'was deleted': 'rm -r /home/user',
    'may not be entered': 'chown 0:0 /home /home/user; chmod 700 /home /home/user',
  })) {
    it(`reaches one whose working folder ${problem}, as its user`, async () => {
      const { connection } = await start({ args: ['--workdir', '/home/user'] }, command);
      assert.equal(await runScript(connection, 'id -u'), '1000\n');
      assert.match(await inTerminal(connection, 'echo user=$(id -u)'), /user=1000/);
    });
  }

  it('finds sh beside a PATH without it, and keeps the working folder', async () => {
    const { connection } = await start({ args: ['--env', 'PATH=/app', '--workdir', '/etc'] });
    assert.equal(await runScript(connection, 'echo $PWD $PATH'), '/etc /app:/bin\n');
  });

  it('finds /busybox/sh, and ends its programs with it', async () => {
    const image = await rig.docker.importImage('devicefs-debug', { programFolder: '/busybox' });
    const { box, connection } = await start({ image, command: ['/busybox/sleep', '86400'] });
    assert.match(await inTerminal(connection, 'echo user=$(id -u)'), /user=1000/);
    const isBusy = async () => /sleep 777/.test((await box.processes()).join());
    const shell = await connection.openShell();
    shell.write('/busybox/sleep 777\n');
    await waitUntil('the program to start', isBusy);
    shell.destroy();
    await waitUntil('the program to end', async () => !(await isBusy()));
  });

  it('takes another shell where there is no sh', async () => {
    const { connection } = await start({}, 'rm /bin/sh /bin/ash');
    assert.equal(await runScript(connection, 'id -u'), '1000\n');
  });

  it('names the cause when the user may not run the shell', async () => {
    const { box, connection } = await start({}, 'chmod 700 /bin/busybox');
    await rejectsWith(connection.openShell(), 'refused', /^(?!.*Add BusyBox).*permission denied/is);
    assert.equal(await runScript(await rig.connect(`root@${box.name}`), 'id -u'), '0\n');
  });

  it('says what to do when the configured user is gone', async () => {
    const { connection } = await start({ user: 'user' }, 'sed -i /^user/d /etc/passwd');
    await rejectsWith(connection.openShell(), 'login', /no such user.*root@NAME/s);
  });
});

import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync } from 'node:fs';
import type { Duplex } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { decodeName } from '../../../src/path/name-bytes';
import { createAccount } from '../../rig/account';
import { startBoard } from '../../rig/board';
import { sharedDocker } from '../../rig/docker';
import { findProgram, requireTools } from '../../rig/needs';
import { commandLinesOf, waitUntil } from '../../rig/processes';
import { generateKey } from '../../rig/ssh-device';
import { startSshd, type SshDevice } from '../../rig/sshd';
import { addressOf, clients, eachUser, fails, runIn, shows, User } from './user';

const size = { columns: 91, rows: 17 };

async function sftpVersion(stream: Duplex): Promise<number> {
  stream.write(Buffer.from([0, 0, 0, 5, 1, 0, 0, 0, 3]));
  const [reply] = await once(stream, 'data');
  return reply.readUInt32BE(5);
}

describe('SSH streams', () => {
  let device: SshDevice;
  let narrow: SshDevice;
  let user: User;

  before(async function () {
    requireTools(this, 'ssh', 'sshd');
    device = await startSshd({ config: ['AcceptEnv GREETING', 'RekeyLimit 2M'] });
    narrow = await startSshd({ kind: 'shell-only', config: ['MaxSessions 1'] });
  });
  after(() => Promise.all([device?.stop(), narrow?.stop()]));

  for (const client of clients) {
    describe(`with the ${client} client`, () => {
      eachUser(client, (next) => (user = next));
      beforeEach(() => {
        const interactiveHabits = 'SetEnv GREETING=hi\nRemoteCommand false\nRequestTTY force';
        user.configure(device.configEntry('dev'), interactiveHabits, narrow.configEntry('narrow'));
      });

      it('opens several streams on one login', async () => {
        const logins = () => device.log().split('Accepted publickey').length;
        const before = logins();
        const connection = await user.connect();
        const results = await Promise.all([
          connection.openSftp!().then(sftpVersion),
          runIn(connection, 'echo $GREETING; echo aside >&2'),
        ]);
        assert.deepEqual([...results, logins() - before], [3, 'hi\n', 1]);
        await waitUntil('stderr is logged', () => user.logged.join().includes('aside'));
      });

      it('carries bytes both ways through a change of keys, and all output after end()', async () => {
        const shell = await (await user.connect()).openShell();
        shell.write('echo; exec cat\n');
        await once(shell, 'readable');
        const bytes = randomBytes(6 << 20);
        assert.ok((await buffer(shell.end(bytes))).subarray(1).equals(bytes));
      });

      it('closes a stream whose program ends, with nobody reading', async () => {
        const shell = await (await user.connect()).openShell();
        shell.write('exit\n');
        await once(shell, 'close');
      });

      it('reports what the server turns down, and still opens a terminal', async () => {
        await fails((await user.connect('narrow')).openSftp!(), 'refused');
        const connection = await user.connect('narrow');
        const shell = await connection.openShell();
        await fails(connection.openShell(), 'refused');
        const terminal = await connection.openTerminal!(size);
        await shows(terminal, 'stty size', '17 91');
        assert.equal(String(await buffer(shell.end('echo alive\n'))), 'alive\n');
        connection.close();
        assert.equal(await terminal.exited, undefined);
      });

      it('resizes a terminal and reports its exit status', async () => {
        const terminal = await (await user.connect()).openTerminal!({ ...size, folder: device.folder });
        await shows(terminal, 'echo $TERM $(stty size)', 'xterm-256color 17 91');
        terminal.resize({ columns: 120, rows: 40 });
        await shows(terminal, 'stty size', '40 120');
        terminal.stream.write('exit 255\r');
        assert.equal(await terminal.exited, 255);
      });
    });
  }

  for (const shell of ['bash', 'dash', 'tcsh', 'fish']
    .map(findProgram)
    .filter((path) => path !== undefined)) {
    it(`starts a shell, and a terminal in an awkward folder, from ${shell}`, async function () {
      requireTools(this, 'root');
      const account = await createAccount({ shell });
      const server = await startSshd({ account });
      const folder = Buffer.from(`${server.folder}/-it's "$(x)" \`y\` !1 %s \\n \\' caf\xe9\n`, 'latin1');
      mkdirSync(Buffer.concat([folder, Buffer.from('/marker-inside')]), { recursive: true });
      // Without it, fish spends seconds on reading manual pages.
      mkdirSync(`${account.home}/.local/share/fish/generated_completions`, { recursive: true, mode: 0o777 });
      const users = clients.map((client) => new User(client));
      try {
        for (const each of users) {
          each.configure(server.configEntry('dev'));
          const connection = await each.connect();
          assert.equal(await runIn(connection, 'x=$((1 + 1)); echo $x'), '2\n');
          await shows(
            await connection.openTerminal!({ ...size, folder: decodeName(folder) }),
            'ls',
            'marker-inside',
          );
        }
      } finally {
        for (const each of users) each.cleanup.run();
        await server.stop();
        await account.stop();
      }
    });
  }
});

describe('SSH to a Dropbear board with an empty password', () => {
  let board: SshDevice;
  let user: User;
  before(async function () {
    requireTools(this, 'ssh', 'docker', 'dropbear');
    board = await startBoard(await sharedDocker(), { emptyPassword: true });
  });
  after(() => board?.stop());

  for (const client of clients) {
    describe(`with the ${client} client`, () => {
      eachUser(client, (next) => (user = next));

      it('logs in with no prompt, and opens a terminal', async () => {
        user.configure(addressOf(board), `IdentityFile ${await generateKey(`${user.folder}/stranger`)}`);
        const connection = await user.connect();
        assert.equal(await runIn(connection, 'echo hello'), 'hello\n');
        await shows(await connection.openTerminal!({ ...size, folder: board.folder }), 'pwd', board.folder);
        assert.deepEqual(user.questions, []);
      });

      if (client === 'builtin')
        it("ends a closed terminal's program", async () => {
          user.configure(board.configEntry('dev'));
          const { stream } = await (await user.connect()).openTerminal!({ ...size, folder: board.folder });
          const seconds = `86400.${process.pid}`;
          const isRunning = () =>
            commandLinesOf(board.uid).some((words) => words.join(' ').includes(seconds));
          stream.resume().write(`/bin/sleep ${seconds}\r`);
          await waitUntil('it runs', isRunning);
          stream.destroy();
          await waitUntil('it has ended', () => !isRunning());
        });
    });
  }
});

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { clock } from '../../../src/base/clock';
import { requireTools } from '../../rig/needs';
import { freePort, run, waitUntil } from '../../rig/processes';
import { startRelay, type RelayOptions } from '../../rig/relay';
import { startSshd, type SshDevice } from '../../rig/sshd';
import { time } from '../../rig/time';
import { addressOf, clients, eachUser, fails, type User } from './user';

describe('SSH links', () => {
  let device: SshDevice;
  let gate: SshDevice;
  let user: User;

  before(async function () {
    requireTools(this, 'ssh', 'sshd');
    device = await startSshd();
    gate = await startSshd({ kind: 'shell-only' });
  });
  after(() => Promise.all([device?.stop(), gate?.stop()]));

  /** The system's ssh sends keepalives in real time, so these cannot be skipped. */
  const quickKeepalives = ['ServerAliveInterval 1', 'ServerAliveCountMax 2'];

  async function throughRelay(options?: RelayOptions, ...config: string[]) {
    const relay = await startRelay(device.port, options);
    user.cleanup.add(() => void relay.stop());
    user.configure(device.configEntry('dev', relay), ...config);
    return relay;
  }

  const unknown = (server: SshDevice, alias: string) =>
    `${addressOf(server, alias)}\nIdentityFile ${server.identityFile}\nHostKeyAlias ${alias}`;
  const askedHosts = () => user.hostKeyQuestions.map(({ host }) => host);

  async function noProcessIsLeft(): Promise<void> {
    await waitUntil(
      'ssh has ended',
      async () => !(await run('ps', ['-eww', '-o', 'args'])).includes(user.folder),
    );
  }

  for (const client of clients) {
    describe(`with the ${client} client`, () => {
      eachUser(client, (next) => (user = next));

      it('does not wait for a device that hangs up at once', async () => {
        (await throughRelay()).isRefusing = true;
        for (let attempt = 0; attempt < 5; attempt++) {
          await assert.rejects(user.connect('dev'), /closed|lost|reset/i);
        }
      });

      it("checks each hop's key along a ProxyJump chain", async () => {
        user.configure(
          unknown(device, 'dev'),
          'ProxyJump first,second',
          unknown(gate, 'first'),
          unknown(gate, 'second'),
        );
        await user.logsIn();
        assert.deepEqual(askedHosts(), ['first', 'second', 'dev']);
        await noProcessIsLeft();
      });

      it('runs a ProxyCommand, and brings its questions to the editor', async () => {
        const proxy = `ProxyCommand ssh -F ${user.configFile} -W %h:%p gate`;
        user.configure(unknown(device, 'dev'), proxy, unknown(gate, 'gate'));
        await user.logsIn();
        assert.deepEqual(askedHosts(), ['gate', 'dev']);
        await noProcessIsLeft();
      });

      it('says why a device cannot be reached', async () => {
        const nobody = addressOf({ port: await freePort(), user: 'u' });
        user.configure(nobody);
        await fails(user.connect(), 'unreachable', /refused/i);
        user.configure(nobody, 'ProxyJump gate', gate.configEntry('gate'));
        await fails(user.connect(), 'unreachable', /refused/i);
        user.configure(nobody, `ProxyCommand sh -c 'echo no tunnel >&2; exit 3'`);
        await fails(user.connect(), 'unreachable', /no tunnel/);
      });

      it('gives up on a silent server after ConnectTimeout', async () => {
        const silent = createServer((socket) => socket.resume()).listen(0, '127.0.0.1');
        user.cleanup.add(() => silent.close());
        await once(silent, 'listening');
        user.settings = { ...user.settings, timeoutMs: 600_000 };
        user.configure(
          addressOf({ port: (silent.address() as AddressInfo).port, user: 'u' }),
          'ConnectTimeout 1',
        );
        const startedAt = clock.now();
        await fails(time.passUntil(user.connect(), { speed: 5 }), 'unreachable');
        assert.ok(clock.now() - startedAt < user.settings.timeoutMs);
      });

      for (const fault of ['cut', 'freeze'] as const) {
        it(`closes every stream and rejects a pending open after a ${fault}`, async () => {
          const relay = await throughRelay({}, ...(fault === 'freeze' ? quickKeepalives : []));
          const connection = await user.connect();
          const shell = await connection.openShell();
          const closed = once(shell, 'close');
          relay[fault]();
          shell.write(Buffer.alloc(4 << 20, '\n'));
          await fails(
            time.passUntil(connection.openSftp!(), { speed: client === 'system' ? 1 : 50 }),
            'lost',
          );
          assert.equal((await connection.closed).reason, 'lost');
          assert.doesNotMatch((await connection.closed).message, /mux-control/);
          await closed;
          await fails(connection.openShell(), 'lost');
          await noProcessIsLeft();
        });
      }

      it('does not take a slow upload for a frozen connection', async () => {
        await throughRelay({ bytesPerSecond: 300_000 }, ...quickKeepalives);
        const shell = await (await user.connect()).openShell();
        shell.write('echo; wc -c\n');
        await once(shell, 'readable');
        assert.equal(
          (await time.passUntil(text(shell.end(Buffer.alloc(1_200_000))), { speed: 1 })).trim(),
          '1200000',
        );
      });
    });
  }

  describe('with a window wider than the library gives', () => {
    eachUser('builtin', (next) => (user = next));

    it('lets the device send far ahead of the reader, and loses nothing', async () => {
      const relay = await throughRelay();
      const shell = await (await user.connect()).openShell();
      shell.end('exec head -c 20000000 /dev/zero\n');
      await waitUntil('the first bytes are there', () => shell.read(500_000) !== null);
      await waitUntil('the window is full', () => relay.bytes.down > 6 << 20);
      assert.ok(relay.bytes.down < 12 << 20);
      assert.equal((await text(shell)).length, 19_500_000);
    });
  });
});

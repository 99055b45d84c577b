import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { openLoginTerminal } from '../../../src/editor/terminal/login-terminal';
import { FilePath } from '../../../src/path/file-path';
import { createAccount } from '../../rig/account';
import { rejectsWith } from '../../rig/assertions';
import { protocolOf, startMockSshd } from '../../rig/mock-sshd';
import { requireTools } from '../../rig/needs';
import { run, waitUntil } from '../../rig/processes';
import { startProduct, type ProductOptions } from '../../rig/product';
import { startSshd, type SshdOptions } from '../../rig/sshd';
import { time } from '../../rig/time';
import { addressOf, clients, eachUser, fails, type User } from './user';

const root = FilePath.fromParts('ssh', 'dev', '/');

for (const sshClient of clients) {
  describe(`what an SSH device says, with the ${sshClient} client`, () => {
    let user: User;
    before(function () {
      requireTools(this, 'ssh', 'sshd', 'root');
    });
    eachUser(sshClient, (next) => (user = next));

    async function sshd(options?: SshdOptions) {
      const device = await startSshd(options);
      user.cleanup.add(() => void device.stop());
      return device;
    }

    function product(options: ProductOptions) {
      const { devices, stop } = startProduct({ sshClient, ...options });
      user.cleanup.add(() => void stop());
      return devices;
    }

    async function failsOnceWith(sshConfig: string, words: string): Promise<string> {
      const { message } = await rejectsWith(product({ sshConfig }).info(root), 'unreachable');
      assert.equal(message.split(words).length, 2, message);
      assert.doesNotMatch(message, /connection was lost/);
      return message;
    }

    it('tells of an expired password, which a terminal then changes', async () => {
      const [old, fresh] = ['password', 'another Phrase 58'];
      const account = await createAccount({ password: old });
      user.cleanup.add(() => void account.stop());
      await run('chage', ['-d', '0', account.name]);
      const entry = (await sshd({ account, config: ['UsePAM yes'] })).configEntry('dev');
      assert.match(
        await failsOnceWith(entry, 'Password change required'),
        /The password has expired.*Open Terminal/,
      );

      user.configure(entry);
      const terminal = await (
        await user.connect()
      ).openTerminal!({ columns: 80, rows: 24, isPlainLogin: true });
      let screen = '';
      terminal.stream.on('data', (chunk) => (screen += chunk));
      for (const [prompt, answer] of [
        ['Current password', old],
        ['New password', fresh],
        ['Retype', fresh],
      ]) {
        await waitUntil(`it asks: ${prompt}`, () => screen.includes(prompt));
        terminal.stream.write(`${answer}\r`);
      }
      assert.equal(await terminal.exited, 0, screen);
      await user.logsIn();
    });

    it('quotes stderr when the device hangs up', async () => {
      const device = await sshd({ config: ['ForceCommand echo Your plan has lapsed >&2; exit 1'] });
      await failsOnceWith(device.configEntry('dev'), 'Your plan has lapsed');
    });

    it('runs a program that refuses the account once for SFTP and once for the shell', async () => {
      const config = ['ForceCommand echo >> ~/runs; echo Please log in as ubuntu; sleep 0.3; exit 142'];
      const device = await sshd({ config });
      await failsOnceWith(device.configEntry('dev'), 'Please log in as ubuntu');
      assert.equal(readFileSync(`${device.home}/runs`, 'utf8'), '\n\n');
    });

    it('quotes a menu that waits for an answer', async () => {
      const device = await sshd({ config: ['ForceCommand echo Press 1 to reboot; cat >/dev/null'] });
      const devices = product({ sshConfig: device.configEntry('dev'), limits: { timeoutMs: 5000 } });
      const { message } = await rejectsWith(time.passUntil(devices.info(root)), 'unreachable');
      for (const words of ['Press 1 to reboot', 'did not answer'])
        assert.equal(message.split(words).length, 2, message);
    });

    it('quotes the banner of a refused login', async () => {
      const banner = user.write('banner', '#####\nAccounts have moved to the new cluster\n#####\n');
      const device = await sshd({ config: [`Banner ${banner}`, 'PasswordAuthentication no'] });
      writeFileSync(`${device.identityFile}.pub`, '');
      assert.match(
        await failsOnceWith(device.configEntry('dev'), 'Accounts have moved'),
        /Check the user name/,
      );
    });

    it('gives the next step for a jump host that forwards nothing, a missing proxy and a missing key', async () => {
      const gate = await sshd({ config: ['AllowTcpForwarding no', 'PasswordAuthentication no'] });
      user.configure(addressOf(gate), 'ProxyJump gate', gate.configEntry('gate'));
      await fails(user.connect(), 'unreachable', /must allow TCP forwarding/);
      user.configure(addressOf(gate), 'ProxyCommand no-such-proxy %h');
      await fails(user.connect(), 'unreachable', /no-such-proxy.*full path/);
      user.configure(addressOf(gate));
      await fails(user.connect(), 'login', /No key was found|no such identity/);
    });

    for (const moment of ['authentication', 'session'] as const) {
      it(`quotes a disconnect message at the ${moment}`, async () => {
        const { port } = await startMockSshd(user.cleanup, (link) => {
          const hangUp = () => protocolOf(link).disconnect('Outside your working hours');
          link.on('authentication', (login) => (moment === 'session' ? login.accept() : hangUp()));
          link.on('session', hangUp);
        });
        const trust = `StrictHostKeyChecking no\nUserKnownHostsFile ${user.knownHosts}`;
        const isolation = `IdentityAgent none\nIdentityFile ${user.folder}/no-key`;
        await failsOnceWith(
          [addressOf({ port, user: 'u' }), trust, isolation].join('\n'),
          'Outside your working hours',
        );
      });
    }

    it("gives a login terminal's exit status when it comes after the end of the output", async () => {
      const { port } = await startMockSshd(user.cleanup, (link) => {
        link.on('authentication', (login) => login.accept());
        link.on('session', (accept) => {
          const session = accept().on('pty', (agree) => agree?.());
          session.on('shell', (start) => {
            const channel = start();
            channel.write('password updated', () => channel.eof());
            setTimeout(() => {
              protocolOf(link).exitStatus(channel.outgoing.id, 0);
              channel.close();
            }, 300);
          });
        });
      });
      user.configure(addressOf({ port, user: 'u' }));
      const transports = { of: async () => ({ connect: () => user.connect() }) };
      const device = { root, connector: {} };
      const terminal = await openLoginTerminal({ transports } as never, device as never, {
        columns: 80,
        rows: 24,
      });
      let screen = '';
      for await (const chunk of terminal.stream.iterator({ destroyOnReturn: false })) screen += chunk;
      assert.match(screen, /password updated/);
      assert.equal(await terminal.exited, 0);
    });

    it('quotes what a server sends in place of its version', async () => {
      const server = createServer((socket) =>
        socket
          .on('error', () => {})
          .resume()
          .end('Not allowed at this time\r\n'),
      );
      await once(server.listen(0, '127.0.0.1'), 'listening');
      user.cleanup.add(() => server.close());
      user.configure(addressOf({ port: (server.address() as AddressInfo).port, user: 'u' }));
      await fails(user.connect(), 'unreachable', /Not allowed at this time.*Try again/);
    });

    it('tells whose files these are where the config has a RemoteCommand', async () => {
      const device = await sshd();
      const told: string[] = [];
      const sshConfig = `${device.configEntry('dev')}RemoteCommand sudo -iu app\nRequestTTY force`;
      const prompter = { tellOnce: (text: string) => void told.push(text) };
      const { devices, logged, stop } = startProduct({ sshClient, sshConfig, prompter });
      await devices.info(root).finally(stop);
      assert.doesNotMatch(logged.join(), /sudo -iu/);
      assert.match(told.join(), new RegExp(`the user ${device.user}.*sudo -iu app`));
    });

    if (sshClient === 'builtin') {
      it('changes a password that the server asks to have changed, and keeps the new one', async () => {
        let password = 'old';
        const { port } = await startMockSshd(user.cleanup, (link) =>
          link.on('authentication', (login) => {
            if (login.method !== 'password' || login.password !== password) return login.reject(['password']);
            if (password !== 'old') return login.accept();
            login.requestChange('It is 90 days of age', (fresh) => ((password = fresh), login.accept()));
          }),
        );
        user.configure(addressOf({ port, user: 'u' }));
        user.replies = ['old', 'new', 'mistyped', 'new', 'new'];
        await user.connect();
        await user.connect();
        assert.deepEqual([password, user.questions.length], ['new', 5]);
        assert.match(user.questions[1].prompt, /expired.*90 days of age/);
      });
    }
  });
}

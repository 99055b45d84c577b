import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { requireTools } from '../../rig/needs';
import { run } from '../../rig/processes';
import { generateKey } from '../../rig/ssh-device';
import { startSshd, type SshDevice } from '../../rig/sshd';
import { addressOf, clients, eachUser, fails, type User } from './user';

const publicKey = (file: string) => readFileSync(`${file}.pub`, 'utf8').trim();

describe('SSH host keys', () => {
  let device: SshDevice;
  let user: User;
  let name: string;
  let own: string;
  let other: string;

  before(async function () {
    requireTools(this, 'ssh', 'sshd');
    device = await startSshd({ hostKeyTypes: ['ecdsa', 'ed25519'] });
    name = `[127.0.0.1]:${device.port}`;
    own = publicKey(device.hostKeyFile);
    other = publicKey(await generateKey(join(device.folder, 'other'), 'ecdsa'));
  });
  after(() => device?.stop());

  function given(knownHosts: string | undefined, ...options: string[]): void {
    if (knownHosts !== undefined) user.write('known_hosts', knownHosts);
    user.configure(addressOf(device), `IdentityFile ${device.identityFile}`, ...options);
  }

  // The same expectations hold for OpenSSH itself, which makes it the reference.
  for (const client of clients) {
    describe(`with the ${client} client`, () => {
      eachUser(client, (next) => (user = next));

      it('asks about an unknown key once, and records it', async () => {
        given(client === 'builtin' ? '# no line break at the end' : undefined, 'HashKnownHosts yes');
        await user.logsIn();
        await user.logsIn();
        const [, fingerprint] = (await run('ssh-keygen', ['-l', '-F', name, '-f', user.knownHosts])).match(
          /(SHA256:\S+)/,
        )!;
        assert.deepEqual(
          user.hostKeyQuestions.map((asked) => [asked.host, asked.fingerprint]),
          [[name, fingerprint]],
        );
        assert.doesNotMatch(readFileSync(user.knownHosts, 'utf8'), /127\.0/);
      });

      it('records nothing when the user declines', async () => {
        given(undefined);
        user.acceptsHostKey = async () => false;
        await fails(user.connect(), 'cancelled');
        assert.ok(!existsSync(user.knownHosts));
      });

      it('knows a key in each form, though the server prefers another type', async () => {
        const global = user.write('global', `${name} ${own}\n`);
        const forms = [
          [`broken line\r\n  a,${name}\t${own} comment\r\n`],
          [`[127.0.0.?]:* ${own}\n`],
          [`${name} ${other}\n${name} ${own}\n`],
          [`board ${own}\n`, 'HostKeyAlias Board'],
          ['', `GlobalKnownHostsFile ${global}`],
        ];
        for (const [knownHosts, ...options] of forms) {
          given(knownHosts, 'StrictHostKeyChecking yes', ...options);
          (await user.connect()).close();
        }
      });

      it('refuses a negated, revoked or changed key without asking', async () => {
        given(`*,!${name} ${own}\n`, 'HostKeyAlias ' + name, 'StrictHostKeyChecking yes');
        await fails(user.connect(), 'hostKey');
        given(`${name} ${own}\n@revoked * ${own}\n`, 'HostKeyAlgorithms ecdsa-sha2-nistp256');
        await fails(user.connect(), 'hostKey', /revoked/i);
        given(`${name} ${other}\n`, 'StrictHostKeyChecking accept-new');
        await fails(user.connect(), 'hostKey', /ssh-keygen -R "\[127.0.0.1\]:\d+" -f ".*known_hosts"/);
        assert.deepEqual(user.hostKeyQuestions, []);
      });

      it('follows StrictHostKeyChecking accept-new and no', async () => {
        given(undefined, 'StrictHostKeyChecking accept-new');
        await user.logsIn();
        assert.ok(existsSync(user.knownHosts));
        given(`${name} ${other}\n`, 'StrictHostKeyChecking no');
        await user.logsIn();
        user.configure(addressOf(device), 'StrictHostKeyChecking no');
        await fails(user.connect(), 'login');
        assert.deepEqual([user.hostKeyQuestions, user.questions], [[], []]);
      });

      it('takes a key of another type for a changed one', async () => {
        given(`${name} ${other}\n`, 'HostKeyAlgorithms ssh-ed25519');
        await fails(user.connect(), 'hostKey', /has changed/);
      });
    });
  }

  describe('with either client at hand', () => {
    eachUser('auto', (next) => (user = next));

    for (const order of ['LE', 'BE'])
      it(`reads and extends a known_hosts file in UTF-16${order}`, async () => {
        const content = Buffer.from('\ufeff# boards\r\n', 'utf16le');
        user.write('known_hosts', order === 'BE' ? content.swap16() : content);
        given(undefined);
        await user.logsIn();
        await user.logsIn();
        assert.equal(user.hostKeyQuestions.length, 1);
      });

    it('does not fall back after a refused key', async () => {
      given(`${name} ${other}\n`, 'CertificateFile /nowhere');
      await fails(user.connect(), 'hostKey');
      assert.ok(!user.wasHandedOver);
    });
  });
});

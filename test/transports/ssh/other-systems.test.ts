// Linux's ssh stands in for that of Windows and macOS, behind a script that adds what their source says they do.
import assert from 'node:assert/strict';
import { chmodSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { imitateLocalHost, type OsType } from '../../../src/path/os-type';
import { HostConfig } from '../../../src/transports/ssh/config/host-config';
import { explainSshFailure } from '../../../src/transports/ssh/system/failure';
import { splitWindowsCommand } from '../../../src/transports/ssh/windows-command';
import { createAccount, type Account } from '../../rig/account';
import { requireTools } from '../../rig/needs';
import { run } from '../../rig/processes';
import { generateKey } from '../../rig/ssh-device';
import { startSshd, type SshDevice } from '../../rig/sshd';
import { addressOf, eachUser, fails, runIn, type User } from './user';

describe('ssh on other systems', () => {
  const password = 'correct horse';
  let account: Account;
  let server: SshDevice;
  let user: User;

  before(async function () {
    requireTools(this, 'sshd', 'ssh', 'root', 'openssl');
    account = await createAccount({ password });
    server = await startSshd({ account });
  });
  after(async () => {
    await server?.stop();
    await account?.stop();
  });
  eachUser('auto', (fresh) => (user = fresh));

  function imitate(os: OsType): void {
    user.cleanup.add(imitateLocalHost({ os, home: user.folder }));
    // On Linux the name of a pipe is that of a socket in the working folder.
    const folder = process.cwd();
    process.chdir(user.folder);
    user.cleanup.add(() => process.chdir(folder));
  }

  /** `script` runs before ssh does, except for `ssh -G`. */
  function wrapSsh(script: string): void {
    const sshProgram = user.write('ssh', `#!/bin/sh\n[ "$1" = -G ] || { ${script}\n}\nexec ssh "$@"\n`);
    chmodSync(sshProgram, 0o700);
    user.settings = { ...user.settings, sshProgram };
  }

  /** Win32-OpenSSH's ssh_askpass takes a program with arguments. */
  function imitateSshExe(): void {
    imitate('windows');
    chmodSync(user.write('askpass', '#!/bin/sh\neval "exec $ASKPASS_LINE \\"\\$1\\""\n'), 0o700);
    wrapSsh(`export ASKPASS_LINE="$SSH_ASKPASS" SSH_ASKPASS=${user.folder}/askpass`);
  }

  async function configureForeignKey(): Promise<void> {
    const key = join(user.folder, 'pkcs8');
    await run('openssl', ['genpkey', '-algorithm', 'EC', '-pkeyopt', 'group:P-256', '-out', key]);
    user.configure(addressOf(server), `IdentityFile ${key}`);
  }

  const prompts = () => user.questions.map(({ prompt }) => prompt);

  for (const os of ['linux', 'mac', 'windows'] as const)
    it(`asks for the password on ${os} when ssh fails with a key that only it can read`, async () => {
      imitate(os);
      wrapSsh('echo "sign_and_send_pubkey: device not found" >&2; exit 255');
      await configureForeignKey();
      user.replies = [password];
      await user.logsIn();
      assert.deepEqual([user.wasHandedOver, prompts()], [true, ['Password']]);
    });

  it('does not ask again after wrong passwords or Cancel', async () => {
    await configureForeignKey();
    user.replies = ['a', 'b', 'c', password];
    await fails(user.connect(), 'login');
    assert.equal(user.questions.length, 3);
    user.replies = [undefined, password];
    await fails(user.connect(), 'cancelled');
    assert.equal(user.questions.length, 4);
  });

  it('leaves the password to the built-in client on Windows, where ssh would log in for each stream', async () => {
    imitateSshExe();
    await configureForeignKey();
    user.replies = [password];
    await user.logsIn();
    assert.deepEqual(prompts(), ['Password']);
    assert.ok(user.logged.some((line) => line.includes('the built-in client tries again')));
  });

  it('puts the questions of ssh.exe to the editor, once for all streams', async () => {
    imitateSshExe();
    user.settings = { ...user.settings, sshClient: 'system' };
    user.configure(addressOf(server));
    user.replies = [password];
    const connection = await user.connect();
    const outputs = await Promise.all(['a', 'b', 'c'].map((word) => runIn(connection, `echo ${word}`)));
    assert.deepEqual(
      [outputs, prompts(), user.hostKeyQuestions.length],
      [['a\n', 'b\n', 'c\n'], ['Password'], 1],
    );
  });

  it('logs in by password under a @cert-authority line, also where ssh cannot ask', async () => {
    imitate('windows');
    const authority = await generateKey(join(user.folder, 'authority'));
    user.write('known_hosts', `@cert-authority * ${readFileSync(`${authority}.pub`)}`);
    user.configure(addressOf(server));
    user.replies = [password];
    await user.logsIn();
    assert.deepEqual([user.wasHandedOver, prompts(), user.hostKeyQuestions.length], [true, ['Password'], 1]);
  });

  // Apple's load_identity_file looks in the Keychain before it asks.
  it('leaves a locked key to ssh with UseKeychain, and asks without', async () => {
    const key = user.write('key', readFileSync(server.identityFile));
    await run('ssh-keygen', ['-p', '-N', 'in the keychain', '-f', key]);
    imitate('mac');
    chmodSync(user.write('keychain', '#!/bin/sh\necho in the keychain\n'), 0o700);
    wrapSsh(`export SSH_ASKPASS=${user.folder}/keychain`);
    const lines = ['IgnoreUnknown UseKeychain', addressOf(server), `IdentityFile ${key}`];
    user.configure(...lines, 'UseKeychain yes');
    await user.logsIn();
    assert.deepEqual([user.wasHandedOver, prompts()], [true, []]);
    user.configure(...lines, 'UseKeychain no');
    user.replies = ['in the keychain'];
    await user.logsIn();
    assert.deepEqual(prompts(), [`Passphrase for the key ${key}`]);
  });

  it('names the Local Network permission on macOS only', () => {
    const explain = (line: string) => explainSshFailure([line], '').message;
    const noRoute = 'ssh: connect to host 192.0.2.1 port 22: No route to host';
    assert.doesNotMatch(explain(noRoute), /Local Network/);
    imitate('mac');
    assert.match(explain(noRoute), /Privacy & Security > Local Network/);
    assert.doesNotMatch(explain('channel 0: open failed: connect failed: No route to host'), /Local Network/);
  });

  it('keeps large Diffie-Hellman groups from the built-in client under Electron', async () => {
    Object.defineProperty(process.versions, 'electron', { value: '39.0.0', configurable: true });
    user.cleanup.add(() => Reflect.deleteProperty(process.versions, 'electron'));
    const large = 'KexAlgorithms diffie-hellman-group16-sha512';
    user.configure(server.configEntry('dev'), `${large},curve25519-sha256`);
    await user.logsIn();
    assert.ok(!user.wasHandedOver && user.logged.some((line) => line.includes('negotiated curve25519')));
    user.configure(server.configEntry('dev'), large);
    await user.logsIn();
    assert.ok(user.wasHandedOver);
  });

  it('records no host key in the null device, or in the file after it', async () => {
    imitate('windows');
    user.configure(
      addressOf(server),
      `UserKnownHostsFile NUL ${user.knownHosts}`,
      'StrictHostKeyChecking no',
    );
    user.replies = [password];
    await user.logsIn();
    assert.deepEqual([join(user.folder, 'NUL'), user.knownHosts].map(existsSync), [false, false]);
  });

  it('reads the paths that the ssh of Git for Windows and Cygwin print', () => {
    imitate('windows');
    const printed = '/c/Users/A B/.ssh/known_hosts /dev/null /cygdrive/d/hosts nul \\\\nas\\hosts';
    const config = new HostConfig({ host: 'dev' }, new Map([['userknownhostsfile', [printed]]]));
    assert.deepEqual(config.knownHostsFiles('user'), [
      'C:/Users/A B/.ssh/known_hosts',
      'D:/hosts',
      '\\\\nas\\hosts',
    ]);
  });

  it('splits a ProxyCommand as ssh.exe does', () => {
    const split = (line: string) => {
      const { program, args } = splitWindowsCommand(line);
      return [program, ...args];
    };
    assert.deepEqual(split('C:\\Program Files\\A B\\p.exe a&b "c d.exe"'), [
      'C:\\Program Files\\A B\\p.exe',
      'a&b',
      '"c d.exe"',
    ]);
    assert.deepEqual(split('"C:\\A B\\p" -x'), ['C:\\A B\\p', '-x']);
    assert.deepEqual(split('wsl nc.exe h 22'), ['wsl', 'nc.exe', 'h', '22']);
    assert.deepEqual(split('C:\\A B\\p.cmd h').slice(1), ['/d', '/s', '/c', '""C:\\A B\\p.cmd" h"']);
  });
});

import assert from 'node:assert/strict';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { HostConfig } from '../../../src/transports/ssh/config/host-config';
import { resolveRoute } from '../../../src/transports/ssh/config/resolve';
import { parseDestination } from '../../../src/transports/ssh/destination';
import { terminalCommand } from '../../../src/transports/ssh/remote-commands';
import { requireTools } from '../../rig/needs';
import { eachUser, fails, type User } from './user';

describe('SSH addresses', () => {
  it('splits user, host and port', () => {
    assert.deepEqual(parseDestination('a@corp@board:2222'), { user: 'a@corp', host: 'board', port: 2222 });
    assert.deepEqual(parseDestination('[::1]'), { user: undefined, host: '::1', port: undefined });
    assert.deepEqual(parseDestination('D\\u@[fe80::1%eth0]:2'), {
      user: 'D\\u',
      host: 'fe80::1%eth0',
      port: 2,
    });
  });

  it('refuses what could become a command or an option', () => {
    const hosts = [
      '',
      '-oX=y',
      '-l@h',
      'a b',
      'h;x',
      '$(x)',
      '`x`@h',
      'h\n',
      'u\n@h',
      "u'@h",
      'u\\@h',
      'h%p',
    ];
    for (const host of [...hosts, '@h', 'h:0', 'h:65536', 'h:', '::1', '[::1%$(x)]', '[-x]', 'h\0']) {
      assert.throws(() => parseDestination(host), { reason: 'invalid' }, host);
    }
  });

  it('refuses a password without repeating it', () => {
    for (const host of ['u:hunter2@h', 'u:hun@ter2@h', 'u:hunter2']) {
      assert.throws(() => parseDestination(host), { reason: 'invalid', message: /^(?!.*hun)/ });
    }
  });

  it('gives a Windows server its own form of a folder', () => {
    assert.equal(terminalCommand({ folder: '/c:/Users/u' }), 'cmd.exe /k cd /d "C:\\Users\\u"');
    const encoded = terminalCommand({ folder: "/C:/it's %PATH%" }).split(' ').at(-1)!;
    assert.equal(
      Buffer.from(encoded, 'base64').toString('utf16le'),
      "Set-Location -LiteralPath 'C:\\it''s %PATH%'",
    );
  });
});

describe('SSH configuration', () => {
  let user: User;
  before(function () {
    requireTools(this, 'ssh');
  });
  eachUser('auto', (next) => (user = next));

  const routeTo = (host: string, sshProgram = 'ssh') =>
    resolveRoute(parseDestination(host), { ...user.settings, sshProgram }, new AbortController().signal);

  function writeSample(): void {
    mkdirSync(join(user.folder, 'conf.d'));
    user.write(
      'conf.d/a.conf',
      'Host Board other\r\n  hostname=%h.Example\r\n  PORT = 2200\r\n  User "pi"\r\n',
    );
    user.configure(
      `Include ${user.folder}/conf.d/*.conf`,
      'Host Board\nPort 1\nIdentityFile "/keys/a b/%r@%h"\nIdentityFile /keys/second\nIdentitiesOnly yes',
      'Host Lab-* !Lab-9\nProxyJump me@gate:23,Board\nStrictHostKeyChecking accept-new\nConnectTimeout 1m7',
      'Host gate\nProxyCommand connect --to=%h:%p "%r"\nUserKnownHostsFile "/k/a b" /k/c',
      'Match host other.example\nHostKeyAlias shared\nPubkeyAcceptedKeyTypes +ssh-rsa\nChallengeResponseAuthentication no',
      'Host *\nIdentityFile /keys/last',
    );
  }

  it('lists aliases through Include', async () => {
    writeSample();
    assert.deepEqual(await user.transport.knownDevices(), [
      { host: 'Board', variant: 'host', description: 'pi@Board.Example:2200' },
      { host: 'other', variant: 'host', description: 'pi@other.Example:2200' },
      { host: 'gate', variant: 'host' },
    ]);
  });

  it('lists the aliases of a file with a byte-order mark, a broken line or a circular Include', async () => {
    user.write('config', Buffer.from(`\ufeffHost a\nUser "x\nInclude ${user.configFile}\nHost b`, 'utf16le'));
    assert.deepEqual(
      (await user.transport.knownDevices()).map(({ host }) => host),
      ['a', 'b'],
    );
  });

  it('restores letter case', async () => {
    user.configure('Host Board twin Twin Lab-*');
    const hosts = ['Me@board:22', 'twin', 'Twin', 'lab-1', 'Else.Example', '-bad'];
    const spelled = await Promise.all(hosts.map((host) => user.transport.canonicalHost(host)));
    assert.deepEqual(spelled, ['Me@Board:22', 'twin', 'Twin', 'Lab-1', 'else.example', '-bad']);
  });

  it('agrees with ssh -G where no ssh is installed', async () => {
    writeSample();
    const meaning = (config: HostConfig) => [
      ...[config.account, config.hostKeyPolicy, config.connectTimeoutMs, config.agentSocket],
      ...[config.paths('identityfile'), config.knownHostsFiles('user'), config.isOn('identitiesonly')],
      ...[config.acceptedKeyAlgorithms.includes('ssh-rsa'), config.isOn('kbdinteractiveauthentication')],
    ];
    for (const host of ['Board', 'root@Board:5', 'other', 'Lab-1', 'Lab-9', 'gate', '[::1]']) {
      const [real, standIn] = await Promise.all([routeTo(host), routeTo(host, join(user.folder, 'no-ssh'))]);
      assert.deepEqual([real.hasSystemSsh, standIn.hasSystemSsh], [true, false]);
      assert.deepEqual(
        [standIn.target, ...standIn.jumps].map(meaning),
        [real.target, ...real.jumps].map(meaning),
      );
    }
  });

  it('follows negated criteria, nested Includes and the final pass as ssh does where none is installed', async () => {
    const include = (name: string, text: string) => {
      writeFileSync(join(user.folder, name), text, { mode: 0o600 });
      return `Include ${join(user.folder, name)}`;
    };
    const inner = include('inner', 'Port 1001\nHost nobody\nPort 1002');
    user.configure(`Host work-*
  ${include('work', `${inner}\nUser worker\nHost *\nHostName %h.corp\nHost home\nHostName wrong`)}
  HostKeyAlias at-work
Match host old
  HostName NEW.example
  ${include('empty', '')}
  Port 1003
Match !host *.corp,new.* !user root
  ProxyCommand nc outside 22
Match originalhost OLD,home !localuser nobody
  User mine
Match final host new.example
  IdentityFile /final
Host *.corp
  IdentityFile /by-hostname
Match all
  IdentityFile /all`);
    for (const host of ['work-1', 'home', 'root@home', 'old', 'nobody']) {
      const [real, standIn] = await Promise.all(
        ['ssh', join(user.folder, 'no-ssh')].map(async (program) => {
          const { target } = await routeTo(host, program);
          return [target.account, target.paths('identityfile')];
        }),
      );
      assert.deepEqual(standIn, real, host);
    }
  });

  it('reads quotes, escapes and # as ssh does where none is installed', async () => {
    user.configure(
      String.raw`User CORP\\me#1 # a comment
IdentityFile '/a b/key'
IdentityFile /a\ b/"c d"
IdentityFile C:\Users\me\key
HostName fe80::1%%eth0
SetEnv A=1 B="x y"
ProxyCommand sh -c 'nc  %h #' --to="a b"`,
    );
    const [real, standIn] = await Promise.all(
      ['ssh', join(user.folder, 'no-ssh')].map(async (program) => {
        const { target } = await routeTo('dev', program);
        return [target.account, target.paths('identityfile'), target.environment];
      }),
    );
    assert.deepEqual(standIn, real);
  });

  it('expands tokens and keeps spaces in paths', async () => {
    writeSample();
    const [gate, board] = (await routeTo('Lab-1')).jumps;
    assert.deepEqual(gate.knownHostsFiles('user'), ['/k/a b', '/k/c']);
    assert.deepEqual(board.paths('identityfile'), [
      '/keys/a b/pi@board.example',
      '/keys/second',
      '/keys/last',
    ]);
  });

  it('names the fault of a broken configuration', async () => {
    user.configure('Prot 22');
    await fails(routeTo('dev'), 'invalid', /line 1.*prot/i);
    user.configure('\ufeffHost dev');
    await fails(routeTo('dev'), 'invalid', /byte-order mark/);
    user.configure('Host a\nProxyJump b\nHost b\nProxyJump a');
    await fails(routeTo('a'), 'invalid', /circle/);
  });
});

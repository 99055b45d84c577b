import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { parseEntry } from '../../../src/devices/sources/device-entries';
import { FilePath } from '../../../src/path/file-path';
import type { HostOptions } from '../../../src/transports/transport';
import { rejectsWith } from '../../rig/assertions';
import { startMockSshd } from '../../rig/mock-sshd';
import { requireTools } from '../../rig/needs';
import { startProduct } from '../../rig/product';
import { startSshd, type SshDevice } from '../../rig/sshd';
import { addressOf, clients, fails, User } from './user';

describe('SSH hosts with options of their own', () => {
  let devices: SshDevice[] = [];
  let user: User;
  before(async function () {
    requireTools(this, 'ssh', 'sshd');
    devices = await Promise.all([startSshd(), startSshd(), startSshd()]);
  });
  afterEach(() => user?.cleanup.run());
  after(() => Promise.all(devices.map((device) => device.stop())));

  const hostOf = ({ user, port }: SshDevice) => `${user}@127.0.0.1:${port}`;
  const logins = ({ log }: SshDevice) => log().match(/Accepted publickey/g)?.length ?? 0;

  for (const client of [...clients, 'no ssh'] as const) {
    it(`uses each hop's own key file and checks its host key, with ${client}`, async () => {
      user = new User(client === 'system' ? client : 'builtin');
      if (client === 'no ssh') user.settings = { ...user.settings, sshProgram: `${user.folder}/none` };
      const options = new Map<string, HostOptions>(
        devices.map((device, index) => [
          hostOf(device),
          {
            keyFile: user.write(`it's "key" 100%h $x ${index}`, readFileSync(device.identityFile)),
            jumpHost: index > 0 ? hostOf(devices[index - 1]) : undefined,
          },
        ]),
      );
      user.transport.hostOptions = async (host) => options.get(host);
      const before = devices.map(logins);
      await user.logsIn(hostOf(devices[2]));
      assert.deepEqual(
        devices.map(logins),
        before.map((count) => count + 1),
      );
      assert.deepEqual(
        user.hostKeyQuestions.map(({ host }) => host),
        devices.map(({ port }) => `[127.0.0.1]:${port}`),
      );
    });
  }

  for (const client of clients) {
    it(`logs in with a user name that has a colon, with ${client}`, async () => {
      user = new User(client);
      const names = new Set<string>();
      const { port } = await startMockSshd(user.cleanup, (link) =>
        link.on('authentication', (login) => (names.add(login.username), login.accept())),
      );
      user.configure(addressOf({ port, user: 'other' }, 'bastion'));
      const { host, options } = parseEntry({ host: 'bastion', user: 'u:web1' });
      user.transport.hostOptions = async (asked) => (asked === host ? options : undefined);
      await user.connect(host);
      await fails(user.connect('u:hunter2@bastion'), 'invalid', /^(?!.*hunter2).*password/);
      assert.deepEqual([...names], ['u:web1']);
    });
  }

  it('refuses jump hosts that lead in a circle', async () => {
    user = new User('builtin');
    user.transport.hostOptions = async (host) => ({ jumpHost: host });
    await fails(user.connect(hostOf(devices[0])), 'invalid', /circle/);
  });
});

describe('a password inside an address', () => {
  it('is in no message and no log, wherever the address comes from', async () => {
    const entries = [
      { host: 'bastion', user: 'u:web1' },
      { name: 'inner', command: ['env'], via: 'ssh://u:hunter2@bastion' },
    ];
    const { devices, logged, stop } = startProduct({ entries });
    try {
      for (const [address, reason] of [
        ['ssh://u:hunter2@bastion/etc', 'invalid'],
        ['as://root@ssh:u:hunter2@bastion/etc', 'invalid'],
        ['exec://inner/etc', 'unreachable'],
      ] as const) {
        const { message } = await rejectsWith(devices.info(FilePath.fromString(address)), reason);
        assert.match(message, /A password inside an address is refused/);
        assert.doesNotMatch(message + logged.join(), /hunter2/);
      }
    } finally {
      await stop();
    }
  });
});

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import type { HostOptions } from '../../../src/transports/transport';
import { requireTools } from '../../rig/needs';
import { startSshd, type SshDevice } from '../../rig/sshd';
import { clients, fails, User } from './user';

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

  it('refuses jump hosts that lead in a circle', async () => {
    user = new User('builtin');
    user.transport.hostOptions = async (host) => ({ jumpHost: host });
    await fails(user.connect(hostOf(devices[0])), 'invalid', /circle/);
  });
});

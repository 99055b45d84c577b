import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { parseEntry } from '../../../src/devices/sources/device-entries';
import { startMockSshd } from '../../rig/mock-sshd';
import { requireTools } from '../../rig/needs';
import { addressOf, clients, eachUser, fails, type User } from './user';

const aliases = ['prod/web', 'devbox:a', 'Box:1', 'a:b:c', 'Büro', '50%', 'lab#2', 'a=b'];
const users = ['CORP\\me', 'me@corp', 'Ann Lee', 'pc$', 'a$HOME', 'jürgen'];

for (const client of clients) {
  describe(`unusual SSH names with the ${client} client`, () => {
    let user: User, entry: (alias: string) => string, seen: string[];
    before(function () {
      requireTools(this, 'ssh');
    });
    eachUser(client, (next) => (user = next));
    beforeEach(async () => {
      seen = [];
      const { port } = await startMockSshd(user.cleanup, (link) =>
        link.on('authentication', (login) => (seen.push(login.username), login.accept())),
      );
      entry = (alias) => addressOf({ port, user: 'u' }, alias);
    });

    it('lists and opens each alias, also in lower case and with a user', async () => {
      user.configure(entry(aliases.join(' ')), entry('pool:*'));
      const listed = await user.transport.knownDevices();
      assert.deepEqual(
        listed.map(({ host }) => host),
        aliases,
      );
      for (const alias of aliases)
        assert.equal(await user.transport.canonicalHost(alias.toLowerCase()), alias);
      for (const host of [...aliases, 'pool:x', 'me@devbox:a']) (await user.connect(host)).close();
      assert.deepEqual(seen, [...aliases.map(() => 'u'), 'u', 'me']);
    });

    it('sends each user name as it is', async () => {
      user.configure(entry('dev'));
      for (const name of users) (await user.connect(`${name}@dev`)).close();
      assert.deepEqual(seen, users);
    });

    it('keeps a name that a shell would interpret out of the commands of the config', async () => {
      const marker = `${user.folder}/marker`;
      for (const line of [`ProxyCommand env %r`, 'ProxyJump %r@gate', 'Match exec "env %r"']) {
        user.configure(entry('dev'), line);
        for (const name of [`touch ${marker}`, `touch$IFS${marker}`])
          await fails(user.connect(`${name}@dev`), 'invalid', /to a shell as %r.*Set it as User/);
      }
      user.configure('Host pool:*', 'ProxyCommand env %h');
      for (const host of [`pool:a touch ${marker}`, 'pool:$(x)', 'pool:a;b', 'me:secret@pool:a'])
        await fails(user.connect(host), 'invalid', /^(?!.*secret)/);
      assert.deepEqual([existsSync(marker), seen], [false, []]);
    });
  });
}

describe('unusual SSH names in devicefs.devices', () => {
  it('stay as they are written', () => {
    const entries = ['devbox:a', 'prod%2fweb', { host: 'devbox:a', user: 'Ann Lee', port: 23 }];
    assert.deepEqual(
      entries.map((entry) => parseEntry(entry).host),
      ['devbox:a', 'prod/web', 'Ann Lee@devbox:a:23'],
    );
  });
});

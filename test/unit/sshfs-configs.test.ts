import assert from 'node:assert/strict';
import { homedir } from 'node:os';
import { relative } from 'node:path';
import { sshFsHosts } from '../../src/editor/devices/sshfs-configs';
import { FilePath } from '../../src/path/file-path';

function first(...configs: object[]) {
  const [{ route, remarks }] = sshFsHosts(configs);
  return {
    route: JSON.parse(JSON.stringify(route)),
    said: remarks.map(({ text }) => /"(.*?)"/.exec(text)[1]),
  };
}

describe('taking over the hosts of SSH FS', () => {
  it('fills in variables, also in the path of the key', () => {
    process.env.DEVICEFS_TEST_USER = 'pi';
    try {
      const privateKeyPath = `$HOME/${relative(homedir(), __filename)}`;
      const keyFile = FilePath.fromString(__filename).withTildeHomePath();
      assert.deepEqual(
        first({
          name: 'a',
          host: 'board',
          port: 22,
          username: '$DEVICEFS_TEST_USER',
          privateKeyPath,
          root: '~/www',
        }),
        { route: [{ name: 'a', host: 'board', user: 'pi', keyFile, folder: 'www' }], said: [] },
      );
    } finally {
      delete process.env.DEVICEFS_TEST_USER;
    }
  });

  it('follows extend, merge and a chain of hops', () => {
    const { route } = first(
      { name: 'app', label: 'App', extend: ['base'], host: 'target' },
      { name: 'base', host: 'other', username: 'me', hop: 'Inner' },
      { name: 'inner', host: 'inner', hop: 'outer' },
      { name: 'outer', host: 'outer', port: 2 },
      { name: 'app', merge: true, host: 'ignored', root: '/srv' },
    );
    assert.deepEqual(route, [
      { host: 'outer', port: '2' },
      { host: 'inner', jumpHost: 'outer:2' },
      { name: 'App', host: 'target', user: 'me', folder: '/srv', jumpHost: 'inner' },
    ]);
  });

  it('refuses a host that it would reach in another way, and names the key', () => {
    for (const [key, keys] of [
      ['proxy', { proxy: { type: 'socks5', host: 'proxy', port: 1080 } }],
      ['hop', { hop: 'missing' }],
      ['hop', { hop: 'a' }],
      ['extend', { extend: 'a' }],
      ['putty', { putty: 'session', host: undefined }],
      ['username', { username: '$DEVICEFS_NOT_SET' }],
    ] as const)
      assert.deepEqual(first({ name: 'a', host: 'board', ...keys }), { route: [], said: [key] });
  });

  it('says what it leaves out', () => {
    const keys = {
      username: true,
      password: 'x',
      sftpSudo: true,
      agent: 'pageant',
      terminalCommand: 'zsh',
      novel: 1,
    };
    assert.deepEqual(first({ name: 'a', host: 'board', ...keys }), {
      route: [{ name: 'a', host: 'board' }],
      said: Object.keys(keys),
    });
  });
});

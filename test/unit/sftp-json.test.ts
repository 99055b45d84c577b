import assert from 'node:assert/strict';
import { readSftpJson } from '../../src/editor/deploy/sftp-json';

const read = (content: string | Buffer) => {
  const { entries, left } = readSftpJson(Buffer.from(content));
  return { entries: entries.map((entry) => ({ ...entry, to: entry.to.toString() })), left };
};

describe('taking over sftp.json', () => {
  it('takes the address, the folders and the patterns, and names the other keys', () => {
    const text = `\ufeff{ // The board\r\n "host": "board", "port": 2222, "username": "pi", "password": "a//b,]",
      "remotePath": "/opt/app", "context": "out", "uploadOnSave": true, "ignore": ["*.o", "doc/gen", "!keep.o",], }`;
    assert.deepEqual(read(text), {
      entries: [
        { from: 'out', to: 'ssh://pi@board:2222/opt/app', exclude: ['*.o', '/doc/gen'], onSave: true },
      ],
      left: ['password', 'the patterns of "ignore" that start with !'],
    });
  });

  it('reads UTF-16 with a byte order mark', () => {
    const text = '{ "host": "board", "remotePath": "/küche" }';
    const marked = () => Buffer.from(`\ufeff${text}`, 'utf16le');
    for (const content of [marked(), marked().swap16()]) assert.deepEqual(read(content), read(text));
  });

  it('takes a list, the default profile and a path from the home folder, and no FTP server', () => {
    const profiles = { dev: { host: 'dev' }, prod: { host: 'prod', passphrase: 'x' } };
    const { entries, left } = read(
      JSON.stringify([
        { port: 22, remotePath: '~/www', profiles, defaultProfile: 'dev' },
        { protocol: 'ftp' },
      ]),
    );
    assert.deepEqual(
      [entries.map(({ to }) => to), left.includes('passphrase'), /not reached by SFTP/.test(left.join())],
      [['ssh://dev/./www'], true, true],
    );
  });

  it("keeps the shared patterns beside a profile's, and takes no gateway for the target", () => {
    const { entries, left } = read(
      JSON.stringify([
        { ignore: ['.env'], profiles: { dev: { host: 'dev', ignore: ['*.log'] } } },
        { host: 'gateway', hop: { host: 'target' } },
        { remote: 'from the user settings' },
      ]),
    );
    assert.deepEqual(
      [entries.map(({ exclude }) => exclude), left],
      [
        [['.env', '*.log']],
        ['profiles', 'hop', 'a server behind a hop', 'remote', 'a server without a host'],
      ],
    );
  });

  it('keeps ignoreFile, and leaves onSave off with the reason where a limit cannot be translated', () => {
    const taken = (keys: object) => {
      const { entries, whyNotOnSave } = readSftpJson(
        Buffer.from(JSON.stringify({ host: 'a', uploadOnSave: true, ...keys })),
      );
      return [entries[0].onSave, entries[0].ignoreFile, whyNotOnSave.join().match(/".*"/)?.[0]];
    };
    const watcher = (files: unknown) => ({ watcher: { files, autoUpload: true } });
    assert.deepEqual(taken({ ignoreFile: '.gitignore', ...watcher('**/*') }), [
      true,
      '.gitignore',
      undefined,
    ]);
    assert.deepEqual(taken({ uploadOnSave: false, filePerm: 600 }), [false, undefined, undefined]);
    for (const [key, keys] of [
      ['watcher.files', watcher('dist/*.js')],
      ['watcher.files', watcher(false)],
      ['syncOption.skipCreate', { syncOption: { skipCreate: true } }],
      ['filePerm', { filePerm: 600 }],
      ['ignore', { ignore: { '.env': true } }],
      ['ignoreFile', { ignoreFile: ['.gitignore'] }],
      ['defaultProfile', { profiles: { prod: { host: 'prod' } } }],
    ] as const)
      assert.deepEqual(taken(keys), [false, undefined, `"${key}"`]);
  });

  it('quotes nothing of a broken file', () =>
    assert.throws(
      () => read('{ "password": secret }'),
      (error: Error) => !error.message.includes('secret'),
    ));
});

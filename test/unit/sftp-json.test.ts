import assert from 'node:assert/strict';
import { parseSftpJson, translateServer } from '../../src/editor/deploy/sftp-json';
import { FilePath } from '../../src/path/file-path';

// Any file that exists does for a key.
const folder = FilePath.fromString(__dirname);
const key = folder.pathAppended('sftp-json.test.ts').withTildeHomePath();

function take(keys: object, { profile = {}, others = [], ...around }: Record<string, object | string> = {}) {
  const server = { host: 'board', remotePath: '/app', ...keys };
  const servers = [server, ...(others as object[])];
  const taken = translateServer(server, profile as object, { folder, servers, ...around });
  const keysOf = (remarks) => remarks.map(({ text }) => /"(.*?)"/.exec(text)[1]);
  return {
    ...taken,
    to: taken.to.toString(),
    route: JSON.parse(JSON.stringify(taken.route)),
    doubts: keysOf(taken.remarks.filter(({ isHarmless }) => !isHarmless)),
    notes: keysOf(taken.remarks.filter(({ isHarmless }) => isHarmless)),
  };
}

describe('taking over sftp.json', () => {
  it('reads comments, trailing commas and UTF-16, and quotes nothing of a broken file', () => {
    const text = '\ufeff{ // The board\r\n "password": "a//b,]", "ignore": ["küche",], }';
    const wide = () => Buffer.from(text, 'utf16le');
    for (const content of [Buffer.from(text), wide(), wide().swap16()])
      assert.deepEqual(parseSftpJson(content), [{ password: 'a//b,]', ignore: ['küche'] }]);
    assert.throws(
      () => parseSftpJson(Buffer.from('{\n"password": secret }')),
      /not valid JSON, in line 2\.$/,
    );
    assert.throws(() => parseSftpJson(Buffer.from('[1]')), /must hold an object/);
  });

  it('takes the address and the folder as people write them', () => {
    for (const [keys, to, around] of [
      [{ port: 2222, username: 'pi', protocol: 'SFTP ' }, 'ssh://pi@board:2222/app'],
      [{ host: ' board ', port: '22' }, 'ssh://board/app'],
      [{ port: 22 }, 'ssh://board:22/app', { aliases: ['Board'] }],
      [{ remotePath: '~/www' }, 'ssh://board/./www'],
      [{ remotePath: 'C:\\www' }, 'ssh://board/C:/www'],
      [{}, 'ssh://dev/app', { profile: { host: 'dev' } }],
      [
        { remote: 'a' },
        'ssh://me@board/app',
        { remotes: { a: { scheme: 'sftp', host: 'b', username: 'me', rootPath: '/' } } },
      ],
    ] as const) {
      const taken = take(keys, around);
      assert.deepEqual([taken.to, taken.remarks], [to, []]);
    }
    for (const context of ['out', './out/', '.\\out', `${__dirname}/out`, '${workspaceFolder}/out'])
      assert.equal(take({ context }).from, 'out');
    for (const context of ['', '.', './', __dirname]) assert.equal(take({ context }).from, '.');
  });

  it('makes no entry that could reach another place or lack its patterns, and names the key', () => {
    for (const [name, value] of [
      ['host', 'http://example.org/'],
      ['host', 'me:secret@board'],
      ['host', ''],
      ['port', 'secret'],
      ['username', 'a;secret'],
      ['protocol', 'ftp'],
      ['remote', 'unknown'],
      ['remotePath', '/${env:SITE}'],
      ['remotePath', null],
      ['context', '../other'],
      ['context', '/'],
      ['hop', 'gateway'],
      ['ignore', { '.env': true }],
      ['ignoreFile', ['.gitignore']],
      ['watcher', 'dist'],
    ] as const)
      assert.throws(
        () => take({ [name]: value }),
        ({ message }) => message.startsWith(`"${name}"`) && !message.includes('secret'),
        name,
      );
  });

  it("gives the patterns Git's meaning, adds a profile's, and leaves an inner context to its own server", () => {
    const ignore = ['/*', '!/theme', '# note', 'doc/gen ', '!doc/a', '**/x/y', '!*.{js,css}', ''];
    const others = [{ context: 'www/admin', protocol: 'ftp' }, { context: 'www2' }, {}];
    assert.deepEqual(take({ context: 'www', ignore }, { profile: { ignore: ['*.log'] }, others }).exclude, [
      ...['/*', '!/theme', '/doc/gen', '!doc/a', '**/x/y', '*.log', '/admin'],
    ]);
  });

  it('takes the key, and goes through the gateways to the last hop', () => {
    const hop = [
      { host: 'inner', port: 2 },
      { host: 'target', username: 'me' },
    ];
    const { to, route, remarks } = take({ privateKeyPath: './sftp-json.test.ts', hop });
    assert.deepEqual([to, remarks], ['ssh://me@target/app', []]);
    assert.deepEqual(route, [
      { host: 'board', keyFile: key },
      { host: 'inner', port: '2', jumpHost: 'board' },
      { host: 'target', user: 'me', jumpHost: 'inner:2' },
    ]);
  });

  it('deletes only where the watcher deleted every file', () => {
    const watching = (files: unknown) => take({ watcher: { files, autoUpload: true, autoDelete: true } });
    assert.deepEqual([watching('**/*').wasOnSave, watching('**/*').remarks], [true, []]);
    assert.deepEqual(
      ['**/*', 'dist/*', false].map((files) => watching(files).delete),
      [true, false, false],
    );
    assert.equal(take({ syncOption: { delete: true } }).delete, false);
  });

  it('doubts every limit and login that it cannot translate, and every key that it does not know', () => {
    for (const [name, keys, around] of [
      ['watcher.files', { watcher: { files: 'dist/*.js', autoUpload: true } }],
      ['watcher.ignore', { watcher: { ignore: ['a'] } }],
      ['syncOption.skipCreate', { syncOption: { skipCreate: true } }],
      ['syncMode', { syncMode: 'update' }],
      ['filePerm', { filePerm: 600 }],
      ['agent', { agent: 'pageant' }],
      ['algorithms', { algorithms: { kex: ['old'] } }],
      ['sshConfigPath', { sshConfigPath: '/etc/other' }],
      ['privateKeyPath', { privateKeyPath: '/home/colleague/key' }],
      ['hop.privateKeyPath', { hop: { host: 'target', privateKeyPath: __filename } }],
      ['context', {}, { profile: { context: 'dist' } }],
      ['context', {}, { others: [{ context: './' }] }],
      ['enabled', { enabled: false }],
      ['constructor', { constructor: 1 }],
    ] as const)
      assert.deepEqual(take(keys, around).doubts, [name]);
  });

  it('has no doubt about passwords, tuning and what is switched off', () => {
    const { doubts, notes } = take({
      ...{
        password: 'x',
        passphrase: true,
        agent: '$SSH_AUTH_SOCK',
        sshConfigPath: '~/.ssh/config',
        hop: [],
      },
      ...{ useTempFile: true, filePerm: false, privateKeyPath: null, '//': 'note', downloadOnOpen: true },
      syncOption: { update: true, skipCreate: false },
      watcher: { files: false, autoUpload: false, autoDelete: false },
    });
    assert.deepEqual([doubts, notes], [[], ['password', 'downloadOnOpen']]);
  });
});

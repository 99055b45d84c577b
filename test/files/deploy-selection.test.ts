import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { decodeName } from '../../src/path/name-bytes';
import { local } from '../faults/support';
import { rejectsWith, treeOnDisk } from '../rig/assertions';
import { requireTools } from '../rig/needs';
import { startProduct } from '../rig/product';
import { targets, useTarget, type Fixture } from '../rig/targets';
import { deploy, type Options } from './deploying';

const files = (t: Fixture, names: string[]) =>
  t.make(Object.fromEntries(names.map((name) => [`app/${name}`, ''])));

describe('the patterns of a deployment', () => {
  const t = useTarget(targets.local);

  it('can say what to include, in any letter case on request', async () => {
    files(t, ['.env', 'docs/a', 'theme/a.css', 'theme/A.LOG', 'theme/cache', 'theme/x/cache/b']);
    const exclude = ['/*', '!/theme', '*.log', 'cache/'];
    assert.deepEqual(await deploy(t, { exclude, excludeIgnoresCase: true }), {
      sent: ['theme/a.css', 'theme/cache'],
    });
    assert.deepEqual(await deploy(t, { exclude }), { sent: ['theme/A.LOG'] });
  });
});

describe('what is never deployed', () => {
  const t = useTarget(targets.local);
  const key = 'a private key';

  it("is version control, the uploaders' login settings and what Device FS leaves in a tree", async () => {
    const sent = ['.gitignore', '.vscode/settings.json', 'RCS', 'cvs/jane.pdf', 'my-sftp.json'];
    files(t, sent);
    files(t, ['.vscode/sftp.json', 'deep/.vscode/SFTP.Json', 'sftp.json', 'sftp-config.json', '.ftpconfig']);
    files(t, [
      '.vscode/sftp copy.json',
      'sftp.json.bak',
      '.sftp.json.swp',
      '.history/sftp_20260101120000.json',
    ]);
    files(t, ['.git/HEAD', 'sub/.git', 'deep/.SVN/wc.db', '.hg/store', '.bzr/a', '.jj/a', 'deep/CVS/Root']);
    files(t, ['.Trash-1000/files/master.key', 'deep/.devicefs-0123456789ab.tmp.old']);
    assert.deepEqual(await deploy(t, { only: ['.vscode/sftp.json', 'deep/CVS/Root', '.hg/store'] }), {});
    assert.deepEqual(await deploy(t), { sent });
    await rejectsWith(deploy(t, { from: local(t, 'app/.git') }), 'invalid');
  });

  it('is the login key under any name, also behind a link', async () => {
    t.make({ 'app/keys/site': key, 'app/keys/site.pub': 'public', 'home/id': '-> ../app/keys/site' });
    t.make({ 'app/copy': key, 'app/same-size': key.toUpperCase(), 'app/empty': '', 'home/empty': '' });
    fs.linkSync(t.at('app/keys/site'), t.at('app/hard'));
    for (const name of ['home/id', 'app/keys/site.pub']) {
      const keyFiles = [name, 'home/missing', 'home/empty'].map((one) => local(t, one));
      assert.deepEqual(await deploy(t, { keyFiles, only: ['copy'] }), {});
      await deploy(t, { keyFiles });
      assert.deepEqual(Object.keys(treeOnDisk(t.at('opt/app'))).sort(), [
        'empty',
        'keys/',
        'keys/site.pub',
        'same-size',
      ]);
    }
  });

  it('is each key that an sftp.json names, above the folder or inside it', async () => {
    t.make({
      '.vscode/sftp.json':
        '\ufeff{ "profiles": { "dev": { "privateKeyPath": ".\\\\app\\\\one" }, }, } // mine',
      'app/site/.vscode/sftp.json': Buffer.from('\ufeff[{ "privateKeyPath": "./.ssh/two" }]', 'utf16le'),
      'app/one': 'first key',
      'app/site/.ssh/two': 'second key',
      'app/site/index.php': '',
    });
    assert.deepEqual(await deploy(t), { sent: ['site/index.php'] });
  });

  it('is not deleted on the device either', async () => {
    t.make({ 'app/key': key, 'app/a': '' });
    await deploy(t);
    assert.deepEqual(await deploy(t, { keyFiles: [local(t, 'app/key')], deletes: true }), {});
  });
});

describe('the key files of a connection', () => {
  const t = useTarget(targets.full);

  it("are the entry's and the ssh config's, on each hop, also for a device that is reached through it", async () => {
    const { ssh } = t.device;
    const keyFile = join(t.folder, 'site key');
    fs.copyFileSync(ssh!.identityFile, keyFile);
    const product = startProduct({
      sshConfig: `${ssh!.configEntry('device')}  ProxyJump gate\n${ssh!.configEntry('gate')}  IdentityFile /keys/%n\nHost other\n  IdentityFile /keys/other`,
      entries: [
        { host: 'device', keyFile },
        { name: 'inner', command: ['env'], via: 'ssh://device' },
      ],
    });
    const session = (await product.devices.deviceOf({ scheme: 'exec', host: 'inner' })).session();
    const { connection } = await session.finally(product.stop);
    assert.deepEqual(connection!.keyFiles, [keyFile, ssh!.identityFile, ssh!.identityFile, '/keys/gate']);
  });
});

describe('deploying with .gitignore', () => {
  const t = useTarget(targets.local);
  const git = (folder: string, ...words: string[]) =>
    execFileSync('git', ['-c', 'safe.directory=*', '-C', t.at(folder), ...words], {
      env: { PATH: process.env.PATH, HOME: t.folder, GIT_CONFIG_NOSYSTEM: '1' },
      stdio: 'pipe',
    });
  const keptByGit = () =>
    decodeName(git('app', 'ls-files', '-z', '--others', '--exclude-standard'))
      .split('\0')
      .filter(Boolean)
      .sort();
  const sent = async (options: Options = {}) => (await deploy(t, { useGitignore: true, ...options })).sent;
  const latin1 = (text: string) => Buffer.from(text, 'latin1');
  before(function () {
    requireTools(this, 'git');
  });

  const names = [
    '.env',
    '.ENV',
    'a.o',
    'a.a',
    'a.{o,a}',
    'é.txt',
    'x.txt',
    'caf\uefe9',
    'café',
    '#x',
    '!x',
    'x ',
    '...',
  ];
  const folders = ['', 'build/', 'sub/', 'sub/build/', 'sub/build/deep/', '[id]/'];
  const cases: Record<string, Record<string, string | Buffer>> = {
    'a Latin-1 comment and pattern': { '.gitignore': latin1('# G\xe9n\xe9r\xe9\n.env\ncaf\xe9\n') },
    'a BOM, CRLF and trailing spaces': { '.gitignore': '\ufeff.env\r\n*.o  \r\nbuild/ \r\nx\\ \r\ncafé' },
    'braces, escapes and bytes': { '.gitignore': '*.{o,a}\n\\#x\n\\!x\n?.txt\n\\[id]/a.[a-c]\n' },
    'anchors and double stars': { '.gitignore': '/build\nsub/*.o\nsub/**/x.txt\n**/deep/.env\n' },
    'a list of what to keep': { '.gitignore': '*\n!*/\n!*.txt\n' },
    'a negation below an ignored folder': { '.gitignore': 'build/\n!build/a.o\n', 'build/.gitignore': '!*' },
    'nested files': {
      '.gitignore': 'build/\n*.o\n.env\n',
      'sub/.gitignore': '!build/\n!/a.o\n/x.txt\n',
      '[id]/.gitignore': '*.a',
    },
    "the repository's own list": { '.git/info/exclude': '.env\n*.a\n', 'sub/.gitignore': '!*.a' },
    'core.ignoreCase': { '.git/config': '[core]\n\tignoreCase = true\n', '.gitignore': '.env\nBUILD/' },
  };
  for (const [title, rules] of Object.entries(cases))
    it(`agrees with Git on ${title}`, async () => {
      files(
        t,
        folders.flatMap((folder) => names.map((name) => folder + name)),
      );
      git('app', 'init');
      for (const [name, content] of Object.entries(rules)) t.make({ [`app/${name}`]: content });
      const kept = keptByGit();
      assert.ok(kept.length < names.length * folders.length);
      assert.deepEqual(await sent(), kept);
    });

  it('takes the rules of the folders above it in the repository', async () => {
    files(t, ['.env', 'conf/local', 'a.log', 'index']);
    t.make({ '.gitignore': '.env\n/app/conf\n*.log', 'app/.gitignore': '!a.log' });
    git('', 'init');
    assert.deepEqual(await sent(), keptByGit());
    assert.deepEqual(keptByGit(), ['.gitignore', 'a.log', 'index']);
  });

  it('sends the output of a build, although the repository ignores that folder', async () => {
    files(t, ['main.js', 'main.map']);
    t.make({ '.gitignore': 'app/\n*.js', 'app/.gitignore': '*.map' });
    git('', 'init');
    assert.deepEqual(await sent(), ['.gitignore', 'main.js']);
  });

  it('sends nothing by a file in UTF-16', async () => {
    t.make({ 'app/.gitignore': Buffer.from('\ufeff.env', 'utf16le'), 'app/.env': '' });
    await assert.rejects(sent(), /\.gitignore is saved as UTF-16/);
  });

  it('applies an ignoreFile beside it, and sends nothing while that is missing', async () => {
    files(t, ['.ENV', 'a.o', 'keep.o', 'doc/a', 'sub/doc/a']);
    t.make({ 'app/.gitignore': '!.ENV\n.gitignore' });
    const options = { ignoreFile: local(t, '.sftpignore') };
    await rejectsWith(sent(options), 'invalid');
    t.make({ '.sftpignore': latin1('# \xe9\r\n.env\r\n*.o\r\n!keep.o\r\n/doc\r\n') });
    assert.deepEqual(await sent(options), ['keep.o', 'sub/doc/a']);
  });
});

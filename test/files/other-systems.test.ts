// What Wine does not imitate, with the local engine set to another system's rules and `node:fs` failing as it does there.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { chmodSync, readdirSync, writeFileSync } from 'node:fs';
import fs from 'node:fs/promises';
import { mock } from 'node:test';
import { permanentSession } from '../../src/devices/handler';
import { LocalEngine } from '../../src/engines/local/local-engine';
import { localSystems } from '../../src/engines/local/local-system';
import { copy } from '../../src/copy/copy';
import { planTransfer } from '../../src/copy/transfer';
import { whyLinkIsRefused, whyNameIsRefused } from '../../src/path/file-names';
import { FilePath } from '../../src/path/file-path';
import { decodeName } from '../../src/path/name-bytes';
import { local, needing, useCleanup } from '../faults/support';
import { rejectsWith, treeOnDisk } from '../rig/assertions';
import { fileSystems } from '../rig/file-systems';
import { openSsh, targets, useTarget, type Fixture } from '../rig/targets';
import { deploy } from './deploying';
import { carryOut, failuresIn, retry, run } from './support';

const nodeError = (code: string) => Object.assign(new Error(code), { code });

/** Gives the paths of this machine as the engine for another system serves them. */
function useSystem(t: Fixture, os: 'windows' | 'mac', lockTimeoutMs = localSystems[os].lockTimeoutMs) {
  let registration: { dispose(): void };
  beforeEach(() => {
    const engine = new LocalEngine(os, { ...localSystems[os], lockTimeoutMs });
    registration = t.devices.register({
      scheme: os,
      knownDevices: async () => [],
      canonicalHost: async (host) => host,
      connect: async () => permanentSession(engine),
    });
  });
  afterEach(() => {
    mock.restoreAll();
    registration.dispose();
  });
  return (name: string) => FilePath.fromParts(os, 'pc', t.at(name));
}

const privateKey = '-----BEGIN OPENSSH PRIVATE KEY-----\r\n';

const sharedUmask = openSsh('a server with the umask 002', 'sftp', {
  config: ['ForceCommand internal-sftp -u 002'],
});

for (const target of [targets.full, targets.shellOnly, sharedUmask]) {
  describe(`a source without modes, copied to ${target.name}`, () => {
    const t = useTarget(target);
    const windows = useSystem(t, 'windows');
    const [folder, file] = target === sharedUmask ? [0o775, 0o664] : [0o755, 0o644];

    it("gives the device's defaults", async () => {
      t.make({ 'app/bin/run': 'run' }, 0o666);
      t.make({ 'to/': '' });
      t.make({ 'app/readOnly': 'r' }, 0o444);
      for (const name of ['app', 'app/bin']) chmodSync(t.disk(name), 0o777);
      assert.deepEqual(await run(t, [windows('app')], t.path('to')), []);
      await copy(t.devices, windows('app'), t.path('copy'), { overwrite: false });
      for (const top of ['to/app', 'copy'])
        assert.deepEqual(
          ['', '/bin', '/bin/run', '/readOnly'].map((name) => t.mode(top + name)),
          [folder, folder, file, file],
        );
    });

    it('makes a private key private, alone, in a batch and in a new tree', async () => {
      const names = ['key', 'a', 'b', 'c'];
      for (const name of names) t.make({ [`app/${name}`]: name === 'key' ? privateKey : name }, 0o666);
      t.make({ 'to/': '', 'opt/app/': '' });
      assert.deepEqual(await run(t, [windows('app')], t.path('to')), []);
      await copy(t.devices, windows('app/key'), t.path('key'), { overwrite: false });
      assert.equal((await deploy(t, { from: windows('app') })).sent.length, names.length);
      assert.deepEqual(
        ['to/app/key', 'key', 'opt/app/key', 'to/app/a', 'opt/app/a'].map((name) => t.mode(name)),
        [0o600, 0o600, 0o600, file, file],
      );
    });

    it('leaves a replaced file its own mode', async () => {
      t.make({ tool: 'new' }, 0o666);
      t.make({ 'to/tool': 'old', 'to/other': 'old' }, 0o750);
      assert.deepEqual(await run(t, [windows('tool')], t.path('to')), []);
      await copy(t.devices, windows('tool'), t.path('to/other'), { overwrite: true });
      assert.deepEqual(treeOnDisk(t.at('to')), { tool: 'new', other: 'new' });
      assert.deepEqual([t.mode('to/tool'), t.mode('to/other')], [0o750, 0o750]);
    });
  });
}

describe('a download to Windows', () => {
  const t = useTarget(targets.full);
  const windows = useSystem(t, 'windows', 300);

  // libuv's src/win/error.c maps ERROR_PRIVILEGE_NOT_HELD to EPERM.
  it('leaves out links without the privilege, and says how to get it', async () => {
    t.make({ 'lib/libc.so.6': 'c', 'lib/libc.so': '-> libc.so.6', 'to/': '' });
    mock.method(fs, 'symlink', () => Promise.reject(nodeError('EPERM')));
    const omissions = await run(t, [t.path('lib')], windows('to'));
    assert.deepEqual(
      [treeOnDisk(t.at('to/lib')), failuresIn(omissions)],
      [{ 'libc.so.6': 'c' }, { 'libc.so': 'permission' }],
    );
    assert.match(omissions[0].cause, /Developer Mode/);
  });

  it('makes a link to a folder as one, also before that folder is there', async () => {
    t.make({ 'venv/z/a': 'a', 'venv/lib64': '-> z', 'venv/file': '-> z/a', 'to/': '' });
    const symlink = mock.method(fs, 'symlink');
    assert.deepEqual(await run(t, [t.path('venv')], windows('to')), []);
    const types = symlink.mock.calls.map(({ arguments: [target, , type] }) => [String(target), type]);
    assert.deepEqual(Object.fromEntries(types), { z: 'dir', 'z/a': undefined });
  });

  it('leaves out reserved names', async () => {
    t.make({ 'src/aux.c': 'a', 'src/con/x': 'x', 'src/auxiliary.c': 'ok', 'to/': '' });
    const omissions = await run(t, [t.path('src')], windows('to'));
    assert.deepEqual(
      [treeOnDisk(t.at('to/src')), failuresIn(omissions)],
      [{ 'auxiliary.c': 'ok' }, { 'aux.c': 'invalid', con: 'invalid' }],
    );
    await rejectsWith(
      copy(t.devices, t.path('src/auxiliary.c'), windows('to/a:b'), { overwrite: false }),
      'invalid',
    );
  });

  // MoveFileExW fails with one of these while a virus scanner has the file, or one in the folder, open.
  for (const code of ['EPERM', 'EBUSY', 'EACCES'])
    it(`outlasts a lock that gives ${code}`, async () => {
      t.make({ 'tree/a': 'a', file: 'new', 'to/file': 'old' });
      const { rename } = fs;
      const refusals = new Map<string, number>();
      mock.method(fs, 'rename', (from: Buffer, to: Buffer) => {
        const count = refusals.get(String(to)) ?? 0;
        refusals.set(String(to), count + 1);
        return count === 0 ? Promise.reject(nodeError(code)) : rename(from, to);
      });
      assert.deepEqual(await run(t, [t.path('tree'), t.path('file')], windows('to')), []);
      assert.deepEqual(treeOnDisk(t.at('to')), { 'tree/': '', 'tree/a': 'a', file: 'new' });
      assert.deepEqual([...refusals.values()], [2, 2]);
    });

  it('does not replace a file that appears during the lock', async () => {
    t.make({ file: 'new', 'to/': '' });
    mock.method(fs, 'rename').mock.mockImplementationOnce(async () => {
      writeFileSync(t.at('to/file'), 'theirs');
      throw nodeError('EPERM');
    });
    assert.deepEqual(failuresIn(await run(t, [t.path('file')], windows('to'))), { file: 'exists' });
    assert.deepEqual(treeOnDisk(t.at('to')), { file: 'theirs' });
  });

  it('names the likely cause of a lock that stays', async () => {
    t.make({ file: 'new', 'to/': '' });
    mock.method(fs, 'rename', () => Promise.reject(nodeError('EPERM')));
    const [omission] = await run(t, [t.path('file')], windows('to'));
    assert.match(omission.cause, /Another program may have it open/);
    assert.deepEqual(treeOnDisk(t.at('to')), {});
  });
});

for (const os of ['windows', 'mac'] as const) {
  describe(`a download over a file on ${os}, whose ACL Node cannot read`, () => {
    const t = useTarget(targets.full);
    const there = useSystem(t, os);
    const { HOME } = process.env;
    afterEach(() => (process.env.HOME = HOME));

    it('writes into the file, and puts no copy beside it', async () => {
      process.env.HOME = t.at('home');
      const large = randomBytes(1_500_000).toString('hex');
      t.make({ small: 'new', large, 'to/small': 'old content', 'to/large': 'old', 'home/': '' });
      const inodes = () => ['to/small', 'to/large'].map((name) => t.stat(name).ino);
      const before = [inodes(), t.stat('to').mtimeMs];
      assert.deepEqual(await run(t, [t.path('small'), t.path('large')], there('to')), []);
      assert.ok(t.read('to/small') === 'new' && t.read('to/large') === large);
      assert.deepEqual([inodes(), t.stat('to').mtimeMs], before);
      assert.deepEqual(readdirSync(t.at('home')), []);
    });
  });
}

describe('case twins on a disk that ignores case', () => {
  const t = useTarget(needing(targets.full, 'root', 'exfat'));
  const cleanup = useCleanup();

  it('do not replace each other on a retry, or when both are selected', async () => {
    await fileSystems.exfat.mount(t.at('card'), t.device, cleanup);
    t.make({ 'src/Makefile': 'upper', 'src/makefile': 'lower' });
    const card = local(t, 'card');
    assert.deepEqual(await run(t, [t.path('src/makefile')], card), []);
    const plan = await planTransfer(t.devices, [t.path('src/Makefile'), t.path('src/makefile')], card);
    const again = await retry(t, plan, await carryOut(t, plan));
    assert.deepEqual(
      [failuresIn(again), treeOnDisk(t.at('card'))],
      [{ Makefile: 'exists' }, { makefile: 'lower' }],
    );
  });
});

describe('the names that a system can store', () => {
  const latin1 = decodeName(Buffer.of(0x63, 0xe9));

  it('are those of "Naming Files, Paths, and Namespaces" on Windows', () => {
    const refused = [
      '12:30.log',
      'a*',
      'a?',
      'a"',
      '<a',
      'a>',
      'a|b',
      'a\\b',
      'a\nb',
      'dot.',
      'space ',
      'NUL',
      'aux.tar.gz',
      'Com1.txt',
      'lpt²',
      'con .c',
      'CONIN$',
      latin1,
    ];
    assert.deepEqual(
      refused.filter((name) => !whyNameIsRefused('windows', name)),
      [],
    );
    const allowed = ['.git', 'a b', 'console.c', 'com10', 'x.aux', 'é', '😀', "it's", 'a;b%c'];
    assert.deepEqual(
      allowed.filter((name) => whyNameIsRefused('windows', name)),
      [],
    );
  });

  it('are all in Unicode on macOS, and all on Linux', () => {
    assert.deepEqual(
      [latin1, 'a:b', 'aux'].map((name) => whyNameIsRefused('mac', name) !== undefined),
      [true, false, false],
    );
    assert.equal(whyNameIsRefused('linux', latin1), undefined);
  });

  it('include no link that Windows would lead elsewhere', () => {
    const targets = ['/usr/lib/a', '//host/share', '\\\\host\\share', 'C:/Users', '../lib/a.so', './a/'];
    assert.deepEqual(
      targets.filter((target) => !whyLinkIsRefused('windows', target)),
      ['../lib/a.so', './a/'],
    );
  });
});

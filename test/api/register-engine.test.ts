import assert from 'node:assert/strict';
import { createApi } from '../../src/api';
import type { Engine } from '../../src/api/published';
import { rejectsWith, treeOnDisk } from '../rig/assertions';
import { targets, useTarget } from '../rig/targets';
import { time } from '../rig/time';
import { folderEngine } from './folder-engine';

describe("another extension's engine", () => {
  const on = useTarget(targets.local, { limits: { timeoutMs: 1000 } });
  let registration: { dispose(): void };
  let connections = 0;

  function register(changes: Partial<Engine> = {}) {
    const api = createApi(on.devices);
    connections = 0;
    const connect = () => (connections++, { ...folderEngine(on.folder), ...changes });
    registration = api.registerEngine('demo', { hosts: () => ['one'], connect });
    return api;
  }

  afterEach(() => registration.dispose());

  it('gets saving, copying, links and trash from its few methods', async () => {
    const { files } = register();
    on.make({ 'd/f': 'old', link: '-> d/f' });
    await files.write('demo://one/link', 'new text');
    await files.copy('demo://one/d', 'demo://one/e');
    const item = await files.moveToTrash('demo://one/d');
    assert.equal(String(item?.pathInTrash), 'demo://one/.local/share/Trash/files/d');
    await files.restoreFromTrash(item!);
    await files.removeRecursively('demo://one/.local');
    assert.deepEqual(treeOnDisk(on.folder), {
      'd/': '',
      'd/f': 'new text',
      'e/': '',
      'e/f': 'new text',
      link: '-> d/f',
    });
  });

  it('has the entries of an address with no path named from the root, and not from the home folder', async () => {
    const { files } = register({ home: '/home' });
    on.make({ 'home/': '' });
    assert.deepEqual((await files.dirEntries('demo://one')).map(String), ['demo://one/home']);
  });

  it('lets only one of two moves have a name', async () => {
    const { files } = register();
    on.make({ a: 'a', b: 'b' });
    await Promise.allSettled(['a', 'b'].map((name) => files.move(`demo://one/${name}`, 'demo://one/c')));
    assert.deepEqual(Object.values(treeOnDisk(on.folder)).sort(), ['a', 'b']);
  });

  it('is refused a scheme that is taken or impossible, and is gone once disposed', async () => {
    const { registerEngine, files } = register();
    const provider = { hosts: () => [], connect: () => folderEngine(on.folder) };
    for (const scheme of ['ssh', 'demo', 'file', 'c', 'A/b', ''])
      assert.throws(() => registerEngine(scheme, provider), { name: 'FileError' });
    registration.dispose();
    await rejectsWith(files.read('demo://one/f'), 'unsupported');
  });

  it('wins over a kind that came later, which comes back once it is disposed', async () => {
    const { registerEngine, files } = register();
    on.make({ f: 'theirs' });
    const theirs = registerEngine('adb', { hosts: () => ['one'], connect: () => folderEngine(on.folder) });
    assert.equal(Buffer.from(await files.read('adb://one/f')).toString(), 'theirs');
    theirs.dispose();
    assert.match((await rejectsWith(files.read('adb://one/f'), 'unreachable')).message, /adb was not found/);
  });

  it('may lack methods, lie or hang', async () => {
    const { files } = register({
      mkdir: undefined,
      entryList: () => [{ name: '../out', type: 'file' }],
      read: () => new Promise(() => undefined),
    });
    on.make({ f: 'x' });
    await rejectsWith(files.createDir('demo://one/d'), 'unsupported');
    await rejectsWith(files.dirEntries('demo://one/'), 'protocol');
    await rejectsWith(time.passUntil(files.read('demo://one/f')), 'timeout');
  });

  it('is connected again after it reports a lost connection', async () => {
    const { files } = register({
      info: () => (connections > 1 ? { type: 'file' } : Promise.reject({ reason: 'linkLost' })),
    });
    assert.equal(await files.exists('demo://one/f'), true);
    assert.equal(connections, 2);
  });

  it("finds a Windows device's programs by their suffix", async () => {
    const { files } = register({ home: '/C:/Users/u' });
    on.make({ 'C:/bin/tool.bat': '', 'C:/bin/notes.txt': '' });
    assert.equal(
      (await files.refersToExecutableFile('demo://one/C:/bin/tool'))?.nativePath(),
      'C:\\bin\\tool.bat',
    );
    assert.equal(
      await files.refersToExecutableFile('demo://one/C:/bin/tool', files.MatchScope.WithExeSuffix),
      undefined,
    );
    assert.equal(await files.isExecutableFile('demo://one/C:/bin/notes.txt'), false);
    await rejectsWith(files.moveToTrash('demo://one/C:/bin/notes.txt'), 'unsupported');
  });
});

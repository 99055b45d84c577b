import assert from 'node:assert/strict';
import { chmodSync, utimesSync } from 'node:fs';
import type { DeviceFsApi } from '../../src/api';
import type { FileFilter } from '../../src/api/published';
import { rejectsWith, treeOnDisk } from '../rig/assertions';
import type { Fixture } from '../rig/targets';

export function filesCases(on: Fixture, api: () => DeviceFsApi, isOrdinaryUser: boolean): void {
  it('tells what exists, and what the account may do', async function () {
    const { files } = api();
    on.make({ plain: 'x', 'open/': '', bad: '-> nowhere', loop: '-> loop', good: '-> tool' });
    on.make({ tool: '#!/bin/sh' }, 0o755);
    on.make({ locked: 'x', 'shut/': '' }, 0o555);
    on.make({ 'not-mine': '#!/bin/sh' }, 0o611);
    const names = [
      'plain',
      'open',
      'bad',
      'loop',
      'good',
      'locked',
      'shut',
      'not-mine',
      'missing',
      'plain/x',
    ];
    const passing = async (test: (path: string) => Promise<boolean>) => {
      const verdicts = await Promise.all(names.map((name) => test(on.path(name).toString())));
      return names.filter((_, index) => verdicts[index]).join();
    };
    assert.equal(await passing(files.exists), 'plain,open,good,locked,shut,not-mine');
    if (!isOrdinaryUser) this.skip();
    assert.equal(await passing(files.isWritableFile), 'plain,good,not-mine');
    assert.equal(await passing(files.isWritableDir), 'open');
    assert.equal(await passing(files.isExecutableFile), 'good,locked');
  });

  it('resolves links', async () => {
    const { files } = api();
    on.make({
      'real/deep/up': '-> ../f',
      'real/f': '',
      way: '-> real/deep',
      a: '-> b',
      b: '-> ./gone',
      me: '-> me',
      x: '-> y',
      y: '-> z',
      z: '-> x',
    });
    on.make(Object.fromEntries(Array.from({ length: 18 }, (_, n) => [`n${n}`, `-> n${n + 1}`])));
    const ends = async (resolve: typeof files.canonicalPath, ...names: string[]) =>
      (await Promise.all(names.map((name) => resolve(on.path(name))))).map(({ path }) =>
        path.slice(on.folder.length + 1),
      );
    assert.deepEqual(await ends(files.resolveSymlinks, 'a', 'me', 'x', 'n0', 'way/up', 'real'), [
      'gone',
      'me',
      'y',
      'n16',
      'real/f',
      'real',
    ]);
    assert.deepEqual(await ends(files.symLinkTarget, 'a', 'real/f'), ['b', '']);
    assert.deepEqual(await ends(files.canonicalPath, 'way/up', 'way', 'way/no/such', 'me'), [
      'real/f',
      'real/deep',
      'real/deep/no/such',
      'me',
    ]);
  });

  it('finds relative paths between things that exist', async () => {
    on.make({ 'b/ar/file.txt': '', 'c/other': '' });
    const from = async (path: string, anchor: string) =>
      String(await api().files.relativePathFrom(on.path(path), on.path(anchor)));
    assert.equal(await from('b/ar/file.txt', 'c'), '../b/ar/file.txt');
    assert.equal(await from('b/ar', 'c/other'), '../b/ar');
    assert.equal(await from('c', 'c/other'), '.');
    assert.equal(await from('c', 'missing'), '');
  });

  it('walks a folder with filters, and compares times', async () => {
    const { files } = api();
    on.make({ 'a (1).c': '', '.h.c': '', '!x': '', 'b.h': '', 'n\n.c': '', 'd/e.c': '', 'd/back': '-> ..' });
    const names = async (filter: FileFilter) =>
      (await files.dirEntries(on.path(), filter)).map((path) => path.fileName());
    assert.deepEqual(await names({ nameFilters: ['*.c'], recursive: true }), [
      '.h.c',
      'a (1).c',
      'n\n.c',
      'e.c',
    ]);
    assert.deepEqual(await names({ nameFilters: ['a (?).*', '!x', '[!a].h'] }), ['!x', 'a (1).c', 'b.h']);
    on.make({ a$$b: '', 'a\\{b}': '' });
    assert.deepEqual(await names({ nameFilters: ['a$$?', '?\\{b}'] }), ['a$$b', 'a\\{b}']);
    assert.deepEqual(await names({ types: ['directory'], recursive: true }), ['d', 'back']);
    let calls = 0;
    await files.iterateDirectory(on.path(), () => ++calls < 2);
    assert.equal(calls, 2);

    const later = Date.now() + 3_600_000;
    assert.equal(await files.isNewerThan(on.path(), later), false);
    utimesSync(on.disk('d/e.c'), new Date(), new Date(later + 3_600_000));
    assert.equal(await files.isNewerThan(on.path(), new Date(later)), true);
  });

  it('makes and removes trees, and never follows a link', async () => {
    const { files } = api();
    assert.deepEqual(
      [await files.createDir(on.path('x/y')), await files.createDir(on.path('x/y'))],
      [true, false],
    );
    await files.ensureWritableDir(on.path('x/y/z'));
    on.make({ 'keep/f': 'kept', 'x/link': '-> ../keep', 'x/shut/f': '', link: '-> keep' });
    chmodSync(on.disk('x/shut'), 0o555);
    await rejectsWith(files.ensureWritableDir(on.path('keep/f')), 'notADirectory');
    if (isOrdinaryUser) await rejectsWith(files.ensureWritableDir(on.path('x/shut')), 'permission');
    for (const name of ['x', 'link', 'missing']) await files.removeRecursively(on.path(name));
    assert.deepEqual(treeOnDisk(on.folder), { 'keep/': '', 'keep/f': 'kept' });
  });

  it("searches folders, and the device's PATH", async () => {
    const { files } = api();
    on.make({ 'one/tool': '' });
    on.make({ 'two/tool': '', 'three/tool': '' }, 0o755);
    const tool = on.path().withNewPath('tool');
    const folders = ['one', 'two', 'three'].map((name) => on.at(name));
    assert.equal((await files.searchInDirectories(tool, folders)).path, on.at('two/tool'));
    assert.equal(
      (await files.searchInDirectories(tool, folders, (path) => !path.contains('/two/'))).path,
      on.at('three/tool'),
    );
    assert.match((await files.searchInDirectories(tool.withNewPath('sh'))).path, /bin\/sh$/);
    assert.ok((await files.searchInDirectories(tool.withNewPath('no such tool'))).isEmpty());
  });

  it('writes the bytes of any view, as `node:fs` does', async () => {
    const view = new DataView(Uint8Array.from(Buffer.from('[text]')).buffer, 1, 4);
    await api().files.write(on.path('f'), view as unknown as Uint8Array);
    assert.equal(on.read('f'), 'text');
  });

  it('gives each reader its own bytes, and overwrites only when told to', async () => {
    const { files } = api();
    await files.write(on.path('f'), 'text');
    const [one, other] = await Promise.all([files.read(on.path('f')), files.read(on.path('f'))]);
    one.fill(0);
    assert.equal(other.toString(), 'text');
    await files.copy(on.path('f'), on.path('g'));
    await rejectsWith(files.write(on.path('g'), 'other', { overwrite: false }), 'exists');
    await rejectsWith(files.move(on.path('f'), on.path('g')), 'exists');
    await files.move(on.path('f'), on.path('g'), { overwrite: true });
    assert.deepEqual(treeOnDisk(on.folder), { g: 'text' });
  });
}

import assert from 'node:assert/strict';
import { chmodSync, chownSync, existsSync, linkSync, readdirSync, rmSync, utimesSync } from 'node:fs';
import { dirname } from 'node:path';
import { unlessDeviceError } from '../../../src/base/file-error';
import { copy } from '../../../src/copy/copy';
import { move } from '../../../src/copy/move';
import { createFolder } from '../../../src/files/folders';
import { readFile } from '../../../src/files/read';
import { refuseVitalFolder, remove } from '../../../src/files/remove';
import { saveFile } from '../../../src/files/save/save';
import { FilePath } from '../../../src/path/file-path';
import { rejectsWith, treeOnDisk } from '../../rig/assertions';
import { requireTools } from '../../rig/needs';
import type { Fixture } from '../../rig/targets';
import { awkwardNamesFor } from './awkward-names';
import { itWith, rejectsAsFull, supported } from './features';

const fullSample = {
  'sub/': '',
  'sub/.hidden': 'h',
  'empty/': '',
  script: 'run',
  link: '-> sub',
  out: '-> ../keep',
  bad: '-> /nowhere',
};

export function trees(t: Fixture): void {
  const [keeping, replacing] = [{ overwrite: false }, { overwrite: true }];
  const isCopyable = ([, content]: [string, string]) => t.has('relative links') || !/^-> [^/]/.test(content);
  const sample = Object.fromEntries(Object.entries(supported(t, fullSample)).filter(isCopyable));
  const awkwardNames = awkwardNamesFor(t);
  const local = (name: string) => FilePath.fromParts('', '', t.at(name));

  function makeSample(folder: string): void {
    t.make(
      Object.fromEntries(Object.entries(sample).map(([name, content]) => [`${folder}/${name}`, content])),
    );
    chmodSync(t.disk(`${folder}/script`), 0o750);
    chmodSync(t.disk(`${folder}/sub`), 0o710);
    for (const name of ['script', 'sub'])
      utimesSync(t.disk(`${folder}/${name}`), 1_600_000_000, 1_600_000_000);
  }

  function assertIsSample(folder: string): void {
    assert.deepEqual(treeOnDisk(t.at(folder)), sample);
    if (t.has('modes'))
      assert.deepEqual([t.mode(`${folder}/script`), t.mode(`${folder}/sub`)], [0o750, 0o710]);
    if (t.has('times of copies'))
      assert.deepEqual(
        [t.stat(`${folder}/script`).mtimeMs, t.stat(`${folder}/sub`).mtimeMs],
        [1.6e12, 1.6e12],
      );
  }

  itWith(t, 'removing')('treats every legal name as a name', async () => {
    const rules = { create: true, overwrite: true };
    await Promise.all(
      awkwardNames.map(async (name) => {
        await createFolder(t.devices, t.path(name));
        await saveFile(t.devices, t.path(`${name}/${name}`), Buffer.from('first'), rules);
        await saveFile(t.devices, t.path(`${name}/${name}`), Buffer.from('second'), rules);
        assert.equal((await readFile(t.devices, t.path(`${name}/${name}`))).data.toString(), 'second');
        await copy(t.devices, t.path(`${name}/${name}`), t.path(`${name}/copy`), keeping);
        await move(t.devices, t.path(`${name}/copy`), t.path(`${name}/${name}`), replacing);
        assert.deepEqual(
          (await t.devices.entryList(t.path(name))).map((entry) => entry.name),
          [name],
        );
      }),
    );
    const expected = awkwardNames.flatMap((name) => [
      [`${name}/`, ''],
      [`${name}/${name}`, 'second'],
    ]);
    assert.deepEqual(treeOnDisk(t.folder), Object.fromEntries(expected));
    const listed = await t.devices.entryList(t.path());
    assert.deepEqual(
      listed.map(({ name, type }) => `${type} ${name}`).sort(),
      awkwardNames.map((name) => `directory ${name}`).sort(),
    );
    await Promise.all(awkwardNames.map((name) => remove(t.devices, t.path(name), { recursive: true })));
    assert.deepEqual(treeOnDisk(t.folder), {});
  });

  itWith(t, 'removing')('deletes a tree and never follows a link', async () => {
    makeSample('tree');
    t.make(supported(t, { 'keep/x': 'x', www: '-> keep', loop: '-> loop' }));
    await rejectsWith(remove(t.devices, t.path('tree'), { recursive: false }), 'notEmpty');
    await rejectsWith(remove(t.devices, t.path('missing'), { recursive: true }), 'notFound');
    for (const name of t.has('links') ? ['tree', 'www/', 'loop'] : ['tree'])
      await remove(t.devices, t.path(name), { recursive: true });
    assert.deepEqual(treeOnDisk(t.folder), { 'keep/': '', 'keep/x': 'x' });
  });

  itWith(
    t,
    'links',
    'removing',
  )('refuses to delete the home folder under any name, or a folder that holds it', async () => {
    // The engine is told of a home inside the test's folder, so that a broken guard could cost nothing.
    const engine = await t.engine();
    const real = Object.getOwnPropertyDescriptor(engine, 'account');
    t.make({ 'users/me/file': 'mine', alias: '-> users' });
    Object.defineProperty(engine, 'account', { value: { home: t.at('alias/me') }, configurable: true });
    try {
      for (const path of ['users/me', 'alias/me', 'users']
        .map((name) => t.path(name))
        .concat(t.path('users').pathAppended('me/../me'))) {
        assert.match(
          (await rejectsWith(remove(t.devices, path, { recursive: true }), 'permission')).message,
          /home folder/,
        );
      }
      assert.equal(t.read('users/me/file'), 'mine');
      t.make({ top: '-> /' });
      for (const root of ['/', `${t.at('top')}/.`])
        assert.match(
          (await rejectsWith(refuseVitalFolder(engine, root), 'permission')).message,
          /root folder/,
        );
    } finally {
      if (real) Object.defineProperty(engine, 'account', real);
      else Reflect.deleteProperty(engine, 'account');
    }
  });

  it('copies a tree with its modes, times and links', async () => {
    makeSample('tree');
    await copy(t.devices, t.path('tree'), t.path('copy'), keeping);
    assertIsSample('copy');
    if (!('link' in sample)) return assert.deepEqual(readdirSync(t.folder).sort(), ['copy', 'tree']);
    await copy(t.devices, t.path('tree/link'), t.path('link'), keeping);
    assert.deepEqual(
      [readdirSync(t.folder).sort(), t.stat('link').isSymbolicLink()],
      [['copy', 'link', 'tree'], true],
    );
  });

  itWith(t, 'removing')('replaces only when told to', async () => {
    for (const action of [copy, move]) {
      t.make({
        a: 'a',
        b: 'b',
        c: 'c',
        'dir/x': 'x',
        'other/y': 'y',
        'third/z': 'z',
        toDir: t.has('links') ? '-> dir' : 'file',
      });
      await rejectsWith(action(t.devices, t.path('a'), t.path('b'), keeping), 'exists');
      await rejectsWith(action(t.devices, t.path('dir'), t.path('other'), keeping), 'exists');
      await rejectsWith(action(t.devices, t.path('missing'), t.path('b'), replacing), 'notFound');
      await action(t.devices, t.path('a'), t.path('toDir'), replacing);
      await action(t.devices, t.path('dir'), t.path('other'), replacing);
      await action(t.devices, t.path('b'), t.path('third'), replacing);
      const sources = action === copy ? { a: 'a', b: 'b', 'dir/': '', 'dir/x': 'x' } : {};
      assert.deepEqual(treeOnDisk(t.folder), {
        ...sources,
        c: 'c',
        toDir: 'a',
        'other/': '',
        'other/x': 'x',
        third: 'b',
      });
      for (const name of readdirSync(t.folder)) rmSync(t.at(name), { recursive: true });
    }
  });

  itWith(
    t,
    'owners',
    'removing',
  )('says where a replaced folder is when it cannot be deleted', async function () {
    requireTools(this, 'root');
    t.make({ 'new/a': 'a', 'old/theirs/b': 'b' });
    chownSync(t.disk('old/theirs'), 0, 0);
    await t.asUser(() => move(t.devices, t.path('new'), t.path('old'), replacing));
    const [aside] = readdirSync(t.folder).filter((name) => name !== 'old');
    assert.deepEqual([treeOnDisk(t.at('old')), t.read(`${aside}/theirs/b`)], [{ a: 'a' }, 'b']);
    assert.ok(t.product.warnings.pop()?.includes(aside));
  });

  itWith(t, 'removing')(
    'changes the letter case of a name, and loses nothing to a name that differs only in case',
    async () => {
      t.make({ 'notes.md': 'notes', 'dir/x': 'x' });
      await move(t.devices, t.path('notes.md'), t.path('NOTES.md'), replacing);
      await move(t.devices, t.path('dir'), t.path('Dir'), keeping);
      const renamed = { 'NOTES.md': 'notes', 'Dir/': '', 'Dir/x': 'x' };
      assert.deepEqual(treeOnDisk(t.folder), renamed);
      const copying = copy(t.devices, t.path('NOTES.md'), t.path('notes.md'), replacing);
      await (t.has('case sensitivity') ? copying : unlessDeviceError(copying));
      const contents = Object.values(treeOnDisk(t.folder)).filter((content) => content === 'notes');
      assert.equal(contents.length, t.has('case sensitivity') ? 2 : 1);
    },
  );

  itWith(
    t,
    'links',
    'removing',
  )('loses nothing when the two paths overlap', async () => {
    const files = { 'dir/': '', 'dir/sub/': '', 'dir/sub/x': 'x', alias: '-> dir/sub' };
    t.make(files);
    for (const action of [copy, move]) {
      for (const inside of ['dir/sub/inner', 'alias/inner']) {
        await rejectsWith(action(t.devices, t.path('dir'), t.path(inside), replacing), 'invalid');
      }
      await unlessDeviceError(action(t.devices, t.path('dir/sub/x'), t.path('alias/x'), replacing));
      await unlessDeviceError(action(t.devices, t.path('dir/sub/x'), local('dir/sub/x'), replacing));
    }
    await unlessDeviceError(move(t.devices, t.path('dir/sub'), t.path('dir'), replacing));
    assert.deepEqual(treeOnDisk(t.folder), files);
    linkSync(t.disk('dir/sub/x'), t.disk('twin'));
    await move(t.devices, t.path('twin'), t.path('dir/sub/x'), replacing);
    assert.equal(t.read('dir/sub/x'), 'x');
  });

  itWith(t, 'removing')('moves a tree to and from another device', async () => {
    makeSample('tree');
    await move(t.devices, t.path('tree'), local('here'), keeping);
    assertIsSample('here');
    await move(t.devices, local('here'), t.path('back'), keeping);
    assertIsSample('back');
    assert.deepEqual(readdirSync(t.folder), ['back']);
  });

  itWith(t, 'removing')(
    'moves to another file system, and keeps the source when the copy does not fit',
    async function () {
      requireTools(this, 'root');
      const there = `${t.smallDisk}/tree`;
      makeSample('tree');
      await move(t.devices, t.path('tree'), t.path(there), keeping);
      assertIsSample(there);
      assert.ok(!existsSync(t.at('tree')));
      rmSync(there, { recursive: true });

      t.make({ 'big/a': Buffer.alloc(700 << 10, 1), 'big/b': Buffer.alloc(700 << 10, 2) });
      await rejectsAsFull(t, move(t.devices, t.path('big'), t.path(there), keeping));
      assert.deepEqual([readdirSync(t.at('big')), readdirSync(dirname(there))], [['a', 'b'], []]);
    },
  );

  itWith(
    t,
    'modes',
    'user rights',
  )('leaves no part of a copy that meets a forbidden file', async () => {
    t.make({ 'tree/locked/a': 'a', 'tree/secret': 's' });
    chmodSync(t.disk('tree/locked'), 0o555);
    chmodSync(t.disk('tree/secret'), 0);
    await rejectsWith(
      t.asUser(() => copy(t.devices, t.path('tree'), t.path('copy'), keeping)),
      'permission',
    );
    assert.deepEqual(readdirSync(t.folder), ['tree']);
    chmodSync(t.disk('tree/locked'), 0o755);
  });
}

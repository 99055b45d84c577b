import assert from 'node:assert/strict';
import { chmodSync, existsSync, readdirSync, utimesSync } from 'node:fs';
import { batchMethods } from '../../src/engines/shell/shell-batches';
import { octal, touchTimes } from '../../src/engines/shell/tool-arguments';
import { options } from '../../src/scripts/script';
import { awkwardNamesFor } from '../engines/conformance/awkward-names';
import { itWith, supported } from '../engines/conformance/features';
import { rejectsWith, treeOnDisk } from '../rig/assertions';
import { inEachToolSet, onExfat, onOverlay, type ScriptFixture } from './tool-sets';

function entries(t: ScriptFixture): void {
  const on = (name: string, path: string, ...args: string[]) => t.call(name, t.at(path), ...args);
  const rename = (from: string, to: string, overwrite = '') =>
    on('rename_entry', from, t.at(to), overwrite, '.free');

  itWith(t, 'modes')('makes folders and links, and sets modes and times through a link', async () => {
    await on('make_folder', 'dir', '77', 'g-rwx,o-rwx');
    assert.equal(t.mode('dir'), 0o700);
    await t.call('make_link', '-n odd $target', t.at('odd'));
    await t.call('make_link', 'dir', t.at('link'));
    for (const mode of [0o2750, 0o751]) await on('set_permissions', 'link', octal(mode));
    await on('set_times', 'link', ...touchTimes({ accessed: 1.5e12, modified: 1.2e12 }));
    assert.deepEqual([t.mode('dir'), t.stat('dir').mtimeMs], [0o751, 1.2e12]);
    assert.deepEqual(treeOnDisk(t.folder), { 'dir/': '', odd: '-> -n odd $target', link: '-> dir' });
    await rejectsWith(t.call('make_link', 'x', t.at('link')), 'exists');
    await rejectsWith(on('set_permissions', 'missing', '600'), 'notFound');
    await rejectsWith(on('set_times', 'missing', ...touchTimes({ accessed: 0, modified: 0 })), 'notFound');
  });

  itWith(t, 'modes')('changes listed entries, and nothing behind a link', async () => {
    t.make({ 'dir/-f': '', 'outside/f': '' }, 0o600);
    t.make({ 'dir/link': '-> ../outside/f', alias: '-> outside' });
    const change = (command: string, folder: string, ...names: string[]) =>
      t.call('change_listed', command, t.at(folder), ...names.map((name) => t.at(`${folder}/${name}`)));
    for (const command of ['chmod 644', `chown -h ${t.device.uid}:${t.device.gid}`])
      await change(command, 'dir', '-f', 'link', 'gone');
    await rejectsWith(change('chmod 644', 'alias', 'f'), 'changed');
    assert.deepEqual([t.mode('dir/-f'), t.mode('outside/f')], [0o644, 0o600]);
  });

  it('refuses, with the cause, what would overwrite or is of the wrong type', async () => {
    const files = supported(t, {
      a: 'a',
      b: 'b',
      'dir/': '',
      'dir/sub/': '',
      dangling: '-> nowhere',
      alias: '-> dir/sub',
    });
    t.make(files);
    const link = t.has('links') ? 'dangling' : 'b';
    for (const taken of ['b', 'dir', link]) await rejectsWith(rename('a', taken), 'exists');
    await rejectsWith(rename('dir', link), 'exists');
    await rejectsWith(rename('a', 'dir', 'overwrite'), 'isADirectory');
    await rejectsWith(rename('missing', 'new'), 'notFound');
    await rejectsWith(rename('a', 'missing/new'), 'notFound');
    await rejectsWith(rename('dir', 'dir/sub/inner'), 'invalid');
    if (t.has('links')) {
      await rejectsWith(rename('dir', 'alias/inner'), 'invalid');
      await rejectsWith(rename('a', 'alias', 'overwrite'), 'unsupported');
    }
    await rejectsWith(on('make_folder', 'a', '22'), 'exists');
    await rejectsWith(on('make_folder', 'missing/dir', '22'), 'notFound');
    await rejectsWith(on('remove_folders', 'dir'), 'notEmpty');
    await rejectsWith(on('remove_folders', 'a'), 'notADirectory');
    await rejectsWith(on('remove_file', 'dir'), 'isADirectory');
    await rejectsWith(on('remove_file', 'missing'), 'notFound');
    assert.deepEqual(treeOnDisk(t.folder), files);
  });

  it('renames within a folder and between two, and replaces when told to', async () => {
    t.make({ a: 'a', b: 'b', 'dir/x': 'x', 'other/': '' });
    await rename('a', 'b', 'overwrite');
    await rename('dir', 'other/dir');
    assert.deepEqual(treeOnDisk(t.folder), { b: 'a', 'other/': '', 'other/dir/': '', 'other/dir/x': 'x' });
  });

  it('leaves a move to another file system to the client', async function () {
    const disk = await t.mountSmallDisk(this);
    t.make({ a: 'a' });
    await rejectsWith(rename('a', `${disk}/a`), 'crossDevice');
    assert.deepEqual([t.read('a'), readdirSync(disk)], ['a', []]);
  });

  it('treats every legal name as a name', async () => {
    for (const name of awkwardNamesFor(t)) {
      await on('make_folder', name, '22');
      t.make({ [`${name}/${name}`]: 'text' });
      await on('copy_tree', `${name}/${name}`, t.at(`${name}/copy`), t.at(`${name}/temporary`));
      await rename(`${name}/copy`, `${name}/${name}`, 'overwrite');
      assert.deepEqual(treeOnDisk(t.folder), { [`${name}/`]: '', [`${name}/${name}`]: 'text' });
      await on('remove_file', `${name}/${name}`);
      await on('remove_tree', name);
    }
    assert.deepEqual(treeOnDisk(t.folder), {});
  });
}

function trees(t: ScriptFixture): void {
  const sample = supported(t, {
    ...{ 'sub/': '', 'sub/.hidden': 'h', 'empty/': '', script: 'run' },
    ...{ link: '-> sub', out: '-> ../keep', bad: '-> /nowhere' },
  });
  const copy = (from: string, to: string, how = {}) =>
    t.call('copy_tree', t.at(from), t.at(to), `${t.at(to)}.tmp`, ...options(how));

  function makeSample(): void {
    t.make(Object.fromEntries(Object.entries(sample).map(([name, content]) => [`tree/${name}`, content])));
    for (const [name, mode] of Object.entries({ 'tree/script': 0o750, 'tree/sub': 0o710 })) {
      chmodSync(t.disk(name), mode);
      utimesSync(t.disk(name), 1_600_000_000, 1_600_000_000);
    }
  }

  it('copies a tree with its modes, times and links', async () => {
    makeSample();
    // The cp of this version drops the modes of folders, so the client has to copy.
    if (t.shell.has('uutils')) return void (await rejectsWith(copy('tree', 'copy'), 'unsupported'));
    await copy('tree', 'copy');
    assert.deepEqual([treeOnDisk(t.at('copy')), readdirSync(t.folder).sort()], [sample, ['copy', 'tree']]);
    for (const name of ['script', 'sub'])
      assert.deepEqual(
        [t.mode(`copy/${name}`), t.stat(`copy/${name}`).mtimeMs],
        [t.mode(`tree/${name}`), 1.6e12],
      );
    if (!t.has('links')) return;
    await copy('tree/link', 'link');
    assert.ok(t.stat('link').isSymbolicLink());
  });

  it('never copies over an entry, nor into the tree itself', async () => {
    const files = supported(t, {
      'dir/': '',
      'dir/sub/': '',
      file: 'old',
      alias: '-> dir/sub',
      root: '-> /',
    });
    t.make(files);
    await rejectsWith(copy('dir', 'file'), 'exists');
    await rejectsWith(copy('missing', 'new'), 'notFound');
    await rejectsWith(copy('dir', t.has('links') ? 'alias/inner' : 'dir/sub/inner'), 'invalid');
    if (t.has('links')) await rejectsWith(copy('dir', `root${t.at('dir/inner')}`), 'invalid');
    assert.deepEqual(treeOnDisk(t.folder), files);
  });

  itWith(t, 'modes')('leaves to the client a forbidden file, and a group that cp cannot keep', async () => {
    t.make({ 'shared/file': 'text', 'tree/secret': 's' });
    chmodSync(t.disk('tree/secret'), 0);
    await rejectsWith(copy('tree', 'copy'), 'unsupported');
    for (const mode of [0o640, 0o604, 0o664, 0o646, 0o654, 0o645]) {
      chmodSync(t.disk('shared/file'), mode);
      await rejectsWith(copy('shared', 'copy', { foreign: '-print' }), 'unsupported');
    }
    assert.ok(!existsSync(t.at('copy')));
  });

  it('does not take a copy that differs for a whole one', async () => {
    const compare =
      'from=$1 temporary=$2 sync_each= pairs= pair_count=0; compare_entries "$1" && compare_pairs; echo $?';
    t.make({ 'tree/sub/file': 'text', 'same/sub/file': 'text', 'short/sub/file': 'tex', 'empty/sub/': '' });
    t.make({ 'more/sub/file': 'text', 'more/sub/other': '', 'folder/sub/file/': '' });
    for (const name of ['same', 'short', 'empty', 'more', 'folder'])
      assert.equal((await t.run(compare, t.at('tree'), t.at(name))).trim() === '0', name === 'same', name);
  });

  it('makes a durable copy on another file system, and gives no name to one that does not fit', async function () {
    if (t.shell.has('uutils')) this.skip();
    const disk = await t.mountSmallDisk(this);
    makeSample();
    await copy('tree', `${disk}/tree`, { durable: true });
    assert.deepEqual(treeOnDisk(`${disk}/tree`), sample);
    t.make({ 'big/a': Buffer.alloc(700 << 10, 1), 'big/b': Buffer.alloc(700 << 10, 2) });
    // toybox's cp does not say why, or even that, it has failed.
    await rejectsWith(copy('big', `${disk}/big`), t.shell.has('toybox') ? 'unsupported' : 'noSpace');
    assert.ok(!existsSync(`${disk}/big`));
  });

  it('deletes a tree and never follows a link', async () => {
    makeSample();
    t.make({ 'keep/x': 'x' });
    await t.call('remove_tree', t.at('tree'));
    assert.deepEqual(treeOnDisk(t.folder), { 'keep/': '', 'keep/x': 'x' });
  });

  it('unpacks and packs a batch of files, where it has the tools and the modes', async () => {
    const { makeFolders, packBatch, readBatch } = batchMethods(t.shell);
    assert.equal(Boolean(packBatch), t.shell.has('stat') && t.shell.has('rawinput'));
    if (!makeFolders || !packBatch || !readBatch) return;
    if (!t.has('modes')) return void (await rejectsWith(makeFolders(t.at('top'), []), 'unsupported'));
    await makeFolders(t.at('top'), ['-dir']);
    const file = { name: '-dir/a b', mode: 0o640, modified: 1.6e12, data: Buffer.from('text') };
    await (
      await packBatch(t.at('top'), [{ name: 'sub', mode: 0o750, modified: 1.6e12 }, file], false)
    ).write();
    assert.deepEqual([t.mode('top/sub'), t.mode('top/-dir/a b')], [0o750, 0o640]);
    const read = await readBatch(
      t.at('top'),
      [file.name, 'sub', 'missing'].map((name) => ({ name, size: 4 })),
    );
    assert.deepEqual([...read], [[file.name, file.data]]);
  });
}

inEachToolSet('changing an entry', entries, onExfat, onOverlay);
inEachToolSet('copying and deleting', trees, onExfat, onOverlay);

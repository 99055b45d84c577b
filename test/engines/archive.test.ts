import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import type { ArchiveAccess } from '../../src/base/archive-access';
import { copy } from '../../src/copy/copy';
import { move } from '../../src/copy/move';
import { createFolder } from '../../src/files/folders';
import { readFile } from '../../src/files/read';
import { remove } from '../../src/files/remove';
import { saveFile } from '../../src/files/save/save';
import { FilePath } from '../../src/path/file-path';
import { decodeName } from '../../src/path/name-bytes';
import { aclOf } from '../faults/support';
import { rejectsWith, treeOnDisk } from '../rig/assertions';
import { waitUntil } from '../rig/processes';
import { useTarget } from '../rig/targets';
import { isThorough } from '../rig/thoroughness';
import { containerAfter } from './archive-targets';
import { awkwardNames } from './conformance/awkward-names';
import { lookups } from './conformance/lookups';
import { primitives } from './conformance/primitives';
import { saving } from './conformance/saving';
import { trees } from './conformance/trees';

describe('a stopped container', () => {
  const t = useTarget(containerAfter('stop'), { smallDisk: true });
  t.isBrief = !isThorough;
  for (const part of [lookups, primitives, saving, trees]) part(t);

  const [keeping, replacing] = [{ overwrite: false }, { overwrite: true }];
  const local = (name: string) => FilePath.fromParts('', '', t.at(name));
  const save = (name: string, content: string | Buffer) =>
    saveFile(t.devices, t.path(name), Buffer.from(content), { create: true, overwrite: true });
  // Straight from the engine, since the layer above lists ahead whenever answers are slow.
  const names = async (folder = '') =>
    (await (await t.engine()).entryList(t.at(folder))).map(({ name }) => name).sort();

  let spiedOn: ArchiveAccess | undefined;
  async function archive(): Promise<ArchiveAccess> {
    return (spiedOn = (await (await t.devices.deviceOf(t.path())).session()).connection!.archive!);
  }
  afterEach(() => ['get', 'put'].forEach((call) => spiedOn && Reflect.deleteProperty(spiedOn, call)));

  async function recordDownloads(): Promise<string[]> {
    const [spied, paths] = [await archive(), [] as string[]];
    const get = spied.get.bind(spied);
    spied.get = (path) => (paths.push(path), get(path));
    return paths;
  }

  it('refuses to open a FIFO, and to make a folder over a looping link', async () => {
    t.make({ loop: '-> loop' });
    execFileSync('mkfifo', [t.at('fifo')]);
    await rejectsWith(save('fifo', 'new'), 'specialFile');
    await rejectsWith(readFile(t.devices, t.path('fifo')), 'specialFile');
    await rejectsWith(createFolder(t.devices, t.path('loop')), 'exists');
    assert.deepEqual(treeOnDisk(t.folder), { loop: '-> loop', fifo: '(special)' });
  });

  it('gives new files to its user', async () => {
    await save('fresh', 'new');
    await createFolder(t.devices, t.path('made'));
    const owners = ['fresh', 'made'].map((name) => [t.mode(name), t.stat(name).uid, t.stat(name).gid]);
    assert.deepEqual(owners, [
      [0o644, 1000, 1000],
      [0o755, 1000, 1000],
    ]);
  });

  it("hands a setgid folder's group and bit down, and its default ACL", async () => {
    t.make({ 'shared/': '', 'tree/sub/file': 'f' });
    fs.chownSync(t.disk('shared'), 1000, 4321);
    fs.chmodSync(t.disk('shared'), 0o2775);
    execFileSync('setfacl', ['-d', '-m', 'g:4322:r-x', t.at('shared')]);
    await save('shared/fresh', 'new');
    await createFolder(t.devices, t.path('shared/made'));
    await copy(t.devices, FilePath.fromString(t.at('tree')), t.path('shared/tree'), { overwrite: false });
    const names = ['fresh', 'made', 'tree', 'tree/sub', 'tree/sub/file'].map((name) => `shared/${name}`);
    assert.deepEqual(
      names.map((name) => [
        t.stat(name).gid,
        t.mode(name) & 0o2000,
        aclOf(t, name).includes('group:4322:r-x'),
      ]),
      [0, 0o2000, 0o2000, 0o2000, 0].map((bit) => [4321, bit, true]),
    );
  });

  it('saves through links, and keeps hard links in the folder and any owner', async () => {
    t.make({
      'real/file': 'old',
      link: '-> real/hop',
      'real/hop': '-> ../real/file',
      ahead: '-> real/later',
    });
    fs.linkSync(t.disk('real/file'), t.disk('real/a-twin'));
    fs.chownSync(t.disk('real/file'), 3_000_000_000, 300_000);
    await save('link', 'new');
    await save('ahead', 'made');
    assert.deepEqual(treeOnDisk(t.at('real')), {
      file: 'new',
      'a-twin': 'new',
      hop: '-> ../real/file',
      later: 'made',
    });
    const { nlink, uid, gid } = t.stat('real/file');
    assert.deepEqual([nlink, uid, gid], [2, 3_000_000_000, 300_000]);
  });

  it('makes and copies links that lead out of their folder', async () => {
    t.make({ 'from/deep/up': '-> ../../../elsewhere', 'from/near': '-> deep', 'from/file': 'f' });
    fs.utimesSync(t.disk('from/deep'), 1000, 1000);
    await (await t.engine()).link('../beside', t.at('link'));
    assert.equal(fs.readlinkSync(t.disk('link'), 'utf8'), '../beside');
    await copy(t.devices, local('from'), t.path('to'), keeping);
    assert.deepEqual(treeOnDisk(t.at('to')), treeOnDisk(t.at('from')));
    assert.equal(t.stat('to/deep').mtimeMs, 1_000_000);
  });

  it('reads a name that is not UTF-8 through a link to its folder', async () => {
    const name = decodeName(Buffer.of(0xe9));
    t.make({ [`real/${name}`]: 'content', link: '-> real' });
    assert.equal((await readFile(t.devices, t.path(`link/${name}`))).data.toString(), 'content');
  });

  it('keeps the mode, and sets the time', async () => {
    for (const mode of [0, 0o755, 0o6750]) {
      t.make({ [mode]: 'old' }, mode);
      fs.utimesSync(t.disk(`${mode}`), 1000, 1000);
      await save(`${mode}`, 'new');
      assert.deepEqual(
        [t.read(`${mode}`), t.mode(`${mode}`), t.stat(`${mode}`).mtimeMs > 1e12],
        ['new', mode, true],
      );
    }
    assert.equal(fs.readdirSync(t.folder).length, 3);
  });

  it('treats every legal name as a name', async () => {
    t.make(Object.fromEntries(awkwardNames.map((name) => [`from/${name}/${name}`, 'first'])));
    await copy(t.devices, local('from'), t.path('to'), keeping);
    assert.deepEqual(treeOnDisk(t.at('to')), treeOnDisk(t.at('from')));
    assert.deepEqual(await names('to'), [...awkwardNames].sort());
    for (const name of [awkwardNames[13], ...awkwardNames.slice(-2)]) {
      await save(`to/${name}/${name}`, 'second');
      assert.equal((await readFile(t.devices, t.path(`to/${name}/${name}`))).data.toString(), 'second');
      assert.deepEqual(await names(`to/${name}`), [name]);
    }
  });

  it('serves every folder below from one stream, and stays right', async () => {
    t.make({ 'a/b/c': 'c', 'a/d/e': 'e', f: 'f' });
    const downloads = await recordDownloads();
    const listings = await Promise.all(['', '', 'a', 'a/b', 'a/d'].map(names));
    assert.deepEqual(listings, [['a', 'f'], ['a', 'f'], ['b', 'd'], ['c'], ['e']]);
    await (await t.engine()).info(t.at('a/b/c'));
    await createFolder(t.devices, t.path('a/new'));
    await save('a/fresh', 'fresh');
    assert.deepEqual(
      [await names('a'), await names()],
      [
        ['b', 'd', 'fresh', 'new'],
        ['a', 'f'],
      ],
    );
    assert.deepEqual(downloads, [t.folder]);
    t.make({ 'a/d/theirs': '' });
    assert.deepEqual(await names('a/d'), ['e', 'theirs']);
  });

  it('reads a large file from one stream, and lets other calls pass a reader that rests', async () => {
    const content = randomBytes(6_000_000);
    t.make({ large: content });
    const [engine, downloads] = [await t.engine(), await recordDownloads()];
    const handle = await engine.open(t.at('large'), { access: 'read', bulkBytes: content.length });
    assert.deepEqual(await handle.read(1000, 10), content.subarray(1000, 1010));
    await createFolder(t.devices, t.path('meanwhile'));
    assert.ok((await handle.read(1010, 9e6)).equals(content.subarray(1010)));
    assert.equal(downloads.length, 1);
    assert.deepEqual(await handle.read(0, 10), content.subarray(0, 10));
    await handle.close();
    await copy(t.devices, t.path('large'), local('here'), keeping);
    await copy(t.devices, t.path('large'), t.path('there'), keeping);
    assert.ok(['here', 'there'].every((name) => fs.readFileSync(t.disk(name)).equals(content)));
  });

  it('explains that it cannot delete, rename or move, before it copies anything', async () => {
    const files = { file: 'f', 'dir/': '', 'dir/x': 'x' };
    t.make(files);
    for (const refused of [
      () => remove(t.devices, t.path('file'), { recursive: true }),
      () => remove(t.devices, t.path('dir'), { recursive: true }),
      () => move(t.devices, t.path('file'), t.path('other'), keeping),
      () => move(t.devices, t.path('dir'), local('here'), keeping),
    ]) {
      assert.match((await rejectsWith(refused(), 'unsupported')).message, /delete, rename.*Start it/);
    }
    assert.deepEqual(treeOnDisk(t.folder), files);
  });

  it('takes copies and moves, and replaces only a file, when told to', async () => {
    t.make({ a: 'a', b: 'b', 'dir/x': 'x', 'other/y': 'y' });
    await rejectsWith(copy(t.devices, local('a'), t.path('b'), keeping), 'exists');
    await rejectsWith(copy(t.devices, local('dir'), t.path('other'), replacing), 'unsupported');
    await rejectsWith(move(t.devices, local('a'), t.path('a'), replacing), 'invalid');
    const stop = new AbortController();
    const cancelling = { ...keeping, signal: stop.signal, onProgress: () => stop.abort() };
    await rejectsWith(copy(t.devices, local('dir'), t.path('never'), cancelling), 'cancelled');
    await move(t.devices, local('a'), t.path('b'), replacing);
    await move(t.devices, local('dir'), t.path('other/dir'), keeping);
    assert.deepEqual(treeOnDisk(t.folder), {
      b: 'a',
      'other/': '',
      'other/y': 'y',
      'other/dir/': '',
      'other/dir/x': 'x',
    });
  });

  it('keeps the old content when an upload is cut, and tidies up', async () => {
    t.make({ file: 'old' });
    const spied = await archive();
    const put = spied.put.bind(spied);
    spied.put = async (folder, tar) => {
      spied.put = put;
      await put(folder, Readable.from([(await buffer(tar)).subarray(0, 500_000)])).catch(() => {});
      assert.equal(fs.readdirSync(t.folder).length, 2);
      throw new Error('The connection was cut.');
    };
    await rejectsWith(save('file', randomBytes(1_000_000)), 'linkLost');
    await waitUntil('the leftover to go', () => fs.readdirSync(t.folder).length === 1);
    assert.equal(t.read('file'), 'old');
  });

  it('puts the old content of a setuid file back when the disk is full', async () => {
    const program = `${t.smallDisk}/program`;
    t.make({ [program]: 'old' }, 0o4755);
    await rejectsWith(save(program, randomBytes(2 << 20)), 'noSpace');
    assert.deepEqual([treeOnDisk(t.smallDisk), t.mode(program)], [{ program: 'old' }, 0o4755]);
  });

  it('saves on a file system without hard links', async () => {
    t.make({ file: 'old' }, 0o640);
    const spied = await archive();
    const put = spied.put.bind(spied);
    spied.put = async (folder, tar) => {
      spied.put = put;
      const [trial] = /\.devicefs-\w+\.tmp\.old/.exec((await buffer(tar)).toString())!;
      throw Object.assign(new Error(`link ${folder}/${trial}: operation not permitted`), { code: 'EACCES' });
    };
    await save('file', 'new');
    assert.deepEqual([treeOnDisk(t.folder), t.mode('file')], [{ file: 'new' }, 0o640]);
  });

  it('says what to do about a file that is mounted singly, and leaves it whole', async () => {
    const hosts = async () => (await readFile(t.devices, t.path('/etc/hosts'))).data;
    const before = [await hosts(), await names('/etc')];
    assert.match((await rejectsWith(save('/etc/hosts', 'new'), 'busy')).message, /on the host/);
    assert.deepEqual([await hosts(), await names('/etc')], before);
  });
});

// The conformance suite looks at the disk behind an engine, so the device in memory has these tests of its own.
import assert from 'node:assert/strict';
import { readFile } from '../../src/files/read';
import { remove } from '../../src/files/remove';
import { saveFile } from '../../src/files/save/save';
import { copy } from '../../src/copy/copy';
import { move } from '../../src/copy/move';
import { moveToTrash } from '../../src/trash/move-to-trash';
import { restoreFromTrash } from '../../src/trash/trash-contents';
import { rejectsWith } from '../rig/assertions';
import { MemoryDevice, type MemoryOptions } from '../rig/memory-engine';
import { startProduct, type Product } from '../rig/product';

describe('the device in memory', () => {
  let product: Product;
  beforeEach(() => void (product = startProduct()));
  afterEach(() => product.stop());

  function start(files: Record<string, string>, options?: MemoryOptions) {
    const device = new MemoryDevice(options);
    const { devices } = product;
    devices.register(device.handler);
    device.tree.make('/work', files);
    const at = (name: string) => device.path(`/work/${name}`);
    const save = (name: string, text: string) =>
      saveFile(devices, at(name), Buffer.from(text), { create: true, overwrite: true });
    const connect = async () => (await device.handler.connect('device', new AbortController().signal)).engine;
    return { device, devices, tree: device.tree, at, save, connect };
  }

  for (const options of [{}, { caseSensitive: false }, { isLikeSftp: true }]) {
    it(`serves saves, copies, moves and the trash, with ${JSON.stringify(options)}`, async () => {
      const { devices, tree, at, save } = start(
        { 'a/file': 'old', 'a/link': '-> file', 'a/empty/': '' },
        options,
      );
      const large = '0123456789'.repeat(160_000);
      await save('a/link', large);
      assert.ok(String((await readFile(devices, at('a/file'))).data) === large);
      await save('a/file', 'new');
      await copy(devices, at('a'), at('copy'), { overwrite: false });
      await move(devices, at('copy'), at('COPY'), { overwrite: false });
      await restoreFromTrash(devices, (await moveToTrash(devices, at('COPY')))!);
      await rejectsWith(remove(devices, at('a'), { recursive: false }), 'notEmpty');
      await remove(devices, at('a'), { recursive: true });
      assert.deepEqual(tree.snapshot('/work'), {
        'COPY/': '',
        'COPY/file': 'new',
        'COPY/link': '-> file',
        'COPY/empty/': '',
      });
      assert.equal(tree.has('/work/copy'), options.caseSensitive === false);
      const { id, changed, modified } = await devices.info(at('COPY/file'));
      assert.equal(
        id === undefined && changed === undefined && modified % 1000 === 0,
        options.isLikeSftp === true,
      );
    });
  }

  it('applies its umask, and names the cause of a failure', async () => {
    const { tree, connect } = start({ file: '', loop: '-> loop', dangling: '-> none' }, { umask: 0o027 });
    const engine = await connect();
    await engine.mkdir('/work/folder');
    assert.deepEqual([tree.inode('/work/folder').mode, tree.inode('/work/file').mode], [0o750, 0o640]);
    await rejectsWith(engine.info('/work/file/below'), 'notADirectory');
    await rejectsWith(engine.entryList('/work/loop'), 'loop');
    await rejectsWith(engine.open('/work/dangling', { access: 'write', create: 'new' }), 'exists');
    await rejectsWith(engine.rename('/work/folder', '/work/folder/inner'), 'invalid');
  });

  for (const takesEffect of [false, true]) {
    it(`cuts a call ${takesEffect ? 'after' : 'before'} its effect, and can be reached again`, async () => {
      const { device, devices, tree, at } = start({ a: '', b: '', c: '' });
      device.cutAfter(1, { takesEffect });
      const removing = devices.mutate('delete', at(''), ({ engine }) =>
        Promise.all(['a', 'b', 'c'].map((name) => engine.remove(`/work/${name}`))),
      );
      await rejectsWith(removing, 'linkLost');
      const names = (await devices.entryList(at(''))).map(({ name }) => name);
      assert.deepEqual([names, tree.has('/work/b')], [takesEffect ? ['c'] : ['b', 'c'], !takesEffect]);
    });
  }

  it('keeps only what was synced through a power cut', async () => {
    const { device, tree, connect } = start({ 'synced/gone': 'old', 'unsynced/kept': 'old' });
    const engine = await connect();
    const write = async (path: string) => {
      const handle = await engine.open(`/work/${path}`, { access: 'write', create: 'ifMissing' });
      await handle.write(0, Buffer.from('new'));
      return handle;
    };
    for (const path of ['synced/whole', 'unsynced/nameless']) await (await write(path)).sync();
    for (const path of ['synced/empty', 'unsynced/kept']) await write(path);
    await engine.remove('/work/synced/gone');
    await engine.rename('/work/unsynced/kept', '/work/unsynced/renamed');
    await (await engine.open('/work/synced', { access: 'read' })).sync();
    device.cut({ losesPower: true });
    assert.deepEqual(tree.snapshot('/work'), {
      'synced/': '',
      'unsynced/': '',
      'synced/whole': 'new',
      'synced/empty': '',
      'unsynced/kept': 'old',
    });
    await rejectsWith(engine.info('/work'), 'linkLost');
  });
});

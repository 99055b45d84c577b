import assert from 'node:assert/strict';
import { canonicalFolder } from '../../../src/files/links';
import { rejectsWith, treeOnDisk } from '../../rig/assertions';
import type { Feature, Fixture } from '../../rig/targets';
import { itWith, supported } from './features';

export function primitives(t: Fixture): void {
  itWith(t, 'writes at offsets')('reads, writes and resizes an open file in the order asked', async () => {
    const handle = await (await t.engine()).open(t.at('file'), { access: 'readWrite', create: 'new' });
    const results = await Promise.all([
      handle.write(0, Buffer.from('0123456789')),
      handle.write(3, Buffer.from('abc')),
      handle.read(2, 5),
      handle.write(12, Buffer.from('!')),
      handle.read(8, 100),
      handle.read(500, 10),
      handle.resize(4),
      handle.resize(6),
      handle.sync(),
      handle.info(),
    ]);
    await handle.close();
    assert.deepEqual([results[2], results[4]?.subarray(0, 2), results[5]].map(String), ['2abc6', '89', '']);
    assert.equal(results[9].size, 6);
    assert.equal(t.read('file'), '012a\0\0');
  });

  itWith(t, 'appending')('appends more than a pipe holds', async () => {
    const added = 'new\n'.repeat(50_000);
    t.make({ file: 'old' });
    const handle = await (await t.engine()).open(t.at('file'), { access: 'write', append: true });
    await handle.write(0, Buffer.from(added)).finally(() => handle.close());
    assert.ok(t.read('file') === `old${added}`);
  });

  it('opens as the options say', async () => {
    const engine = await t.engine();
    const write = async (name: string, options: object) => {
      const handle = await engine.open(t.at(name), { access: 'write', ...options });
      await handle.write(0, Buffer.from('new'));
      await handle.close();
    };
    t.make(supported(t, { kept: 'old text', cut: 'old text', grown: 'old text', dangling: '-> nowhere' }));
    const writeOrRefuse = (feature: Feature, name: string, options: object) =>
      t.has(feature) ? write(name, options) : rejectsWith(write(name, options), 'unsupported', 'permission');
    await Promise.all([
      writeOrRefuse('writes at offsets', 'kept', {}),
      write('cut', { truncate: true }),
      writeOrRefuse('appending', 'grown', { append: true }),
    ]);
    await write('locked', { create: 'ifMissing', mode: 0o550 });
    assert.deepEqual(
      ['kept', 'cut', 'grown', 'locked'].map((name) => t.read(name)),
      [
        t.has('writes at offsets') ? 'new text' : 'old text',
        'new',
        t.has('appending') ? 'old textnew' : 'old text',
        'new',
      ],
    );
    if (t.has('modes')) assert.equal(t.mode('locked'), 0o550);
    await rejectsWith(write('missing', {}), 'notFound');
    await rejectsWith(write('missing/file', { create: 'new' }), 'notFound');
    await rejectsWith(write('kept', { create: 'new' }), 'exists');
    if (t.has('links')) await rejectsWith(write('dangling', { create: 'new' }), 'exists');
  });

  itWith(
    t,
    'links',
    'modes',
  )('makes and reads links, and sets modes and times', async () => {
    const engine = await t.engine();
    await engine.mkdir(t.at('dir'), 0o700);
    assert.equal(t.mode('dir'), 0o700);
    await engine.link('-n odd $target', t.at('odd'));
    await engine.link('dir', t.at('link'));
    await engine.setPermissions(t.at('link'), 0o2750);
    await engine.setPermissions(t.at('link'), 0o751);
    await engine.setFileTime(t.at('link'), { accessed: 1_500_000_000_000, modified: 1_600_000_000_000 });
    assert.deepEqual([t.mode('dir'), t.stat('dir').mtimeMs], [0o751, 1_600_000_000_000]);
    assert.equal(
      await engine.readLink(t.at('odd')),
      t.has('relative links') ? '-n odd $target' : t.at('-n odd $target'),
    );
    assert.equal(await canonicalFolder(engine, t.at('link')), t.at('dir'));
    await rejectsWith(engine.link('x', t.at('link')), 'exists');
    await rejectsWith(engine.setPermissions(t.at('missing'), 0o600), 'notFound');
  });

  itWith(
    t,
    'links',
    'removing',
  )('renames a link, and not what it leads to', async () => {
    const engine = await t.engine();
    const links = { toDir: `-> ${t.at('dir')}`, dangling: '-> /nowhere' };
    t.make({ 'dir/': '', ...links });
    for (const name of Object.keys(links)) await engine.rename(t.at(name), t.at(`${name}2`));
    assert.deepEqual(treeOnDisk(t.folder), { 'dir/': '', toDir2: links.toDir, dangling2: links.dangling });
  });

  itWith(t, 'removing')('refuses, with the cause, what would overwrite or is of the wrong type', async () => {
    const engine = await t.engine();
    const files = supported(t, { a: 'a', b: 'b', 'dir/': '', 'dir/c': 'c', dangling: '-> nowhere' });
    t.make(files);
    const link = t.has('links') ? 'dangling' : 'b';
    for (const taken of ['b', 'dir', link])
      await rejectsWith(engine.rename(t.at('a'), t.at(taken)), 'exists');
    await rejectsWith(engine.rename(t.at('dir'), t.at(link)), 'exists');
    await rejectsWith(engine.renameOverwrite(t.at('a'), t.at('dir')), 'isADirectory');
    await rejectsWith(engine.rename(t.at('missing'), t.at('new')), 'notFound');
    await rejectsWith(engine.mkdir(t.at('a')), 'exists');
    await rejectsWith(engine.mkdir(t.at('missing/dir')), 'notFound');
    await rejectsWith(engine.rmdir(t.at('dir')), 'notEmpty');
    await rejectsWith(engine.rmdir(t.at('a')), 'notADirectory');
    await rejectsWith(engine.remove(t.at('dir')), 'isADirectory');
    await rejectsWith(engine.remove(t.at('missing')), 'notFound');
    assert.deepEqual(treeOnDisk(t.folder), files);
  });
}

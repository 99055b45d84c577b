import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { infoFromStats } from '../../src/engines/local/node-fs';
import { batchMethods } from '../../src/engines/shell/shell-batches';
import { versionOf } from '../../src/engines/versions';
import { itWith } from '../engines/conformance/features';
import { rejectsWith, treeOnDisk } from '../rig/assertions';
import { requireTools } from '../rig/needs';
import { inEachToolSet, onOverlay, type ScriptFixture } from './tool-sets';

const names = ['-f', 'a b!', '*', "it's $(x)", 'é', 'n'.repeat(255), '-dir/a', '-dir/b', 'other/a'];
const treeOf = (content: string) =>
  Object.fromEntries(names.map((name, index) => [name, `${content} ${index}`]));
const folders = { '-dir/': '', 'other/': '' };

function placing(t: ScriptFixture): void {
  /** Packs a batch that expects the files as they are now. */
  async function pack({ unlocks = false, modified = undefined as number | undefined } = {}) {
    const files = Object.entries(treeOf('new')).map(([name, content]) => {
      const stats = fs.lstatSync(t.at(name), { bigint: true, throwIfNoEntry: false });
      const old = stats && { info: infoFromStats(stats), digest: versionOf(t.bytes(name)).digest };
      return { name: t.at(name), data: Buffer.from(content), mode: old?.info.mode ?? 0o640, modified, old };
    });
    return batchMethods(t.shell).packPlacement!(files, { staging: '.staging', unlocks });
  }
  async function assertRefused(meanwhile: () => unknown) {
    const packed = await pack();
    meanwhile();
    const before = treeOnDisk(t.folder);
    await rejectsWith(packed.write(), 'unsupported');
    assert.deepEqual(treeOnDisk(t.folder), before);
  }

  beforeEach(function () {
    if (!batchMethods(t.shell).canPlace?.('/new')) this.skip();
    t.make(folders);
  });

  it('creates files with their modes and times', async () => {
    await (await pack({ modified: 1e12 })).write();
    assert.deepEqual(treeOnDisk(t.folder), { ...folders, ...treeOf('new') });
    assert.deepEqual([t.mode('-dir/b'), t.stat('-dir/b').mtimeMs], [0o640, 1e12]);
  });

  it('replaces files, which keep their modes and get the present time', async () => {
    t.make(treeOf('old'));
    fs.chmodSync(t.at('other/a'), 0o700);
    const { mtimeMs } = t.stat('other/a');
    const infos = await (await pack()).write();
    assert.deepEqual(treeOnDisk(t.folder), { ...folders, ...treeOf('new') });
    assert.deepEqual([t.mode('other/a'), infos.at(-1)!.id], [0o700, String(t.stat('other/a').ino)]);
    assert.ok(t.stat('other/a').mtimeMs >= mtimeMs);
  });

  it('changes nothing if a name has been taken', () => assertRefused(() => t.make({ 'other/a': '-> x' })));

  const changes = {
    'other content of its size': () => t.make({ 'other/a': 'OLD 8' }),
    'another mode': () => fs.chmodSync(t.at('other/a'), 0o600),
    'a second name': () => fs.linkSync(t.at('other/a'), t.at('hard')),
    'gone away': () => fs.rmSync(t.at('other/a')),
  };
  for (const [what, change] of Object.entries(changes))
    it(`changes nothing if one file has ${what}`, () => {
      t.make(treeOf('old'));
      return assertRefused(change);
    });

  it('replaces read-only files only when it is told to', async function () {
    requireTools(this, 'root');
    t.make(treeOf('old'), 0o555);
    await assertRefused(() => {});
    await (await pack({ unlocks: true })).write();
    assert.deepEqual([t.read('other/a'), t.mode('other/a')], ['new 8', 0o555]);
  });

  itWith(t, 'acls')('stays out of a folder with a default ACL', function () {
    requireTools(this, 'acl');
    return assertRefused(() => execFileSync('setfacl', ['-dm', 'u:4321:rwx', t.at('other')]));
  });
}

inEachToolSet('placing a batch', placing, onOverlay);

// Overlays, on which a rename can be a copy, and mounts inside what is removed.
import assert from 'node:assert/strict';
import { chownSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { copy } from '../../src/copy/copy';
import { move } from '../../src/copy/move';
import { remove } from '../../src/files/remove';
import { moveToTrash } from '../../src/trash/move-to-trash';
import { listTrash, restoreFromTrash } from '../../src/trash/trash-contents';
import { rejectsWith, treeOnDisk } from '../rig/assertions';
import { unmountBelow, type Cleanup } from '../rig/cleanup';
import { mountAt, mountOverlay } from '../rig/file-systems';
import { toolSets } from '../rig/programs';
import { targets, useTarget, type Fixture } from '../rig/targets';
import { below, failureOf, keeping, local, needing, replacing, useCleanup } from './support';

const project = { ...below('src', { a: 'a', link: '-> a' }), ...below('vendor', { b: 'b' }) };

/** Shows the folder `lower` at `app`, below an upper layer of 1 MB. */
async function mountApp(t: Fixture, cleanup: Cleanup): Promise<void> {
  await mountAt(t.at('writable'), ['-t', 'tmpfs', '-o', 'size=1m', 'tmpfs'], cleanup);
  await mountOverlay(t.at('app'), { lower: t.at('lower'), writable: t.at('writable') }, t.device, cleanup);
}

for (const target of [targets.shellOnly, toolSets.busyBox, toolSets.android, targets.full]) {
  describe(`an overlay on ${target.name}`, () => {
    const t = useTarget(needing(target, 'root'));
    const cleanup = useCleanup();
    const rename = (from: string, to: string, options = keeping) =>
      move(t.devices, t.path(`app/${from}`), t.path(`app/${to}`), options);
    const trash = () => moveToTrash(t.devices, t.path('app/project'));
    const trashed = () => listTrash(t.devices, t.path('app'));
    /** A trash's own folders may stay behind. */
    const app = () =>
      Object.fromEntries(
        Object.entries(treeOnDisk(t.at('app'))).filter(
          ([name]) => !/^\.Trash-\d+\/(\w+\/|\.gitignore)?$/.test(name),
        ),
      );

    describe('with a lower folder that the user can remove', () => {
      beforeEach(async () => {
        t.make(below('lower/project', project));
        await mountApp(t, cleanup);
      });

      it('renames it', async () => {
        await rename('project', 'renamed');
        assert.deepEqual(app(), below('renamed', project));
      });

      it('trashes and restores it', async () => {
        await trash();
        const [item, ...others] = await trashed();
        assert.deepEqual([item.originalPath?.path, others], [t.at('app/project'), []]);
        assert.deepEqual(treeOnDisk(item.pathInTrash.path), project);
        assert.ok(!readdirSync(t.at('app')).includes('project'));
        await restoreFromTrash(t.devices, item);
        assert.deepEqual(app(), below('project', project));
      });

      it('moves another folder over it', async () => {
        t.make({ 'app/other/c': 'c' });
        await rename('other', 'project', replacing);
        assert.deepEqual(app(), below('project', { c: 'c' }));
      });

      it('really renames a folder of the upper layer', async () => {
        t.make({ 'app/made/c': 'c' });
        const inodes = (name: string) => [name, `${name}/c`].map((one) => t.stat(`app/${one}`).ino);
        const before = inodes('made');
        await rename('made', 'renamed');
        assert.deepEqual(inodes('renamed'), before);
      });
    });

    describe('with a lower folder that holds one the user cannot empty', () => {
      beforeEach(async () => {
        t.make(below('lower/project', project));
        for (const name of ['vendor', 'vendor/b']) chownSync(t.at(`lower/project/${name}`), 0, 0);
        await mountApp(t, cleanup);
      });

      it('refuses to rename it, and changes nothing', async () => {
        await rejectsWith(rename('project', 'renamed'), 'permission');
        assert.deepEqual(app(), below('project', project));
      });

      it('refuses to trash it, and changes nothing', async () => {
        await rejectsWith(trash(), 'permission');
        assert.deepEqual([app(), await trashed()], [below('project', project), []]);
      });

      it('refuses to move another folder over it, and changes nothing', async () => {
        t.make({ 'app/other/c': 'c' });
        await rejectsWith(rename('other', 'project', replacing), 'permission');
        assert.deepEqual(app(), { ...below('project', project), ...below('other', { c: 'c' }) });
      });
    });

    it('keeps a lower folder whose copy does not fit into the upper layer', async () => {
      t.make({ 'lower/data/db': Buffer.alloc(3_000_000, 'd') });
      await mountApp(t, cleanup);
      await rejectsWith(rename('data', 'renamed'), 'noSpace');
      assert.deepEqual([Object.keys(app()), t.stat('app/data/db').size], [['data/', 'data/db'], 3_000_000]);
    });
  });
}

for (const target of [targets.shellOnly, toolSets.busyBox, targets.full, targets.sftpOnly]) {
  describe(`a folder that holds a bind mount of the home folder, on ${target.name}`, () => {
    const t = useTarget(needing(target, 'root'));
    const cleanup = useCleanup();
    const diary = () => join(t.device.ssh!.home, 'diary');

    beforeEach(async () => {
      t.make({ [diary()]: 'mine', 'chroot/a': 'a', 'chroot/home/': '', 'chroot/z': 'z', 'other/b': 'b' });
      await mountAt(t.at('chroot/home'), ['--bind', t.device.ssh!.home], cleanup);
      // A replaced folder takes its mount along to another name.
      cleanup.add(() => unmountBelow(t.folder));
    });

    it('is refused by a delete before anything is removed', async () => {
      t.make({ alias: '-> .' });
      const before = treeOnDisk(t.folder);
      for (const name of ['chroot', 'chroot/home', 'alias/chroot']) {
        await rejectsWith(remove(t.devices, t.path(name), { recursive: true }), 'busy');
        assert.deepEqual(treeOnDisk(t.folder), before);
      }
    });

    const removals = {
      'a move over it': () => move(t.devices, t.path('other'), t.path('chroot'), replacing),
      'a copy over it': () => copy(t.devices, t.path('other'), t.path('chroot'), replacing),
      'a move to this computer': () => move(t.devices, t.path('chroot'), local(t, 'here'), keeping),
    };
    for (const [name, act] of Object.entries(removals)) {
      it(`keeps the mounted files through ${name}`, async () => {
        await failureOf(act());
        assert.equal(t.read(diary()), 'mine');
      });
    }
  });
}

import assert from 'node:assert/strict';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { copy } from '../../src/copy/copy';
import { createFolder } from '../../src/files/folders';
import { saveFile } from '../../src/files/save/save';
import { FilePath } from '../../src/path/file-path';
import { readerLabel } from '../../src/transports/docker/archive/reader-containers';
import { rejectsWith, treeOnDisk } from '../rig/assertions';
import { startDocker, type Container, type ContainerOptions, type Docker } from '../rig/docker';
import { requireTools } from '../rig/needs';
import { startProduct, type Product } from '../rig/product';
import { isThorough } from '../rig/thoroughness';

/** `user` and `other` are what the container's 1000:1000 and 5:70 are on the host. */
const engines = {
  'the usual range': {
    uids: ['300000:65536'],
    gids: ['400000:65536'],
    user: [301000, 401000],
    other: [300005, 400070],
  },
  'a range that is larger than its start': {
    uids: ['300000:1000000'],
    gids: ['300000:1000000'],
    user: [301000, 301000],
    other: [300005, 300070],
  },
  'several ranges': {
    uids: ['200000:1', '300000:65536'],
    gids: ['200000:100', '500000:5000'],
    user: [300999, 500900],
    other: [300004, 200070],
  },
};

// archive-id-ranges.test.ts measures the other ranges without a daemon.
for (const [title, { user, other, ...remap }] of Object.entries(engines).slice(
  0,
  isThorough ? undefined : 1,
)) {
  describe(`userns-remap with ${title}`, function () {
    this.timeout(120_000);
    let docker: Docker;
    let product: Product;
    let box: Container;
    before(async function () {
      requireTools(this, 'docker');
      docker = await startDocker({ remap });
    });
    after(() => docker?.stop());
    beforeEach(() => (product = startProduct({ dockerHost: docker.host })));
    afterEach(() => product.stop().then(box?.stop));

    const disk = (name: string) => join(box.folder, name);
    const at = (name: string) => FilePath.fromParts('docker', box.name, disk(name));
    const save = (name: string, text: string) =>
      saveFile(product.devices, at(name), Buffer.from(text), { create: true, overwrite: true });
    const idsOf = ({ uid, gid }: { uid?: number; gid?: number }) => [uid, gid];
    const onHost = (name: string) => idsOf(fs.lstatSync(disk(name)));
    const shown = async (path: FilePath) => idsOf(await product.devices.info(path));

    async function start(command: string | undefined, options?: ContainerOptions): Promise<void> {
      box = await docker.runContainer(options);
      if (command) await docker.cli([command, box.id]);
    }

    function make(name: string, [uid, gid]: number[], mode = 0o644): void {
      fs.writeFileSync(disk(name), 'old');
      fs.chownSync(disk(name), uid, gid);
      fs.chmodSync(disk(name), mode);
    }

    async function assertOwnersAreRight(): Promise<void> {
      make('file', other);
      make('setuid', other, 0o4755);
      const listed = await product.devices.entryList(at(''));
      assert.deepEqual(listed.map(idsOf), [
        [5, 70],
        [5, 70],
      ]);

      const { engine } = await (await product.devices.deviceOf(at(''))).session();
      assert.equal(engine.name, 'archive');
      for (const name of ['file', 'setuid', 'fresh', 'fresh']) await save(name, 'new');
      await engine.setPermissions(disk('file'), 0o600);
      await createFolder(product.devices, at('folder'));
      await engine.setPermissions(disk('folder'), 0o700);
      await save('folder/inner', 'new');
      await copy(product.devices, FilePath.fromParts('', '', disk('folder')), at('upload'), {
        overwrite: false,
      });

      for (const name of ['file', 'setuid']) assert.deepEqual(onHost(name), other, name);
      for (const name of ['fresh', 'folder', 'upload', 'upload/inner'])
        assert.deepEqual(onHost(name), user, name);
      assert.deepEqual(
        [await shown(at('file')), await shown(at('fresh'))],
        [
          [5, 70],
          [1000, 1000],
        ],
      );
      assert.deepEqual(
        [fs.readFileSync(disk('file'), 'utf8'), fs.statSync(disk('file')).mode & 0o777],
        ['new', 0o600],
      );
    }

    /** Only the way to the ranges differs from a stopped container's. */
    async function assertOwnerIsKept(): Promise<void> {
      if (isThorough) return assertOwnersAreRight();
      make('kept', other);
      await save('kept', 'new');
      assert.deepEqual([await shown(at('kept')), onHost('kept')], [[5, 70], other]);
      assert.equal((await (await product.devices.deviceOf(at(''))).session()).engine.name, 'archive');
    }

    it('shows and keeps owners in a stopped container, and leaves no container of its own', async () => {
      await start('stop');
      await assertOwnersAreRight();
      await product.stop();
      assert.equal(await docker.cli(['ps', '--all', '--quiet', '--filter', `label=${readerLabel}`]), '');
    });

    // The remaining cases do not depend on the ranges.
    if (title !== 'the usual range') return;

    it('does so in a paused container', async () => {
      await start('pause');
      await assertOwnerIsKept();
    });

    it('does so in a container without a shell, and shows the owners in its image', async () => {
      const image = await docker.importImage('devicefs-no-shell', { withoutApplets: ['sh', 'ash'] });
      await start(undefined, { image });
      await assertOwnerIsKept();
      assert.deepEqual(await shown(FilePath.fromParts('docker', image, '/home/user')), [1000, 1000]);
    });

    it('does so in a container whose image was removed', async () => {
      const image = await docker.importImage('devicefs-removed', { files: { '/etc/motd': '' } });
      await docker.importImage('devicefs-remaining');
      await start('stop', { image });
      await docker.cli(['rmi', '--force', image]);
      make('file', other);
      await save('file', 'new');
      assert.deepEqual(onHost('file'), other);
    });

    it("shows an owner outside the range as the container does, and does not change that file's owner", async () => {
      await start('stop');
      make('file', [0, 1000]);
      assert.deepEqual(await shown(at('file')), [65534, 65534]);
      assert.match((await rejectsWith(save('file', 'new'), 'failed')).message, /userns-remap.*outside/);
      assert.deepEqual([treeOnDisk(box.folder), onHost('file')], [{ file: 'old' }, [0, 1000]]);
    });

    it("shows the host's ids for a container with --userns=host, and keeps them or refuses", async () => {
      await start('stop', { user: 'root', args: ['--userns=host'] });
      make('file', other);
      make('roots', [0, 0]);
      await save('file', 'new');
      await save('fresh', 'new');
      await rejectsWith(save('roots', 'new'), 'failed');
      assert.deepEqual([await shown(at('file')), onHost('file'), onHost('roots')], [other, other, [0, 0]]);
      assert.deepEqual(treeOnDisk(box.folder), { file: 'new', fresh: 'new', roots: 'old' });
    });
  });
}

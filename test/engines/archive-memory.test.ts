import assert from 'node:assert/strict';
import { existsSync, mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { copy } from '../../src/copy/copy';
import { move } from '../../src/copy/move';
import { createFolder } from '../../src/files/folders';
import { saveFile } from '../../src/files/save/save';
import { FilePath } from '../../src/path/file-path';
import { rejectsWith } from '../rig/assertions';
import { Cleanup } from '../rig/cleanup';
import { sharedDocker, type Docker } from '../rig/docker';
import { requireTools } from '../rig/needs';
import { startProduct, type Product } from '../rig/product';
import { isThorough } from '../rig/thoroughness';
import { writeTree } from '../rig/tree';

describe("writing near a stopped container's tmpfs", function () {
  this.timeout(120_000);
  const [image, name] = ['devicefs-with-links', 'with-tmpfs'];
  const cleanup = new Cleanup();
  let docker: Docker, product: Product, here: string;

  before(async function () {
    requireTools(this, 'docker');
    docker = await sharedDocker();
    const layout = `
      mkdir -p /run/app /var /data && echo old > /run/app/old
      ln -s /run /var/run && ln -s ../var/run/app /data/hop && ln -s /data /run/out && ln -s / /data/top`;
    const builder = await docker.runContainer({ user: 'root' });
    await docker.cli(['exec', builder.id, 'sh', '-ec', layout]);
    await docker.cli(['commit', builder.id, image]);
    await builder.stop();
  });
  beforeEach(() => {
    product = startProduct({ dockerHost: docker.host });
    here = cleanup.temporaryFolder('source');
    writeTree(here, { file: 'new', 'tree/file': 'new', 'tree/cache/file': 'new' });
  });
  afterEach(async () => {
    await product.stop();
    await docker.cli(['rm', '--force', '--volumes', name]);
    cleanup.run();
  });

  const create = (...args: string[]) =>
    docker.cli(['create', '--name', name, '--network', 'none', ...args, image, 'sleep', '86400']);
  const at = (path: string) => FilePath.fromParts('docker', name, path);
  const local = (path: string) => FilePath.fromParts('', '', join(here, path));
  const keeping = { overwrite: false };
  const save = (path: string) =>
    saveFile(product.devices, at(path), Buffer.from('new'), { create: true, overwrite: true });
  const engine = async () => (await (await product.devices.deviceOf(at('/'))).session()).engine;
  const isRefused = async (write: Promise<unknown>) =>
    assert.match((await rejectsWith(write, 'failed')).message, /memory/);
  const changes = () => docker.cli(['diff', name]);

  async function readOnceStarted(...paths: string[]): Promise<string> {
    await docker.cli(['start', name]);
    return docker.cli(['exec', name, 'cat', ...paths]);
  }

  for (const [tmpfs, folder] of [
    ['/run', '/var/run/app'],
    ['/var/run', '/run/app'],
    ['/var/run/', '/data/top/data/hop'],
  ]) {
    it(`refuses to write to ${folder} with a tmpfs at ${tmpfs}`, async () => {
      await create('--tmpfs', tmpfs);
      await isRefused(save(`${folder}/new`));
      // All writes find their way alike, so one kind is enough for the further ways.
      if (tmpfs !== '/run' && !isThorough) return assert.equal(await changes(), '');
      await isRefused(save(`${folder}/old`));
      await isRefused(createFolder(product.devices, at(`${folder}/new`)));
      await isRefused((await engine()).link('old', `${folder}/new`));
      await isRefused((await engine()).setPermissions(`${folder}/old`, 0o600));
      await isRefused((await engine()).open(`${folder}/new`, { access: 'write', create: 'new' }));
      await isRefused(copy(product.devices, local('tree'), at(`${folder}/new`), keeping));
      await isRefused(move(product.devices, local('file'), at(`${folder}/new`), keeping));
      assert.deepEqual([await changes(), existsSync(join(here, 'file'))], ['', true]);
    });
  }

  it('refuses a path through a link that the tmpfs covers, and takes one that only passes links', async () => {
    await create('--mount', 'type=tmpfs,destination=/var/run');
    await isRefused(save('/run/out/new'));
    await isRefused(save('/data/top/dev/new'));
    await save('/data/top/data/new');
    await save('/running');
    assert.equal(await readOnceStarted('/data/new', '/running'), 'newnew');
  });

  it('refuses a whole tree when a tmpfs lies below its top', async () => {
    await create('--tmpfs', '/data/top/data/tree/cache', '--tmpfs', '/data/other/empty');
    await isRefused(move(product.devices, local('tree'), at('/data/tree'), keeping));
    assert.deepEqual([await changes(), existsSync(join(here, 'tree/cache/file'))], ['', true]);
    mkdirSync(join(here, 'tree/empty'));
    await copy(product.devices, local('tree'), at('/data/other'), keeping);
    assert.equal(await readOnceStarted('/data/other/cache/file'), 'new');
  });

  it('follows the links that it makes itself', async () => {
    await create('--tmpfs', '/data/tree/link', '--tmpfs', '/data/later');
    symlinkSync('cache', join(here, 'tree/link'));
    await isRefused(copy(product.devices, local('tree'), at('/data/tree'), keeping));
    await save('/root/before');
    await (await engine()).link('/home', '/data/later');
    await isRefused(save('/home/new'));
  });

  it('writes to a volume inside a tmpfs, but not to one that a tmpfs covers', async () => {
    await create(
      '--tmpfs',
      '/run',
      '--volume',
      '/var/run/app',
      '--volume',
      '/root',
      '--tmpfs',
      '/data/top/root',
    );
    await save('/run/app/new');
    await isRefused(save('/root/new'));
    assert.equal(await readOnceStarted('/run/app/new'), 'new');
    assert.match(await docker.cli(['exec', name, 'stat', '-fc', '%T', '/root']), /tmpfs/);
  });
});

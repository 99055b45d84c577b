import assert from 'node:assert/strict';
import { readFile } from '../../src/files/read';
import { remove } from '../../src/files/remove';
import { saveFile } from '../../src/files/save/save';
import { FilePath } from '../../src/path/file-path';
import { readerLabel } from '../../src/transports/docker/archive/reader-containers';
import { rejectsWith } from '../rig/assertions';
import { sharedDocker, type Container, type Docker } from '../rig/docker';
import { requireTools } from '../rig/needs';
import { startProduct, type Product } from '../rig/product';

describe("choosing a container's engine", () => {
  let docker: Docker;
  let product: Product;
  let box: Container | undefined;
  before(async function () {
    this.timeout(120_000);
    requireTools(this, 'docker');
    docker = await sharedDocker();
  });
  beforeEach(() => (product = startProduct({ dockerHost: docker.host })));
  afterEach(() => product.stop().then(box?.stop));

  const at = (host: string, path: string) => FilePath.fromParts('docker', host, path);
  const save = (path: FilePath, text: string) =>
    saveFile(product.devices, path, Buffer.from(text), { create: true, overwrite: true });
  const read = async (path: FilePath) => (await readFile(product.devices, path)).data.toString();
  const session = async (host: string) => (await product.devices.deviceOf(at(host, '/'))).session();

  it('quotes a shell that cannot start a further process', async () => {
    const { name } = (box = await docker.runContainer({ args: ['--pids-limit', '8'] }));
    await docker.cli(['update', '--pids-limit', '2', name]);
    await assert.rejects(read(at(name, '/etc/passwd')), /can't fork.*limits on processes/);
  });

  it('follows each change of state at the very next save or read', async () => {
    const { name } = (box = await docker.runContainer());
    const file = at(name, '/home/user/file');
    await save(file, 'first');
    const engineAfter = {
      pause: 'archive',
      unpause: 'shell',
      stop: 'archive',
      start: 'shell',
      restart: 'shell',
    };
    for (const [command, engine] of Object.entries(engineAfter)) {
      // Blocking, so that the event cannot be heard before the call is made.
      docker.cliSync([command, name]);
      await save(file, command);
      assert.deepEqual([(await session(name)).engine.name, await read(file)], [engine, command]);
    }
    docker.cliSync(['stop', name]);
    assert.equal(await read(file), 'restart');
    docker.cliSync(['start', name]);
    assert.match(await read(at(name, '/proc/version')), /Linux/);
  });

  for (const [applet, reason] of Object.entries({ sh: /no shell/, mv: /lacks mv/ })) {
    it(`serves a running container without ${applet}`, async () => {
      const image = await docker.importImage(`devicefs-without-${applet}`, {
        withoutApplets: [applet, 'ash'],
      });
      const { name } = (box = await docker.runContainer({ image, user: 'user', args: ['--tmpfs', '/tmp'] }));
      const listed = await product.devices.entryList(at(name, '/'));
      assert.ok(listed.some((entry) => entry.name === 'proc'));
      const { info } = await save(at(name, '/etc/app.conf'), 'new');
      assert.deepEqual([await read(at(name, '/etc/app.conf')), info.uid, info.gid], ['new', 1000, 1000]);
      assert.match((await rejectsWith(save(at(name, '/tmp/unseen'), ''), 'failed')).message, /memory/);
      await save(at(name, `${box.folder}/seen`), '');
      const { engine, noShellReason } = await session(name);
      assert.deepEqual([engine.name, engine.account.home], ['archive', '/home/user']);
      assert.match(noShellReason!, reason);
    });
  }

  it('never gives an unknown user the rights of root', async () => {
    const { name } = (box = await docker.runContainer());
    const refusal = async () =>
      (await rejectsWith(read(at(`ghost@${name}`, '/etc/passwd')), 'unreachable')).message;
    assert.match(await refusal(), /no such user/);
    await docker.cli(['stop', name]);
    assert.match(await refusal(), /no such user/);
  });

  it('opens an image read-only, and leaves no container', async () => {
    const image = await docker.importImage('devicefs/archive:1.0', { files: { '/etc/motd': 'hello' } });
    const motd = at(image, '/etc/motd');
    assert.equal(await read(motd), 'hello');
    const links = await product.devices.entryList(at(image, '/bin'));
    assert.equal(links.find(({ name }) => name === 'sh')?.target?.type, 'file');
    for (const change of [
      () => save(motd, 'new'),
      () => remove(product.devices, motd, { recursive: true }),
    ]) {
      assert.match((await rejectsWith(change(), 'readOnly')).message, /image is read-only/);
    }
    await product.stop();
    assert.equal(await docker.cli(['ps', '--all', '--quiet', '--filter', `label=${readerLabel}`]), '');
  });
});

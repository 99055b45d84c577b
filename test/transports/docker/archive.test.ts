import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { chmodSync, lstatSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { PassThrough, Readable } from 'node:stream';
import { buffer, text } from 'node:stream/consumers';
import { pack } from 'tar-stream';
import { decodeName, encodeName } from '../../../src/path/name-bytes';
import { readerLabel } from '../../../src/transports/docker/archive/reader-containers';
import type { Container } from '../../rig/docker';
import { waitUntil } from '../../rig/processes';
import { time } from '../../rig/time';
import { describeDaemons, never, rejectsWith } from './support';

function tarOf(name: string, content: string): Readable {
  const tar = pack();
  tar.entry({ name, mode: 0o640, uid: 1234, gid: 4321 }, content);
  tar.finalize();
  return Readable.from(tar);
}

describeDaemons("a container's archive", (rig) => {
  let box: Container;
  before(async () => {
    box = await rig.docker.runContainer({ args: ['--read-only', '--workdir', '/etc'] });
    await rig.docker.cli(['stop', box.id]);
  });
  after(() => box?.stop());
  const openArchive = async () => (await rig.connect(box.name)).archive!;

  it('knows the configured user and folder', async () => {
    const { user, workingFolder, readOnly } = await openArchive();
    assert.deepEqual([user, workingFolder, readOnly], ['1000:1000', '/etc', false]);
  });

  rig.itWith('any path in the archive', 'describes files under any name', async () => {
    const archive = await openArchive();
    const path = `${box.folder}/a&b=c+ %41#?${decodeName(Buffer.of(0xe9))}`;
    writeFileSync(encodeName(path), 'odd content');
    chmodSync(encodeName(path), 0o4751);
    symlinkSync('nowhere', `${box.folder}/link`);
    for (const each of [path, box.folder, `${box.folder}/link`]) {
      const [actual, expected] = [await archive.stat(each), lstatSync(encodeName(each))];
      assert.deepEqual([actual.mode, actual.size], [expected.mode, expected.size]);
      assert.ok(Math.abs(actual.mtimeMs - expected.mtimeMs) <= 1);
    }
    assert.equal((await archive.stat(`${box.folder}/link`)).linkTarget, `${box.folder}/nowhere`);
    assert.ok((await buffer(await archive.get(box.folder))).includes('odd content'));
  });

  it('gives the right file or an error for a path that is not UTF-8', async () => {
    const archive = await openArchive();
    const path = `${box.folder}/${decodeName(Buffer.of(0xf0))}`;
    writeFileSync(encodeName(path), 'wanted');
    const read = () => archive.get(path).then(text, (error: NodeJS.ErrnoException) => String(error.code));
    assert.match(await read(), /wanted|^EILSEQ$/);
    writeFileSync(`${box.folder}/\ufffd`, 'look-alike');
    assert.match(await read(), /wanted|^EILSEQ$/);
  });

  it('gives downloads that can be piped, and that fail when the daemon goes', async () => {
    const relay = await rig.listen(rig.forward);
    const archive = (await rig.transport({ DOCKER_HOST: relay.host }).connect(box.name, never)).archive!;
    assert.match(await text((await archive.get('/etc/passwd')).pipe(new PassThrough())), /root:/);
    writeFileSync(`${box.folder}/large`, Buffer.alloc(8_000_000));
    const download = await archive.get(`${box.folder}/large`);
    relay.stop();
    await assert.rejects(buffer(download), { code: 'ECONNRESET' });
  });

  rig.itWith('archive writes', "writes with the tar's owner and mode", async () => {
    await (await openArchive()).put(box.folder, tarOf('saved', 'new'));
    const { uid, gid, mode } = lstatSync(`${box.folder}/saved`);
    assert.deepEqual([uid, gid, mode & 0o777], [1234, 4321, 0o640]);
    assert.equal(readFileSync(`${box.folder}/saved`, 'utf8'), 'new');
  });

  it('knows a missing file', async () => {
    const archive = await openArchive();
    await assert.rejects(archive.stat('/absent'), { code: 'ENOENT' });
    await assert.rejects(archive.get('/absent'), { code: 'ENOENT' });
  });

  rig.itWith('ENOTDIR in the archive', 'tells a path through a file from a missing one', async () => {
    await assert.rejects((await openArchive()).stat('/etc/passwd/below'), { code: 'ENOTDIR' });
  });

  rig.itWith('archive writes', 'tells the causes of a failed upload apart', async () => {
    const archive = await openArchive();
    await assert.rejects(archive.put('/absent', tarOf('a', '')), { code: 'ENOENT' });
    await assert.rejects(archive.put('/etc', tarOf('a', 'x'.repeat(5_000_000))), { code: 'EROFS' });
    const failing = new Readable({ read: () => failing.destroy(new Error('source failed')) });
    await assert.rejects(archive.put(box.folder, failing), /source failed/);
  });

  it('does not pass a removed container off as a missing file', async () => {
    const doomed = await rig.docker.runContainer();
    await rig.docker.cli(['stop', doomed.id]);
    const archive = (await rig.connect(doomed.name)).archive!;
    await doomed.stop();
    await rejectsWith(archive.stat('/etc'), 'lost', /removed/);
  });
});

describeDaemons('images', (rig) => {
  const image = 'registry.example.test:5000/crew/tool:V1';
  before(() => rig.docker.importImage(image, { files: { '/etc/motd': 'from the image' } }));
  const readers = async () =>
    (await rig.docker.cli(['ps', '--all', '--quiet', '--filter', `label=${readerLabel}`])).match(/\w+/g) ??
    [];

  it('opens read-only under each of its names, and leaves nothing', async () => {
    const transport = rig.direct();
    const id = await rig.docker.cli(['inspect', '--format', '{{.Id}}', image]);
    for (const host of [image.toLowerCase(), image.replaceAll(':', '.'), id, id.slice(7, 19)]) {
      assert.equal((await transport.connect(host, never)).archive!.readOnly, true);
    }
    const connection = await transport.connect(image, never);
    assert.ok((await buffer(await connection.archive!.get('/etc/motd'))).includes('from the image'));
    await assert.rejects(connection.archive!.put('/tmp', tarOf('a', '')), { code: 'EROFS' });
    await rejectsWith(connection.openShell(), 'refused', /image/);
    assert.deepEqual(
      (await transport.knownDevices()).filter(
        (each) => each.host === image || each.description?.includes('created'),
      ),
      [
        {
          host: image,
          context: rig.docker.host,
          variant: 'image',
          aliases: [id.slice(7, 19), id.slice(7), id, image.replaceAll(':', '.')],
        },
      ],
    );
    await connection.archive!.get('/bin');
    await transport.dispose();
    assert.deepEqual(await readers(), []);
  });

  it('replaces a container that was pruned, and removes it when idle', async () => {
    const archive = (await rig.connect(image)).archive!;
    await archive.stat('/etc');
    await rig.docker.cli(['rm', ...(await readers())]);
    assert.equal((await archive.stat('/etc/motd')).size, 14);
    await time.advance(1500);
    await waitUntil('the container to go', async () => (await readers()).length === 0);
  });

  it("sweeps up after a crashed process, and spares a live one's container", async () => {
    await (await rig.connect(image)).archive!.get('/bin');
    const [live] = await readers();
    const crash = `
      const { DockerTransport } = require(${JSON.stringify(require.resolve('../../../src/transports/docker/docker-transport'))});
      new DockerTransport({ log: console, settings: () => ({ timeoutMs: 20000 }) })
        .connect(process.argv[1], new AbortController().signal)
        .then((connection) => connection.archive.stat('/'))
        .then(() => process.exit());`;
    spawnSync(process.execPath, ['-r', 'tsx/cjs', '-e', crash, image], {
      env: { DOCKER_HOST: rig.docker.host },
    });
    assert.equal((await readers()).length, 2);
    const sweeper = rig.direct();
    await sweeper.knownDevices();
    await sweeper.dispose();
    assert.deepEqual(await readers(), [live]);
  });

  it('is lost when a loaded image takes its tag, and only then', async () => {
    const file = `${rig.folder()}/image.tar`;
    await rig.docker.cli(['save', '--output', file, await rig.docker.importImage('devicefs-loaded')]);
    await rig.docker.cli(['tag', 'devicefs-loaded', 'devicefs-spare']);
    await rig.docker.cli(['tag', image, 'devicefs-loaded']);
    const other = await rig.docker.importImage('devicefs-bystander', { files: { '/etc/motd': 'other' } });
    const transport = rig.direct();
    const [bystander, connection] = [
      await transport.connect(other, never),
      await transport.connect('devicefs-loaded', never),
    ];
    await rig.docker.cli(['load', '--input', file]);
    assert.match((await connection.closed).message, /image has changed/);
    assert.equal((await bystander.archive!.stat('/etc/motd')).size, 5);
  });

  it('is lost when its tag moves to another image', async () => {
    await rig.docker.cli(['tag', image, 'devicefs-moving']);
    const connection = await rig.connect('devicefs-moving');
    await rig.docker.importImage('devicefs-moving');
    assert.equal((await connection.closed).reason, 'lost');
  });
});

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import { buffer, text } from 'node:stream/consumers';
import fc from 'fast-check';
import { decodeName, encodeName } from '../../../src/path/name-bytes';
import { FrameDecoder } from '../../../src/transports/docker/exec/frame-decoder';
import type { Container } from '../../rig/docker';
import { run, waitUntil } from '../../rig/processes';
import { describeDaemons, never, rejectsWith, runScript, testContext } from './support';

describe('Docker: exec frames', () => {
  it('are decoded wherever the chunks are cut', () => {
    const frames = fc.array(fc.tuple(fc.constantFrom(1, 2), fc.uint8Array()));
    const property = fc.property(frames, fc.integer({ min: 1, max: 20 }), (sent, chunkSize) => {
      const wire = Buffer.concat(
        sent.flatMap(([channel, bytes]) => [Buffer.of(channel, 0, 0, 0, 0, 0, 0, bytes.length), bytes]),
      );
      const received: Buffer[][] = [[], []];
      const decoder = new FrameDecoder(
        (bytes) => received[0].push(bytes),
        (bytes) => received[1].push(bytes),
      );
      for (let at = 0; at < wire.length; at += chunkSize) decoder.write(wire.subarray(at, at + chunkSize));
      received.forEach((chunks, index) => {
        const expected = sent.filter(([channel]) => channel === index + 1).map(([, bytes]) => bytes);
        assert.deepEqual(Buffer.concat(chunks), Buffer.concat(expected));
      });
    });
    fc.assert(property, { seed: 7 });
  });
});

describeDaemons('shells and terminals', (rig) => {
  let box: Container;
  before(async () => (box = await rig.docker.runContainer()));
  after(() => box?.stop());

  const processes = async () => (await box.processes()).join('\n');
  const onlyInitIsLeft = () =>
    waitUntil('the processes to end', async () => (await box.processes()).length === 1);

  function watchOutput(stream: Readable): (expected: string) => Promise<void> {
    let output = '';
    stream.on('data', (chunk: Buffer) => (output += chunk.toString()));
    return (expected) => waitUntil(`the output ${expected}`, () => output.includes(expected));
  }

  it("runs as the container's user, or as the one in the host", async () => {
    assert.equal(await runScript(await rig.connect(box.name), 'id -u'), '1000\n');
    assert.equal(await runScript(await rig.connect(`root@${box.name}`), 'id -u'), '0\n');
    await rejectsWith((await rig.connect(`nobody9@${box.name}`)).openShell(), 'login', /no such user/);
  });

  it('keeps the output after stdin is closed', async () => {
    const shell = await (await rig.connect(box.name)).openShell();
    shell.write('echo go; exec wc -c\n');
    await once(shell, 'readable');
    assert.equal(await text(shell.end(Buffer.alloc(700_001))), 'go\n700001\n');
  });

  it('passes every byte, and gives stderr to the log', async () => {
    const bytes = Buffer.from(Array.from({ length: 512 }, (_, index) => index % 256));
    writeFileSync(join(box.folder, 'bytes'), bytes);
    const logged: string[] = [];
    const shell = await (await rig.direct(testContext({}, logged)).connect(box.name, never)).openShell();
    shell.end(`echo complaint >&2; cat ${box.folder}/bytes\n`);
    assert.deepEqual(await buffer(shell), bytes);
    assert.match(logged.join(), /complaint/);
  });

  it('holds the program back while nobody reads, and closes only after the last byte', async () => {
    const shell = await (await rig.connect(box.name)).openShell();
    shell.write('/bin/head -c 20000000 /dev/zero; exit\n');
    const isBlocked = async () =>
      (await run('ps', ['-C', 'head', '-o', 'wchan:30,args'])).match(/pipe_write.* 20000000/);
    await waitUntil(
      'the program is blocked',
      async () => shell.readableLength >= shell.readableHighWaterMark && isBlocked(),
    );
    assert.ok(shell.readableLength < 1_000_000);
    assert.match(await processes(), /head -c/);
    let size = 0;
    await once(
      shell.on('data', (chunk: Buffer) => (size += chunk.length)),
      'close',
    );
    assert.equal(size, 20_000_000);
  });

  it('closes when a silent program ends, with nobody reading', async () => {
    const shell = await (await rig.connect(box.name)).openShell();
    shell.write('exit\n');
    await once(shell, 'close');
  });

  it('ends a busy shell when its stream is destroyed, and no other', async () => {
    // The container's first process reaps nothing, so other tests may have left zombies.
    await rig.docker.cli(['restart', box.id]);
    const connection = await rig.connect(box.name);
    const [busy, other] = await Promise.all([connection.openShell(), connection.openShell()]);
    busy.write('/bin/sleep 777 | /bin/cat\n');
    await waitUntil('the program to start', async () => /sleep 777/.test(await processes()));
    busy.destroy();
    await waitUntil('the program to end', async () => !/sleep 777/.test(await processes()));
    assert.equal(await text(other.end('echo alive\n')), 'alive\n');
    await waitUntil(
      'no zombie is left',
      async () => (await runScript(connection, 'ps -o stat | grep -c Z')) === '0\n',
    );
    await onlyInitIsLeft();
  });

  it('opens a terminal in any folder, resizes it and reports its status', async () => {
    const folder = `${box.folder}/it's $a ${decodeName(Buffer.of(0xfe))}\n`;
    mkdirSync(encodeName(folder));
    writeFileSync(encodeName(`${folder}/note`), 'right-place');
    const terminal = await (await rig.connect(box.name)).openTerminal!({ folder, columns: 91, rows: 17 });
    const sees = watchOutput(terminal.stream);
    terminal.stream.write('cat note; stty size\n');
    await sees('right-place17 91');
    terminal.stream.write('until [ "$(stty size)" = "33 120" ]; do sleep 0.05; done; exit 6\n');
    terminal.resize({ columns: 120, rows: 33 });
    assert.equal(await terminal.exited, 6);
  });

  it("passes Ctrl+P and Ctrl+Q on, which are the daemon's keys for detaching", async () => {
    const { stream } = await (await rig.connect(box.name)).openTerminal!({ columns: 80, rows: 24 });
    const sees = watchOutput(stream);
    stream.write('stty raw; echo ready$?; for key in p q; do dd bs=1 count=1 | od -An -tx1; done; exit\n');
    await sees('ready0');
    stream.write('\x10');
    await sees(' 10');
    stream.write('\x11');
    await sees(' 11');
  });

  it("ends a terminal's jobs with its connection", async () => {
    const connection = await rig.connect(box.name);
    const terminal = await connection.openTerminal!({ columns: 80, rows: 24 });
    terminal.stream.resume().write('/bin/sleep 778 & /bin/sleep 779\n');
    await waitUntil('the job to start', async () => /sleep 779/.test(await processes()));
    connection.close();
    assert.equal(await terminal.exited, undefined);
    await onlyInitIsLeft();
  });

  it('says that a container has no shell, and stays usable', async () => {
    const image = await rig.docker.importImage('devicefs-no-shell', { withoutApplets: ['sh', 'ash'] });
    const connection = await rig.connect((await rig.docker.runContainer({ image })).name);
    await rejectsWith(connection.openShell(), 'refused', /no shell/);
    await rejectsWith(connection.openTerminal!({ columns: 80, rows: 24 }), 'refused', /no shell/);
    assert.ok((await connection.archive!.stat('/etc/passwd')).size > 0);
  });
});

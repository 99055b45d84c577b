import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { buffer, text } from 'node:stream/consumers';
import { mock } from 'node:test';
import { createApi } from '../../src/api';
import { runOnPty } from '../../src/process/pty';
import { run } from '../../src/process/run';
import { spawn, type Process, type SpawnOptions } from '../../src/process/spawn';
import type { Board } from '../rig/board';
import { rejectsWith } from '../rig/assertions';
import { commandLinesOf, waitUntil } from '../rig/processes';
import { toolSets, withPrograms, writeProgram } from '../rig/programs';
import { board, openSsh, targets, useTarget, type Fixture } from '../rig/targets';
import { ifThorough, isThorough } from '../rig/thoroughness';
import { time } from '../rig/time';

const start = (t: Fixture, line: string, options?: SpawnOptions) =>
  spawn(t.devices, t.path(), ['sh', '-c', line], options);
const outputOf = async (t: Fixture, line: string, options?: SpawnOptions) =>
  String((await run(t.devices, t.path(), ['sh', '-c', line], options)).stdout);
const processesWith = (t: Fixture, word: string) =>
  commandLinesOf(t.device.uid).filter((words) => words.join(' ').includes(word));

async function echoes({ stdin, stdout }: Process, message: Buffer): Promise<void> {
  stdin.write(message);
  let answer = Buffer.alloc(0);
  for await (const bytes of stdout.iterator({ destroyOnReturn: false }))
    if ((answer = Buffer.concat([answer, bytes])).length >= message.length) break;
  assert.deepEqual(answer, message);
}

for (const target of [
  targets.local,
  targets.full,
  targets.board,
  ...ifThorough(targets.container, targets.tinyBoard, toolSets.android, toolSets.ksh93, toolSets.zsh),
])
  describe(`spawning a program on ${target.name}`, () => {
    const t = useTarget(target);

    it('answers each message at once, whatever its last byte', async () => {
      const cat = await start(t, 'exec cat');
      const all = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
      for (const message of [all, '@', 'a@', '%', '\0', '\n']) await echoes(cat, Buffer.from(message));
      cat.stdin.end();
      assert.deepEqual([await cat.exited, await text(cat.stdout)], [0, '']);
    });

    it('carries much in both directions at once', async () => {
      const input = randomBytes(3_000_000);
      const { stdin, stdout, exited } = await start(t, 'cat; exit 4');
      stdin.end(input);
      assert.deepEqual([(await buffer(stdout)).equals(input), await exited], [true, 4]);
    });

    it('holds back a program whose output is not read, and can still kill it', async () => {
      const { stdin, stdout, exited, kill } = await start(t, 'exec cat /dev/zero');
      stdin.write(Buffer.alloc(1_000_000));
      await waitUntil('the buffer is full', () => stdout.readableLength >= stdout.readableHighWaterMark);
      assert.equal(await outputOf(t, 'echo other'), 'other\n');
      assert.ok(stdout.readableLength < 2 * stdout.readableHighWaterMark);
      kill();
      assert.equal(await exited, 143);
    });

    it('is not held up by an unread stderr', async () => {
      const { stdout, stderr } = await start(t, 'dd if=/dev/zero bs=1200000 count=1 >&2 2>&-; echo done');
      assert.deepEqual([await text(stdout), (await buffer(stderr)).length], ['done\n', 1_200_000]);
    });
  });

describe('spawning programs over SSH', () => {
  const t = useTarget(targets.full, { relay: {} });
  afterEach(() => mock.restoreAll());

  it('rejects for a missing folder', () =>
    rejectsWith(spawn(t.devices, t.path('missing'), ['cat']), 'notFound'));

  it('fails when the connection is lost, also while nothing is read', async () => {
    const { stdout, exited } = await start(t, 'exec cat /dev/zero');
    await waitUntil('the buffer is full', () => stdout.readableLength >= stdout.readableHighWaterMark);
    t.relay.cut();
    await rejectsWith(exited, 'linkLost');
    await rejectsWith(buffer(stdout), 'linkLost');
  });

  it('serves another extension through the API', async () => {
    const abort = new AbortController();
    const { spawn } = createApi(t.devices);
    const options = { env: { WORD: 'a b' }, signal: abort.signal };
    const server = await spawn(t.path().toString(), ['sh', '-c', 'echo "$WORD $PWD"; exec cat'], options);
    assert.equal(String(await once(server.stdout, 'data')), `a b ${t.folder}\n`);
    server.stdin.write('ping');
    assert.equal(String(await once(server.stdout, 'data')), 'ping');
    abort.abort();
    await rejectsWith(server.exited, 'cancelled');
    await rejectsWith(spawn(t.path().toString(), 'cat' as never), 'invalid');
  });

  it('shows no value of a variable in a command line', async () => {
    const secret = randomBytes(8).toString('hex');
    const { stdin, stdout, exited } = await start(t, 'echo "$TOKEN"; cat; :', { env: { TOKEN: secret } });
    assert.equal(String(await once(stdout, 'data')), `${secret}\n`);
    assert.deepEqual(processesWith(t, secret), []);
    stdin.end();
    await exited;
  });

  it('keeps the cache after a program that changes nothing', async () => {
    const clear = mock.method((await t.devices.deviceOf(t.path())).cache, 'clear');
    await outputOf(t, 'true', { isReadOnly: true });
    assert.equal(clear.mock.callCount(), 0);
    await outputOf(t, 'true');
    assert.equal(clear.mock.callCount(), 1);
  });
});

for (const target of [toolSets.ksh93, ...ifThorough(targets.full, targets.board, toolSets.zsh)])
  describe(`losing ${target.name}`, () => {
    const t = useTarget(target, { relay: {} });

    it('ends a program that leaves its input unread', async () => {
      const { stdin, exited } = await start(t, 'exec sleep 86535');
      stdin.write(Buffer.alloc(1_000_000));
      await waitUntil('its input is on the way', () => processesWith(t, 'end_job_with_client').length > 1);
      await outputOf(t, 'true');
      t.relay.cut();
      await rejectsWith(exited, 'linkLost');
      await waitUntil('it has ended', () => processesWith(t, 'sleep 86535').length === 0);
    });
  });

for (const sessions of [2, ...ifThorough(3, 10)])
  describe(`programs on a server with ${sessions} channels`, () => {
    const t = useTarget(openSsh('', 'sftp with shell', { config: [`MaxSessions ${sessions}`] }));

    it('hold up neither each other nor file work', async () => {
      // A ninth lasting program would wait for its turn.
      const cats = await Promise.all(
        Array.from({ length: Math.min(sessions, 8) }, () => start(t, 'exec cat')),
      );
      assert.equal(await outputOf(t, 'echo brief'), 'brief\n');
      assert.deepEqual(await t.devices.entryList(t.path()), []);
      for (const cat of cats) await echoes(cat, Buffer.from('still here'));
    });
  });

describe('a shell that is unfit for file work', () => {
  const breakTools = (folder: string) =>
    ['stat', 'ls'].forEach((tool) => writeProgram(folder, tool, 'exit 1'));
  const t = useTarget(withPrograms(breakTools, { kind: 'full' }));

  it('still runs programs and tasks', async () => {
    assert.equal((await (await t.devices.deviceOf(t.path())).session()).shell, undefined);
    assert.equal(await outputOf(t, 'pwd'), `${t.folder}\n`);
    const { stream } = await runOnPty(t.devices, t.path(), ['pwd'], { size: { columns: 80, rows: 24 } });
    assert.equal(await text(stream), `${t.folder}\r\n`);
  });
});

describe('many programs on a board of 32 MB', () => {
  const t = useTarget(board('', { memory: '32m' }));

  it('wait their turn, and stay below 150 processes', async () => {
    const line = 'cat | cat | cat | cat | cat; :';
    const lasting = await Promise.all(Array.from({ length: 8 }, () => start(t, line)));
    for (const program of lasting) await echoes(program, Buffer.from('up'));
    t.product.limits.timeoutMs = 2000;
    const abort = new AbortController();
    const [cancelled, next] = [start(t, ': >ran', { signal: abort.signal }), start(t, line)];
    assert.equal(await outputOf(t, 'echo brief'), 'brief\n');
    const count = Number(await outputOf(t, 'set -- /proc/[0-9]*; echo $#'));
    assert.ok(count > 100 && count <= 150, `${count} processes`);
    await time.advance(t.product.limits.timeoutMs);
    assert.match(t.product.warnings.join(), /^"sh" is waiting to start on [^"]*$/);
    abort.abort();
    await rejectsWith(cancelled, 'cancelled');
    for (const { stdin } of lasting) stdin.end();
    (await next).stdin.end();
    assert.deepEqual(await t.devices.entryList(t.path()), []);
  });

  it('all succeed when 100 are run at once', async () => {
    const line = `${isThorough ? 'sleep 1; ' : ''}set -- /proc/[0-9]*; echo $#`;
    const counts = await Promise.all(
      Array.from({ length: 100 }, async () => Number(await outputOf(t, line))),
    );
    assert.ok(Math.min(...counts) > 0 && Math.max(...counts) <= 150, `${Math.max(...counts)} processes`);
  });
});

describe('many programs on a board that allows 32 processes', () => {
  const t = useTarget(targets.board);
  before(() => (t.device.ssh as Board).limitProcesses(32));

  it('all succeed, beside one that lasts and beside file work', async () => {
    const cat = await start(t, 'exec cat');
    await echoes(cat, randomBytes(200_000));
    const input = randomBytes(200_000);
    const counting = Array.from({ length: 10 }, () => run(t.devices, t.path(), ['wc', '-c'], { input }));
    assert.deepEqual(await t.devices.entryList(t.path()), []);
    for (const { stdout } of await Promise.all(counting)) assert.equal(Number(stdout), input.length);
    await echoes(cat, Buffer.from('still here'));
  });
});

describe("the PATH of the user's login", () => {
  const t = useTarget(targets.board);
  const profile = () => `${t.device.ssh!.home}/.profile`;
  const logInWith = async (code: string) => {
    t.make({ [profile()]: code.replaceAll('HERE', t.folder) });
    t.make({ 'bin/tool': '#!/bin/sh\necho found' }, 0o755);
    const { connector } = await t.devices.deviceOf(t.path());
    connector.drop(await connector.session(), 'The profile has changed.');
  };
  afterEach(() => rmSync(profile()));

  it('is read once from a profile that prints, asks, starts a program and becomes another shell', async () => {
    await logInWith('echo >>HERE/log; printf Hello; read answer; PATH=HERE/bin:$PATH; sleep 86533 & exec sh');
    assert.deepEqual([await outputOf(t, 'tool'), await outputOf(t, 'tool')], ['found\n', 'found\n']);
    assert.equal(await outputOf(t, 'echo $PATH', { env: { PATH: '/bin' } }), '/bin\n');
    assert.deepEqual([t.read('log'), processesWith(t, 'sleep 86533')], ['\n', []]);
  });

  it('is that of a task too', async () => {
    await logInWith('PATH=HERE/bin:$PATH');
    const { stream } = await runOnPty(t.devices, t.path(), ['tool'], { size: { columns: 80, rows: 24 } });
    assert.equal(await text(stream), 'found\r\n');
  });

  it('is done without if the profile hangs', async () => {
    await logInWith('sleep 86534');
    assert.equal(await time.passUntil(outputOf(t, 'echo ran'), { speed: 10 }), 'ran\n');
    await waitUntil('the profile has ended', () => processesWith(t, 'sleep 86534').length === 0);
  });
});

import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ignore } from '../../src/base/async';
import { parseConfiguration } from '../../src/debug/configuration';
import { startGdbserver } from '../../src/debug/gdbserver';
import { probeGdb, startLocalGdb } from '../../src/debug/gdbserver-client';
import type { Message, Response } from '../../src/debug/messages';
import { Relay } from '../../src/debug/relay';
import { findGdb, requireTools } from '../rig/needs';
import { run, waitUntil } from '../rig/processes';
import { time } from '../rig/time';
import { board, useTarget } from '../rig/targets';
import { ifThorough, isThorough } from '../rig/thoroughness';

const source = `#include <math.h>
#include <stdio.h>
#include <stdlib.h>
int twice(int number) {
  return 2 * number;
}
int main(int count, char **words) {
  printf("%s|%s|%.0f\\n", words[1], getenv("GREETING"), sqrt(count * 8));
  return twice(21) - 42;
}
`;

const changing = `#include <pthread.h>
#include <unistd.h>
volatile int value = 1;
void mark(void) {}
void *other(void *unused) { value += 10; mark(); return 0; }
int main(void) {
  value = 2;
  pthread_t thread;
  pthread_create(&thread, 0, other, 0);
  pthread_join(thread, 0);
  if (fork()) { value = 77; mark(); }
  return 0;
}
`;

describe('gdbserver on a board', () => {
  before(function () {
    requireTools(this, 'gdb', 'debian-gdb', 'gdbserver');
  });
  const t = useTarget(board('a board with gdbserver', { gdbserver: true }), { relay: { delayMs: 10 } });

  async function start(text = source, ...flags: string[]) {
    const program = join(t.folder, 'my app');
    writeFileSync(`${program}.c`, text);
    await run('gcc', ['-g', '-o', program, `${program}.c`, '-lm', ...flags]);
    const [ending, steps, seen] = [new AbortController(), [] as (() => unknown)[], { output: '' }];
    const fields = { args: [`it's $HOME *`], env: { GREETING: 'a b' }, console: 'internalConsole' };
    const session = {
      signal: ending.signal,
      print: (text: string) => (seen.output += text),
      onEnd: (step: () => unknown) => steps.push(step),
      end: () => ending.abort(),
    };
    const configuration = parseConfiguration(t.path(''), fields);
    const device = { devices: t.product.devices, configuration, session };
    const server = await startGdbserver(device as never, t.path('my app'));
    const debug = (gdb: string, ...lines: string[]) =>
      run(gdb, [
        '-nx',
        '-batch',
        program,
        ...[`target remote 127.0.0.1:${server.port}`, ...lines].flatMap((line) => ['-ex', line]),
      ]);
    const stop = async () => {
      ending.abort();
      await Promise.all(steps.map((step) => step()));
    };
    return { seen, debug, stop, server, configuration, program };
  }

  for (const [which, gdb] of [
    ['a recent', findGdb],
    ...ifThorough(["Debian's", () => '/usr/bin/gdb'] as const),
  ] as const)
    it(`takes ${which} gdb to a breakpoint in few round trips`, async () => {
      const { seen, debug, stop } = await start();
      let said = '';
      const lines = ['break twice', 'continue', 'info sharedlibrary', 'continue'];
      const rounds = await t.relay!.countRounds(async () => (said = await debug(gdb()!, ...lines)));
      assert.match(said, /twice \(number=21\)[^]*target:\S+libc\.so[^]*exited normally/);
      // gdb by itself takes about 500.
      assert.ok(rounds <= 45, `${rounds} round trips`);
      await waitUntil('the output has come', () => seen.output.includes(`it's $HOME *|a b|4\n`));
      await stop();
    });

  it("finds a library's separate debug file on the board", async () => {
    const library = t.path('libtwice.so').path;
    writeFileSync(`${library}.c`, 'int twice(int number) { return 2 * number; }');
    await run('gcc', ['-g', '-shared', '-fPIC', '-o', library, `${library}.c`]);
    await run('objcopy', ['--only-keep-debug', library, `${library}.debug`]);
    await run('objcopy', ['--strip-debug', `--add-gnu-debuglink=${library}.debug`, library]);
    const { debug, stop } = await start('int twice(int); int main(void) { return twice(21); }', library);
    const said = await debug(findGdb()!, 'break main', 'continue', 'break twice', 'continue', 'kill');
    await stop();
    assert.match(said, /twice \(number=21\)/);
  });

  it('lists the threads of a running program, which Pause needs', async () => {
    const { stop, server, configuration, program } = await start('int pause(); int main() { pause(); }');
    const [gdb, messages] = [(await probeGdb(findGdb()!))!, [] as Message[]];
    const sources = { toAdapter: ignore, toEditor: String };
    const relay = new Relay({ send: (one) => messages.push(one), showFailure: ignore }, async (session) =>
      startLocalGdb({ configuration, session, sources } as never, gdb, server, program, ignore),
    );
    let seq = 0;
    const ask = async (command: string, args = {}) => {
      const own = ++seq;
      const answer = () => messages.find((one) => one.type === 'response' && one.request_seq === own);
      relay.receive({ type: 'request', seq: own, command, arguments: args });
      await waitUntil(`${command} is answered`, answer);
      return answer() as Response;
    };
    try {
      await ask('initialize');
      await Promise.all([ask('attach'), ask('configurationDone')]);
      await waitUntil('it runs', () => /"event":"module".*libc\.so/.test(JSON.stringify(messages)));
      const { message, body } = await ask('threads');
      assert.equal(message, undefined);
      assert.match(JSON.stringify(body), /^{"threads":\[{"id":1,"name":"[^"]+"}]}$/);
    } finally {
      await time.passUntil(ask('disconnect'));
      await stop();
    }
  });

  it('shows the true value after a step, a write, another thread and a fork', async function () {
    if (!isThorough) this.skip();
    // This flag puts the value in the page of the dynamic section, which gdb reads at the start, so that it is cached.
    const { debug, stop } = await start(changing, '-Wl,-z,norelro');
    const steps = [
      ['break main', 'break mark', 'continue'],
      ['next'],
      ['set var value = 5'],
      ['continue'],
      ['set detach-on-fork off', 'continue'],
      ['inferior 2'],
      ['inferior 1'],
    ];
    const said = await debug(
      findGdb()!,
      ...steps.flatMap((lines) => [...lines, 'print value']),
      'kill inferiors 1 2',
    );
    const values = [...said.matchAll(/^\$\d+ = (\d+)/gm)].map(([, value]) => Number(value));
    assert.deepEqual(values, [1, 2, 5, 15, 77, 15, 77], said);
    await stop();
  });

  it('tells a gdb with an adapter from a missing one', async () => {
    assert.equal((await probeGdb(findGdb()!))?.hasAdapter, true);
    assert.equal(await probeGdb('/nonexistent/gdb'), undefined);
  });
});

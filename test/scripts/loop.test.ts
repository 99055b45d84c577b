import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ignore } from '../../src/base/async';
import { FileError } from '../../src/base/file-error';
import type { Program } from '../../src/engines/runner';
import { shellRunner } from '../../src/engines/shell/shell-run';
import type { Shell } from '../../src/engines/shell/shell';
import { options } from '../../src/scripts/script';
import { awkwardNames } from '../engines/conformance/awkward-names';
import { rejectsWith } from '../rig/assertions';
import { leavesNoProcess } from '../rig/cancelling';
import { commandLinesOf, waitUntil } from '../rig/processes';
import { ownScript } from '../rig/own-script';
import { inEachToolSet, useTools, rareToolSets, toolSets, type ToolSet } from './tool-sets';

const gnu = 'stat head md5sum xargs fullblock seek readlink cpattrs';
/** Which of these tools the probe must find. That decides which branches the other files test. */
const found = new Map<ToolSet, string>([
  [toolSets.busyBox, 'stat head md5sum xargs fullblock seek readlink'],
  [toolSets.fewApplets, 'fullblock seek'],
  [toolSets.toybox, 'stat head md5sum xargs readlink readblock toybox'],
  [rareToolSets.macOs, 'stat head md5sum xargs fullblock seek readlink bsdstat bsdmd5'],
  [rareToolSets.oldBsd, 'stat head md5sum xargs seek readlink bsdstat bsdmd5'],
  [rareToolSets.android7, 'head md5sum xargs seek readlink readblock toybox'],
  [rareToolSets.android11, 'stat head md5sum xargs seek readlink toybox countbytes'],
  [rareToolSets.uutils, 'stat head md5sum xargs readlink cpattrs uutils'],
]);

describe('a program where setsid forks, as on Android 11, and base64 breaks no lines, as on macOS', () => {
  const wrappers = { setsid: '/usr/bin/setsid "$@"; exit 0', base64: 'exec /usr/bin/base64 -w 0' };
  const t = useTools({
    name: 'odd tools',
    needs: [],
    install(folder) {
      for (const [name, code] of Object.entries(wrappers))
        writeFileSync(join(folder, name), `#!/bin/sh\n${code}\n`, { mode: 0o755 });
    },
  });

  it('has its exit code and every byte of its stderr', async () => {
    const [input, stderr] = [randomBytes(5000), [] as Buffer[]];
    const exitCode = await shellRunner(t.shell).run({
      ...{ folder: t.folder, argv: ['sh', '-c', 'cat >&2; exit 3'], env: {}, isBrief: true, stdin: [input] },
      ...{ signal: new AbortController().signal, onStart: ignore, onStdout: ignore },
      onStderr: (bytes) => void stderr.push(bytes),
    });
    assert.deepEqual([exitCode, Buffer.concat(stderr)], [3, input]);
  });
});

inEachToolSet('the loop', (t, tools) => {
  const runOn = (shell: Shell, argv: string[], more: Partial<Program>) =>
    shellRunner(shell).run({
      ...{ folder: t.folder, argv, env: {}, isBrief: true, stdin: [], signal: new AbortController().signal },
      ...{ onStart: ignore, onStdout: ignore, onStderr: ignore, ...more },
    });

  it('finds the user and the tools', () => {
    const telling = `${gnu} readblock toybox countbytes bsdstat bsdmd5 uutils`.split(' ');
    assert.equal(telling.filter((tool) => t.shell.has(tool)).join(' '), found.get(tools) ?? gnu);
    assert.equal(t.shell.findings.account.uid, t.device.uid);
  });

  it('passes any word as an argument and as an option', async () => {
    const words = [...awkwardNames, '', '!', '=ls', 'a=b', '~', '{a,b}', '--'];
    assert.equal(await t.run(`printf '%s\\0' "$@"`, ...words), `${words.join('\0')}\0`);
    const value = words.join(' ');
    const code = 'one= two=2; take_options "$@"; shift $option_count; printf %s "$one/$two/$*"';
    assert.equal(await t.run(code, ...options({ one: value }), '--', 'two=3'), `${value}/2/two=3`);
  });

  it('passes any input, and drops what a request leaves unread', async () => {
    const pid = await t.run('echo $$');
    for (const size of [1, 65_536, 65_537, 140_000]) {
      const input = randomBytes(size);
      await t.shell.mutate(ownScript('keep_input', 'cat >"$1"'), [t.at('file')], { input });
      assert.ok(t.bytes('file').equals(input), `${size} bytes`);
    }
    const input = Buffer.from('exit\n'.repeat(30_000));
    await rejectsWith(t.shell.mutate(ownScript('refuse', `fail 'File exists'`), [], { input }), 'exists');
    assert.equal(await t.run('echo $$'), pid);
  });

  it('keeps what a request sets from the next', async () => {
    const state = 'echo "$left_over" "$PWD" $(umask)';
    const before = await t.run(state);
    await t.run('left_over=1; cd "$1"; umask 777', t.folder);
    assert.equal(await t.run(state), before);
  });

  it('runs a command in batches, and fails if any does', async () => {
    const words = Array.from({ length: 801 }, (_, index) => `${index} *`);
    const code =
      'show() { printf "%s\\n" "$@"; echo $#; [ "$1" != "400 *" ]; }; in_batches show "$@"; echo $?';
    const lines = [words.slice(0, 400), 400, words.slice(400, 800), 400, words[800], 1, 1].flat();
    assert.equal(await t.run(code, ...words), `${lines.join('\n')}\n`);
  });

  it('gives heartbeats during long work, and then its status', async () => {
    const code = 'until_go() { until [ -e "$1" ]; do sleep 0.01; done; return 7; }; HEARTBEAT=1';
    const work = ownScript('beating', `${code}; with_heartbeat until_go "$1"; echo $?`);
    let output = '';
    const hear = (bytes: Buffer) => ((output += bytes), t.make({ go: '' }));
    await t.shell.job(work, [t.at('go')], hear, new AbortController().signal);
    assert.match(output, /^\n+7\n$/);
  });

  it('runs a program, and keeps its streams apart', async () => {
    const [stdout, stderr]: Buffer[][] = [[], []];
    const longLine = 'e'.repeat(1001);
    const argv = ['sh', '-c', 'cat; echo "$PWD $WORD"; echo "$1" >&2; exit 3', 'sh', longLine];
    const exitCode = await runOn(t.shell, argv, {
      env: { WORD: "it's" },
      stdin: [Buffer.from('in'), Buffer.from(' ')],
      onStdout: (bytes) => void stdout.push(bytes),
      onStderr: (bytes) => void stderr.push(bytes),
    });
    assert.deepEqual(
      [exitCode, stdout.join(''), stderr.join('')],
      [3, `in ${t.folder} it's\n`, `${longLine}\n`],
    );
  });

  if (tools === toolSets.fewApplets)
    it('spares the daemon of an earlier program, even without setsid', async () => {
      const [abort, stdout] = [new AbortController(), [] as Buffer[]];
      const daemon = ['sh', '-c', 'env sleep 86536 >/dev/null 2>&1 & echo $!'];
      await runOn(t.shell, daemon, { onStdout: (bytes) => void stdout.push(bytes) });
      const sleepers = (seconds: string) =>
        commandLinesOf(t.device.uid).filter(([, word]) => word === seconds);
      const running = runOn(t.shell, ['sleep', '86537'], { signal: abort.signal }).catch(ignore);
      await waitUntil('it runs', () => sleepers('86537').length === 1);
      abort.abort();
      await running;
      await waitUntil(
        'its relay has ended',
        () => !commandLinesOf(t.device.uid).some((words) => words.join().includes('relayed=')),
      );
      assert.equal(sleepers('86536').length, 1);
      process.kill(Number(stdout.join('')));
    });

  describe('without a process group', () => {
    let shell: typeof t.shell;
    before(async () => (shell = await t.startShell({ leadsGroup: false })));
    after(() => shell?.channels.close());

    describe('cancelling a job', () =>
      leavesNoProcess(t, (code, seconds, signal) =>
        shell.job(ownScript('sleeper', code), [seconds], ignore, signal),
      ));

    if (tools !== toolSets.fewApplets) return;
    describe('cancelling a program without setsid', () =>
      leavesNoProcess(t, async (code, seconds, signal) => {
        await runOn(shell, ['sh', '-c', code, 'sh', seconds], { signal });
        throw new FileError('cancelled');
      }));
  });
});

import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { mock } from 'node:test';
import { ignore } from '../../src/base/async';
import type { ShellEngine } from '../../src/engines/shell/shell-engine';
import { ShellSession } from '../../src/engines/shell/shell-session';
import { run, runStreaming } from '../../src/files/run';
import { rejectsWith } from '../rig/assertions';
import { ownScript } from '../rig/own-script';
import { commandLinesOf, waitUntil } from '../rig/processes';
import { withoutProcessGroup } from '../rig/programs';
import { board, targets, useTarget, type Fixture } from '../rig/targets';

/** Each sleeps for $1 seconds. A list of the second one's processes is out of date as soon as it is made. */
const scripts = {
  'goes on when its program ends': '(env sleep "$1" | cat; env sleep "$1"); env sleep "$1"',
  'keeps starting programs': `env sleep "$1" & older=$!; while :; do env sleep "$1" & newer=$!; ls / >/dev/null; kill -KILL $older; wait $older; older=$newer; done 2>/dev/null`,
};

/** Whether a process escapes is a matter of timing. */
const rounds = 3;

type Start = (code: string, seconds: string, signal: AbortSignal) => Promise<unknown>;

function leavesNoProcess(t: Fixture, start: Start): void {
  for (const [behaviour, code] of Object.entries(scripts))
    it(`leaves no process of a script that ${behaviour}`, async () => {
      const seconds = String(100_000 + Math.floor(Math.random() * 1e6));
      const processes = () => commandLinesOf(t.device.uid).filter((words) => words.includes(seconds));
      for (let round = 0; round < rounds; round++) {
        const abort = new AbortController();
        const running = start(code, seconds, abort.signal);
        await waitUntil('it runs', () => processes().some(([program]) => program === 'sleep'));
        abort.abort();
        await rejectsWith(running, 'cancelled');
        await waitUntil('its processes have ended', () => processes().length === 0);
      }
    });
}

for (const target of [
  targets.shellOnly,
  targets.board,
  withoutProcessGroup('dash'),
  withoutProcessGroup('bash'),
  withoutProcessGroup('mksh', 'toybox'),
  withoutProcessGroup('ksh93', 'ksh93'),
  withoutProcessGroup('zsh', 'zsh'),
])
  describe(`cancelling a job on ${target.name}`, () => {
    const t = useTarget(target);
    leavesNoProcess(t, async (code, seconds, signal) => {
      const { shell } = (await t.engine()) as ShellEngine;
      return shell.job(ownScript('sleeper', code), [seconds], ignore, signal);
    });
  });

for (const target of [targets.board, board('a board without setsid', { withoutApplets: ['setsid'] })])
  describe(`cancelling a program on ${target.name}`, () => {
    const t = useTarget(target);
    leavesNoProcess(t, (code, seconds, signal) =>
      runStreaming(t.devices, t.path(), ['sh', '-c', code, 'sh', seconds], { signal }),
    );
  });

describe('a program that ends while it is being cancelled', () => {
  const t = useTarget(targets.shellOnly);
  afterEach(() => mock.restoreAll());

  it('does not leave its shell, which is about to be ended, to the next program', async () => {
    const { shell } = (await t.engine()) as ShellEngine;
    let endShell = async (): Promise<unknown> => assert.fail('The shell was not to be ended.');
    const mutate = shell.mutate.bind(shell);
    mock.method(shell, 'mutate', (...args: Parameters<typeof mutate>) => {
      endShell = () => mutate(...args);
      return new Promise(ignore);
    });
    const abort = new AbortController();
    const options = { signal: abort.signal, onStdout: () => abort.abort() };
    const converse = mock.method(ShellSession.prototype, 'converse');
    const cancelled = rejectsWith(runStreaming(t.devices, t.path(), ['echo'], options), 'cancelled');
    await waitUntil('it is cancelled', () => abort.signal.aborted);
    // This lets the script end while its shell lives, as when the signals reach the shell last.
    (converse.mock.calls[0].this as ShellSession).sendLine('done');
    await cancelled;

    const next = run(t.devices, t.path(), ['sh', '-c', ': >started; until [ -e go ]; do sleep 0.05; done']);
    await waitUntil('the next one runs', () => existsSync(t.at('started')));
    await endShell();
    t.make({ go: '' });
    assert.equal((await next).exitCode, 0);
  });
});

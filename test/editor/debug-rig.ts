import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { realpathSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { mock } from 'node:test';
import * as vscode from 'vscode';
import { Cleanup } from '../rig/cleanup';
import { requireTools } from '../rig/needs';
import { waitUntil } from '../rig/processes';
import { facts } from './rig';

/** Its `main` starts on line 5. */
export const cSource = `#include <stdio.h>
#include <stdlib.h>
int main(int argc, char **argv) {
  char name[20];
  scanf("%19s", name);
  printf("%s|%s|%s|%d\\n", name, argv[1], getenv("GREETING"), getenv("PATH") != 0);
  return 0;
}
`;

/** Follows the debug session of each test in the suite, answers its dialogs, and ends it afterwards. */
export function useDebugSessions() {
  const cleanup = new Cleanup();
  const state = { gdb: '', trustAnswer: 'Trust', session: undefined as vscode.DebugSession | undefined };
  const shown: string[] = [];
  const listeners: vscode.Disposable[] = [];
  let messages: { type: string; event?: string; command?: string; body?: never }[];

  const bodiesOf = (name: string) =>
    messages.filter(({ event, command }) => (event ?? command) === name).map(({ body }) => body!);
  const output = () => bodiesOf('output').reduce((all, { output }) => all + output, '');
  const until = (what: string, isDone: () => unknown) =>
    waitUntil(what, isDone, 40_000).catch((error) =>
      assert.fail(`${error}\n${shown}\n${JSON.stringify(messages.slice(-12))}`),
    );
  const ended = () => until('the session has ended', () => !state.session);
  /** Waits for the next stop, and gives the file and line that the editor shows. */
  async function stopped() {
    await until('the program stops', () => bodiesOf('stopped').length > 0);
    const [{ threadId }] = bodiesOf('stopped');
    messages = messages.filter(({ event }) => event !== 'stopped');
    const { stackFrames } = await state.session!.customRequest('stackTrace', { threadId });
    const [{ source, line, id }] = stackFrames;
    const file =
      typeof source.path === 'string' ? vscode.Uri.parse(source.path) : vscode.Uri.from(source.path);
    return {
      at: `${file}:${line}`,
      go: (command: string) => state.session!.customRequest(command, { threadId }),
      value: async (expression: string) =>
        (await state.session!.customRequest('evaluate', { expression, frameId: id, context: 'watch' }))
          .result,
    };
  }

  before(function () {
    requireTools(this, 'root', 'debugpy', 'compiler');
    if (!facts.gdb) requireTools(this, 'gdb');
    const gdb = (state.gdb = realpathSync(facts.gdb!));
    // The cache is in root's home folder, which the device's account cannot enter.
    if (gdb.startsWith('/usr/')) return;
    const prefix = cleanup.temporaryFolder('gdb', '/tmp');
    execFileSync('mount', ['--bind', '-o', 'ro', dirname(dirname(gdb)), prefix]);
    cleanup.add(() => execFileSync('umount', ['--lazy', prefix]));
    state.gdb = join(prefix, 'bin/gdb');
  });
  after(() => cleanup.run());

  beforeEach(() => {
    [messages, shown.length, state.trustAnswer] = [[], 0, 'Trust'];
    for (const name of ['showWarningMessage', 'showErrorMessage'] as const)
      mock.method(
        vscode.window,
        name,
        async (message: string, options?: vscode.MessageOptions, ...buttons: string[]) =>
          options?.modal
            ? buttons.includes('Trust') || state.trustAnswer !== 'Trust'
              ? state.trustAnswer
              : buttons[0]
            : void shown.push(message),
      );
    listeners.push(
      vscode.debug.registerDebugAdapterTrackerFactory('devicefs', {
        createDebugAdapterTracker(started) {
          state.session = started;
          return { onDidSendMessage: (message) => messages.push(message) };
        },
      }),
      vscode.debug.onDidTerminateDebugSession(() => (state.session = undefined)),
    );
  });

  afterEach(async () => {
    await vscode.debug.stopDebugging();
    vscode.debug.removeBreakpoints(vscode.debug.breakpoints);
    for (const one of [...listeners.splice(0), ...vscode.window.terminals]) one.dispose();
    await vscode.commands.executeCommand('workbench.action.closeAllEditors');
    mock.restoreAll();
  });

  return { state, shown, listeners, bodiesOf, output, until, ended, stopped };
}

import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import * as vscode from 'vscode';
import { requireTools } from '../rig/needs';
import { run } from '../rig/processes';
import { isThorough } from '../rig/thoroughness';
import { writeTree } from '../rig/tree';
import { cSource, useDebugSessions } from './debug-rig';
import { setMappings } from './deploy-rig';
import { deviceOfKind, localThroughFile, scratchIn } from './support';

(isThorough ? describe : describe.skip)('debugging a local project that deploys its build folder', () => {
  const { state, shown, listeners, until, ended, stopped } = useDebugSessions();
  const at = (name: string) => join(localThroughFile.folder, name);
  const step = (label: string, command: string) => ({ label, type: 'shell', command, problemMatcher: [] });
  const group = { kind: 'build', isDefault: true };
  const compile = step('compile', 'gcc -g -o build/main main.c');
  const launchHere = (fields: object) =>
    vscode.debug.startDebugging(vscode.workspace.workspaceFolders![0], {
      ...{ type: 'devicefs', request: 'launch', name: 'Board', stopOnEntry: true },
      ...{ program: '${workspaceFolder}/build/main', gdb: '${workspaceFolder}/gdb', ...fields },
    });
  async function setTasks(...tasks: object[]) {
    const settings = vscode.workspace.getConfiguration('tasks', vscode.workspace.workspaceFolders![0]);
    await settings.update('version', '2.0.0', vscode.ConfigurationTarget.WorkspaceFolder);
    await settings.update('tasks', tasks, vscode.ConfigurationTarget.WorkspaceFolder);
  }
  const deploy = (entry = {}) =>
    setMappings([{ from: at('build'), to: scratchIn(deviceOfKind('full')).uri().toString(), ...entry }]);

  before(function () {
    requireTools(this, 'gdbserver', 'debian-gdb');
    writeTree(at(''), { 'main.c': cSource, 'build/notes': '' });
    symlinkSync(state.gdb, at('gdb'));
    execFileSync('sh', ['-c', compile.command], { cwd: at('') });
  });
  after(async () => {
    await setMappings(undefined);
    await setTasks();
    for (const name of ['main.c', 'build', 'gdb']) rmSync(at(name), { recursive: true });
  });

  for (const fields of [{}, { program: '${file}', preLaunchTask: 'compile' }])
    it(`builds and stops in the local source with ${JSON.stringify(fields)}`, async () => {
      await deploy();
      await setTasks(compile, { label: 'all', dependsOn: ['compile'], group });
      rmSync(at('build/main'), { force: true });
      await vscode.window.showTextDocument(vscode.Uri.file(at('main.c')));
      assert.ok(await launchHere(fields), `${shown}`);
      // code-server gives a local file its own scheme.
      assert.equal((await stopped()).at.replace(/^(file|vscode-remote):\/\/[^/]*/, ''), `${at('main.c')}:5`);
    });

  it('starts no old program after a failed build or step', async () => {
    await deploy();
    const broken = step('broken', 'exit 2');
    for (const tasks of [[{ ...broken, group }], [broken, { label: 'all', dependsOn: ['broken'], group }]]) {
      await setTasks(...tasks);
      assert.equal(await launchHere({}), false);
      assert.match(shown.splice(0).join(), /"broken" failed/);
    }
  });

  it('refuses a program that is not deployed, and a missing gdb', async () => {
    await setTasks();
    await deploy({ exclude: ['main'] });
    await launchHere({});
    await until('it is refused', () => /leaves it out/.test(shown.join()));
    await vscode.debug.stopDebugging();
    assert.equal(await launchHere({ gdb: 'no-such-gdb' }), false);
    assert.match(shown.join(), /needs no-such-gdb on this computer/);
  });

  it("hands an old gdb's port to the user's C debugger", async () => {
    await setTasks();
    await deploy();
    const other: typeof vscode = await vscode.extensions.getExtension('test.proposals')!.activate();
    let given: vscode.DebugConfiguration | undefined;
    listeners.push(
      other.debug.registerDebugConfigurationProvider('cppdbg', {
        resolveDebugConfiguration: (_folder, configuration) => void (given = configuration),
      }),
    );
    assert.ok(await launchHere({ gdb: '/usr/bin/gdb' }), `${shown}`);
    await until('it is handed over', () => given);
    const { miDebuggerPath, program, miDebuggerServerAddress } = given!;
    const lines = [`target remote ${miDebuggerServerAddress}`, 'break main', 'continue'];
    const said = await run(miDebuggerPath, [
      '-nx',
      '-batch',
      program,
      ...lines.flatMap((line) => ['-ex', line]),
    ]);
    assert.match(said, /Breakpoint 1, main/);
    await ended();
  });
});

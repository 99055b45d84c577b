import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdirSync, readdirSync, realpathSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { mock } from 'node:test';
import * as vscode from 'vscode';
import { Cleanup } from '../rig/cleanup';
import { requireTools } from '../rig/needs';
import { commandLinesOf, listenersOf, uniqueName } from '../rig/processes';
import { isThorough } from '../rig/thoroughness';
import { writeTree } from '../rig/tree';
import { cSource, useDebugSessions } from './debug-rig';
import { dockerHost, facts } from './rig';
import { deviceOfKind, scratchIn, throughQtc, type Place } from './support';

const thoroughIt = isThorough ? it : it.skip;
const python = `import os, sys
from hélper import twice
name = input("Name? ")
print(twice(name), sys.argv[1:], os.environ["GREETING"], sys.stdout.isatty())
`;

describe('debugging', () => {
  const full = deviceOfKind('full');
  const cleanup = new Cleanup();
  after(() => cleanup.run());
  const { state, shown, bodiesOf, output, until, ended, stopped } = useDebugSessions();

  const breakAt = (uri: vscode.Uri, line: number) =>
    vscode.debug.addBreakpoints([
      new vscode.SourceBreakpoint(new vscode.Location(uri, new vscode.Position(line - 1, 0))),
    ]);
  const launch = (fields: object) =>
    vscode.debug.startDebugging(undefined, { type: 'devicefs', request: 'launch', ...fields } as never);
  const start = async (fields: object) => assert.ok(await launch(fields), `${shown} ${output()}`);
  const type = (line: string) => vscode.window.terminals.at(-1)!.sendText(line);
  function noProcessIsLeft({ uid }: Place) {
    const left = () =>
      commandLinesOf(uid).filter((words) =>
        /debugpy|bin\/gdb|é\/mäin\b(?!\.c)|2147483647/.test(words.join(' ')),
      );
    return until('no process is left', () => left().length === 0).catch(() => assert.deepEqual(left(), []));
  }

  function project(place: Place) {
    const scratch = scratchIn(place);
    scratch.mkdir('my app é');
    const at = (name = '') => scratch.at(join('my app é', name));
    const write = (name: string, text: string) => scratch.write(join('my app é', name), text);
    write('main.py', python);
    write('hélper.py', 'def twice(text):\n    return text * 2\n');
    write('mäin.c', cSource);
    const uri = (name = '') => scratch.uri(join('my app é', name));
    const build = () => execFileSync('gcc', ['-g', '-o', 'mäin', 'mäin.c'], { cwd: at() });
    return { at, write, uri, build, folder: uri().toString(true) };
  }

  /** A BusyBox container with this machine's Python and gdb, and no network. */
  function startContainer(): Place {
    const docker = (...args: string[]) =>
      execFileSync('docker', ['-H', dockerHost, ...args], { encoding: 'utf8' }).trim();
    const { name: plain, folder, uid, gid } = deviceOfKind('container');
    const name = uniqueName('Dev-');
    const mounts = ['/usr', '/lib', '/lib64'].map((path) => `--volume=${realpathSync(path)}:${path}:ro`);
    mounts.push(`--volume=${dirname(dirname(realpathSync(facts.gdb!)))}:${dirname(dirname(state.gdb))}:ro`);
    const image = docker('inspect', '--format={{.Image}}', plain);
    const options = [
      '--network=none',
      '--stop-timeout=0',
      `--user=${uid}:${gid}`,
      `--volume=${folder}:${folder}`,
    ];
    docker('run', '--detach', `--name=${name}`, ...options, ...new Set(mounts), image, '/bin/sleep', '86400');
    cleanup.add(() => docker('rm', '--force', name));
    return {
      name,
      folder,
      uid,
      gid,
      root: vscode.Uri.from({ scheme: 'docker', authority: name, path: folder }),
    };
  }

  const places: [string, () => Place, Mocha.TestFunction | Mocha.PendingTestFunction][] = [
    ['OpenSSH', () => full, it],
    ['qtc:', () => throughQtc(full), thoroughIt],
    ['a container', startContainer, thoroughIt],
  ];
  for (const [name, placeOf, test] of places) {
    // The browser stage debugs Python in every run.
    thoroughIt(
      `steps through Python on ${name}, with input and output, and past other devices' breakpoints`,
      async () => {
        const place = placeOf();
        const { uri, at, folder } = project(place);
        breakAt(uri('main.py'), 4);
        breakAt(vscode.Uri.file(at('main.py')), 2);
        breakAt(deviceOfKind('slow').root.with({ path: at('main.py') }), 3);
        await start({ folder, program: 'main.py', args: ['a b', '$HOME'], env: { GREETING: "it's é" } });
        await until('it asks', () => output().includes('Name?'));
        type('Ada');
        const stop = await stopped();
        assert.equal(stop.at, `${uri('main.py')}:4`);
        assert.equal(await stop.value('name'), "'Ada'");
        const verified = bodiesOf('setBreakpoints').map(({ breakpoints: [{ verified }] }) => verified);
        assert.deepEqual(verified.sort(), [false, false, true]);
        await stop.go('stepIn');
        assert.equal((await stopped()).at, `${uri('hélper.py')}:2`);
        await stop.go('continue');
        await ended();
        assert.match(output(), /AdaAda \['a b', '\$HOME'\] it's é True/);
        assert.deepEqual(readdirSync(at()).sort(), ['hélper.py', 'main.py', 'mäin.c']);
        assert.deepEqual(shown, []);
        await noProcessIsLeft(place);
      },
    );

    test(`finds the program of a C file on ${name}, and debugs it with input and output`, async () => {
      const place = placeOf();
      const { uri, at, build, folder } = project(place);
      build();
      breakAt(uri('mäin.c'), 6);
      breakAt(deviceOfKind('slow').root.with({ path: at('mäin.c') }), 7);
      await vscode.window.showTextDocument(uri('mäin.c'));
      await start({
        folder,
        gdb: state.gdb,
        program: '${file}',
        args: ["a 'b"],
        env: { GREETING: ' é $x' },
        stopOnEntry: true,
      });
      const entry = await stopped();
      assert.equal(entry.at, `${uri('mäin.c')}:5`);
      await entry.go('continue');
      type('Ada');
      const stop = await stopped();
      assert.equal(stop.at, `${uri('mäin.c')}:6`);
      assert.equal(await stop.value('argc'), '2');
      await stop.go('continue');
      await ended();
      assert.match(output(), /Ada\|a 'b\| é \$x\|1/);
      assert.deepEqual(shown, []);
      await noProcessIsLeft(place);
    });

    for (const program of ['main.py', 'mäin'])
      for (const way of ['Stop', 'Disconnect', 'closing the terminal'])
        thoroughIt(`leaves no process of ${program} on ${name} after ${way}`, async () => {
          const place = placeOf();
          const { uri, build, folder } = project(place);
          build();
          await start({ folder, gdb: state.gdb, program });
          await until('it runs', () => bodiesOf('process').length > 0);
          if (way === 'Stop') await vscode.debug.stopDebugging(state.session);
          else if (way === 'Disconnect') await vscode.commands.executeCommand('devicefs.disconnect', uri());
          else vscode.window.terminals.at(-1)!.dispose();
          await ended();
          await noProcessIsLeft(place);
          if (way !== 'Disconnect') assert.deepEqual(shown, []);
          await vscode.commands.executeCommand('devicefs.connect', uri());
        });
  }

  thoroughIt("runs in the project's virtual environment, though only the system has debugpy", async () => {
    const { uri, at, write } = project(full);
    execFileSync('/usr/bin/python3', ['-m', 'venv', '--without-pip', at('.venv')]);
    const packages = join(at('.venv/lib'), readdirSync(at('.venv/lib'))[0], 'site-packages');
    writeFileSync(join(packages, 'only_here.py'), 'answer = 42\n');
    write('app.py', 'import only_here, sys\nprint(sys.argv)\n');
    breakAt(uri('app.py'), 2);
    await start({ folder: uri().toString(), program: 'app.py' });
    const stop = await stopped();
    assert.equal(await stop.value('only_here.answer'), '42');
    await stop.go('continue');
    await ended();
    assert.match(output(), /app\.py'\]/);
  });

  thoroughIt('keeps the breakpoints that one file has under two names', async () => {
    const { uri, at, write, folder } = project(full);
    write('app.py', 'a = 1\nb = 2\n');
    breakAt(uri('app.py'), 1);
    breakAt(throughQtc(full).root.with({ path: `/__qtc_devices__/ssh/full${at('app.py')}` }), 2);
    await start({ folder, program: 'app.py', console: 'internalConsole' });
    await (await stopped()).go('continue');
    assert.match((await stopped()).at, /app\.py:2$/);
  });

  thoroughIt('runs an adapter that is named', async () => {
    const { uri, build, folder } = project(full);
    build();
    await start({
      folder,
      adapter: ['env', 'LC_ALL=C.UTF-8', state.gdb, '-i=dap'],
      program: 'mäin',
      stopAtBeginningOfMainSubprogram: true,
    });
    assert.equal((await stopped()).at, `${uri('mäin.c')}:5`);
  });

  thoroughIt('runs a module in the Python that is named, and leaves no port open', async () => {
    const { uri, write, folder } = project(full);
    write('app.py', 'a = 1\n');
    await start({ folder, module: 'app', python: '/usr/bin/python3', stopOnEntry: true });
    assert.equal((await stopped()).at, `${uri('app.py')}:1`);
    assert.deepEqual(listenersOf(full.uid), []);
  });

  thoroughIt(
    "takes a device's launch.json, with its variables and a gdb of this computer",
    async function () {
      requireTools(this, 'gdbserver');
      const { uri, at, build } = project(full);
      build();
      const base = { type: 'devicefs', request: 'launch', stopOnEntry: true };
      const configurations = [
        { ...base, name: 'Python', program: '${file}', cwd: '${workspaceFolder}' },
        { ...base, name: 'C', program: '${workspaceFolder}/mäin', gdbserver: true, gdb: state.gdb },
      ];
      writeTree(at(), { '.vscode/launch.json': JSON.stringify({ configurations }) });
      const count = vscode.workspace.workspaceFolders!.length;
      vscode.workspace.updateWorkspaceFolders(count, 0, { uri: uri() });
      try {
        await until(
          'it is read',
          () => vscode.workspace.getConfiguration('launch', uri()).configurations?.length,
        );
        await vscode.window.showTextDocument(uri('main.py'));
        for (const [name, place] of [
          ['Python', `${uri('main.py')}:1`],
          ['C', `${uri('mäin.c')}:5`],
        ]) {
          assert.ok(
            await vscode.debug.startDebugging(vscode.workspace.workspaceFolders![count], name),
            `${shown}`,
          );
          assert.equal((await stopped()).at, place);
          await vscode.debug.stopDebugging();
          await ended();
        }
      } finally {
        vscode.workspace.updateWorkspaceFolders(count, 1);
      }
    },
  );

  thoroughIt('asks for the program of a C file when none has a usual name', async () => {
    const { uri, at, build, folder } = project(full);
    build();
    renameSync(at('mäin'), at('other'));
    const create = vscode.window.createQuickPick;
    let picker: vscode.QuickPick<vscode.QuickPickItem> | undefined;
    mock.method(vscode.window, 'createQuickPick', () => (picker = create()));
    const started = start({ folder, gdb: state.gdb, program: 'mäin.c', stopOnEntry: true });
    const item = () => picker?.items.find(({ label }) => label.includes('other'));
    await until('the program is offered', item);
    picker!.activeItems = [item()!];
    await new Promise((resolve) =>
      picker!.onDidChangeActive(([active]) => active === item() && resolve(active)),
    );
    await vscode.commands.executeCommand('workbench.action.acceptSelectedQuickOpenItem');
    await started;
    assert.equal((await stopped()).at, `${uri('mäin.c')}:5`);
  });

  thoroughIt('names the package that a board lacks', async function () {
    if (!deviceOfKind('board')) this.skip();
    const { folder } = project(deviceOfKind('board'));
    for (const [fields, message] of [
      [{ program: 'main.py' }, /python3-debugpy/],
      [{ program: '/bin/sh' }, /package gdb there/],
      [{ program: '/bin/sh', gdbserver: true, gdb: state.gdb }, /package gdbserver there/],
    ] as const) {
      assert.equal(await launch({ folder, ...fields }), false);
      assert.match(shown.splice(0).join('\n'), message);
    }
  });

  it('says why a session does not start', async () => {
    const { folder, at, write, uri } = project(full);
    mkdirSync(at('old'));
    writeFileSync(at('old/gdb'), '#!/bin/sh\necho "GNU gdb (Debian 13.1-3) 13.1"\n', { mode: 0o755 });
    write('run.sh', '#!/bin/sh\n');
    mkdirSync(at('old/debugpy/adapter'), { recursive: true });
    for (const name of ['debugpy', 'debugpy/adapter']) write(`old/${name}/__init__.py`, '');
    const python = at('old/python3');
    writeFileSync(python, '#!/bin/sh\nPYTHONPATH=${0%/*} exec /usr/bin/python3 "$@"\n', { mode: 0o755 });
    const cases: [object, RegExp][] = [
      [{ program: 'main.py', python }, /debugpy on full exited .*ImportError: cannot import name 'clients'/],
      [
        { adapter: ['sh', '-c', 'echo No licence >&2; exit 3'] },
        /sh on full exited with status 3: No licence/,
      ],
      [{ adapter: 'no-such-dap' }, /needs no-such-dap, which was not found on full/],
      [{ program: '/bin/true', gdb: 'old/gdb' }, /is version 13, .* "gdbserver"/],
      [{ program: 'missing.py' }, /missing\.py/],
      [{ program: 'run.sh' }, /neither Python nor/],
      [{ program: 'main.py', args: 'a b' }, /"args" must be a list/],
      [{ program: 'main.py', folder: undefined }, /"folder" must name a folder on a device/],
    ];
    for (const [fields, message] of cases) {
      assert.equal(await launch({ folder, ...fields }), false);
      assert.match(shown.splice(0).join('\n'), message);
    }
    state.trustAnswer = "Don't Trust";
    await vscode.commands.executeCommand('devicefs.manageTrust', uri());
    assert.equal(await launch({ folder, adapter: ['touch', 'ran'] }), false);
    assert.match(shown.join(), /not trusted/);
    assert.ok(!readdirSync(at()).includes('ran'));
  });
});

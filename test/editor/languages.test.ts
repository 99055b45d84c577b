import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { chmodSync, existsSync, readdirSync, readFileSync, readlinkSync, symlinkSync } from 'node:fs';
import { mock } from 'node:test';
import * as vscode from 'vscode';
import { requireTools } from '../rig/needs';
import { uniqueName, waitUntil } from '../rig/processes';
import { isThorough } from '../rig/thoroughness';
import { answeringDialogs } from './dialogs';
import { devices, dockerHost } from './rig';
import { deviceOfKind, scratchIn, throughQtc, type Place } from './support';

const execute = <T>(name: string, ...args: unknown[]) => vscode.commands.executeCommand<T>(name, ...args);
const configure = (name: string, value: unknown) =>
  vscode.workspace.getConfiguration('devicefs.languages').update(name, value, true);
const at = (line: number, character: number) => new vscode.Position(line, character);
const thoroughly = isThorough ? it : it.skip;

/** Other suites leave devices distrusted, where no server is looked for. */
async function answerTrust(answer: string): Promise<void> {
  for (const { root } of devices) await answeringDialogs(answer, () => execute('devicefs.manageTrust', root));
}

async function definitionOf(uri: vscode.Uri, position: vscode.Position): Promise<vscode.Uri> {
  let found: vscode.Location[] = [];
  await waitUntil('there is a definition', async () => {
    found = await execute('vscode.executeDefinitionProvider', uri, position);
    return found.length > 0;
  });
  assert.equal(found.length, 1);
  return found[0].uri;
}

const hasError = (uri: vscode.Uri, text: string) =>
  waitUntil(`an error names ${text}`, () =>
    vscode.languages.getDiagnostics(uri).some(({ message }) => message.includes(text)),
  );

async function hoverOf(uri: vscode.Uri, position: vscode.Position): Promise<string> {
  const hovers = await execute<vscode.Hover[]>('vscode.executeHoverProvider', uri, position);
  return hovers.flatMap(({ contents }) => contents.map((one) => (one as vscode.MarkdownString).value)).join();
}

async function renamedFiles(uri: vscode.Uri, position: vscode.Position): Promise<string[]> {
  const edit = await execute<vscode.WorkspaceEdit>(
    'vscode.executeDocumentRenameProvider',
    uri,
    position,
    'sum',
  );
  return edit
    .entries()
    .map(([file]) => String(file))
    .sort();
}

/** The servers that work in a folder, with the cache folder of each as this machine sees it. */
function serversIn(folder: string): { pid: number; cache: string }[] {
  return readdirSync('/proc').flatMap((pid) => {
    try {
      // The clean-up after a server has the same variables.
      if (readFileSync(`/proc/${pid}/comm`, 'utf8') === 'rm\n') return [];
      const cache = /\0TMPDIR=([^\0]*devicefs-cache[^\0]*)/.exec(
        `\0${readFileSync(`/proc/${pid}/environ`)}`,
      )?.[1];
      return cache && readlinkSync(`/proc/${pid}/cwd`).startsWith(folder) ? { pid: Number(pid), cache } : [];
    } catch {
      return [];
    }
  });
}

describe('language servers', () => {
  const [device, other] = [deviceOfKind('full'), deviceOfKind('slow')];
  let [questions, warnings]: string[][] = [];
  let [answer, menuChoice] = ['', ''];
  const manage = (choice = '') => ((menuChoice = choice), execute('devicefs.manageLanguageServer'));
  const show = (uri: vscode.Uri) => vscode.window.showTextDocument(uri, { preview: false });

  async function changeFolders(remove: number, ...uris: vscode.Uri[]) {
    await new Promise((resolve) => {
      const listener = vscode.workspace.onDidChangeWorkspaceFolders(() => resolve(listener.dispose()));
      const start = vscode.workspace.workspaceFolders!.length - remove;
      assert.ok(vscode.workspace.updateWorkspaceFolders(start, remove, ...uris.map((uri) => ({ uri }))));
    });
  }

  /** A project whose root is the link `my café`. */
  function projectIn(place: Place, files: Record<string, string>) {
    const scratch = scratchIn(place);
    scratch.mkdir('real é');
    symlinkSync('real é', scratch.at('my café'));
    for (const [name, text] of Object.entries(files))
      scratch.write(`real é/${name}`, text.replaceAll('ROOT', scratch.at('real é')));
    return { ...scratch, file: (name = '') => scratch.uri(`my café/${name}`.replace(/\/$/, '')) };
  }

  const cFiles = (unknown: string) => ({
    'main é.c': `#include <stdio.h>\n#include "add.h"\nint main(void){\nputs("x");\nadd(1,EOF);\nreturn ${unknown};}\n`,
    'add.h': '/** Adds two. */\nint add(int a, int b);\n',
    'add.c': '#include "add.h"\nint add(int a, int b) { return a + b }\n',
    'compile_commands.json': JSON.stringify(
      ['main é.c', 'add.c'].map((file) => ({ directory: 'ROOT', file, arguments: ['cc', '-c', file] })),
    ),
  });

  async function closeAndExpectNoTrace(project: ReturnType<typeof projectIn>, names: string[]) {
    const servers = serversIn(project.folder);
    assert.ok(servers.length > 0);
    await execute('workbench.action.closeAllEditors');
    await waitUntil('the server is gone', () => serversIn(project.folder).length === 0);
    await waitUntil('its cache is gone', () => servers.every(({ cache }) => !existsSync(cache)));
    assert.deepEqual(readdirSync(project.at('real é')).sort(), names.sort());
  }

  async function checkC(place: Place) {
    const project = projectIn(place, cFiles('nowhere'));
    const main = project.file('main é.c');
    await changeFolders(0, project.file());
    await show(main);
    await hasError(main, 'nowhere');
    const header = await definitionOf(main, at(3, 1));
    assert.equal(
      String(header),
      String(place.root.with({ path: place.root.path.replace(place.folder, '/usr/include/stdio.h') })),
    );
    assert.match(await hoverOf(main, at(4, 1)), /Adds two/);
    const expected = ['add.c', 'add.h', 'main é.c'].map((name) => String(project.file(name)));
    await waitUntil('the index has all files', async () => (await renamedFiles(main, at(4, 1))).length === 3);
    assert.deepEqual(await renamedFiles(main, at(4, 1)), expected);
    await show(header);
    await waitUntil(
      'the header has symbols',
      async () => !!(await execute('vscode.executeDocumentSymbolProvider', header)),
    );
    assert.equal(serversIn(project.folder).length, 1);
    assert.deepEqual(serversIn('/usr/include'), []);
    await closeAndExpectNoTrace(project, Object.keys(cFiles('')));
  }

  async function checkPython(place: Place) {
    const files = {
      'main é.py': 'from maths import add\nadd(1, 2)\nprint(nowhere)\n',
      'maths.py': 'def add(a, b):\n    """Adds two."""\n    return a + b\n',
    };
    const project = projectIn(place, files);
    const main = project.file('main é.py');
    await show(main);
    await hasError(main, 'nowhere');
    assert.equal(String(await definitionOf(main, at(1, 1))), String(project.file('maths.py')));
    assert.match(await hoverOf(main, at(1, 1)), /Adds two/);
    const { items } = await execute<vscode.CompletionList>(
      'vscode.executeCompletionItemProvider',
      main,
      at(1, 3),
    );
    assert.ok(items.some(({ label }) => JSON.stringify(label).includes('add(a, b)')));
    assert.deepEqual(await renamedFiles(main, at(1, 1)), [main, project.file('maths.py')].map(String));
    await closeAndExpectNoTrace(project, Object.keys(files));
  }

  before(async function () {
    requireTools(this, 'root', 'clangd', 'pylsp');
    await answerTrust('Trust');
    await configure('enabled', true);
  });

  after(async () => {
    await configure('enabled', false);
    await answerTrust("Don't Trust");
  });

  beforeEach(() => {
    [questions, warnings, answer] = [[], [], 'Start'];
    mock.method(
      vscode.window,
      'showInformationMessage',
      async (text: string) => (questions.push(text), answer),
    );
    mock.method(vscode.window, 'showQuickPick', async () => menuChoice);
    for (const method of ['showWarningMessage', 'showErrorMessage'] as const)
      mock.method(vscode.window, method, async (text: string) => void warnings.push(text));
  });

  afterEach(async () => {
    await execute('workbench.action.closeAllEditors');
    const added = vscode.workspace.workspaceFolders!.length - 1;
    if (added > 0) await changeFolders(added);
    await configure('servers', undefined);
    mock.restoreAll();
    assert.deepEqual(warnings, []);
  });

  it('runs clangd after one question, with system headers and an index outside the project', async () => {
    await checkC(device);
    assert.equal(questions.filter((text) => text.startsWith('ssh://full has clangd')).length, 1);
  });

  thoroughly('runs pylsp under qtc:, for a file outside the workspace', () =>
    checkPython(throughQtc(device)),
  );

  thoroughly('runs both in a container', async () => {
    const docker = (...args: string[]) =>
      execFileSync('docker', ['--host', dockerHost, ...args], { encoding: 'utf8' }).trim();
    const { folder, uid, gid, name: sibling } = deviceOfKind('container');
    const name = uniqueName('Tools-');
    const mounts = ['/usr', '/lib', '/lib64'].filter((path) => existsSync(path));
    docker(
      ...[
        'run',
        '--detach',
        '--name',
        name,
        '--network=none',
        `--user=${uid}:${gid}`,
        '-v',
        `${folder}:${folder}`,
      ],
      ...mounts.flatMap((path) => ['-v', `${path}:${path}:ro`]),
      ...[docker('inspect', '--format={{.Image}}', sibling), '/bin/busybox', 'sleep', '600'],
    );
    try {
      const place = { name, folder, uid, gid, root: vscode.Uri.parse(`docker://${name}${folder}`) };
      await checkC(place);
      await checkPython(place);
      await waitUntil(
        'nothing is left',
        () => docker('exec', name, 'find', '/tmp', '/home/user', '-maxdepth', '1', '-name', '.*') === '',
      );
    } finally {
      await execute('devicefs.disconnect', vscode.Uri.parse(`docker://${name}/`));
      docker('rm', '--force', name);
    }
  });

  thoroughly('keeps two devices and this computer apart', async () => {
    const local = vscode.commands.registerCommand('clangd.applyFix', () =>
      assert.fail('It is for local files.'),
    );
    const projects = [projectIn(device, cFiles('first')), projectIn(other, cFiles('second'))];
    await changeFolders(0, ...projects.map((project) => project.file()));
    for (const [index, project] of projects.entries()) {
      await show(project.file('main é.c'));
      await hasError(project.file('main é.c'), ['first', 'second'][index]);
    }
    for (const project of projects) {
      const main = project.file('main é.c');
      assert.equal((await definitionOf(main, at(3, 1))).authority, main.authority);
      assert.deepEqual(vscode.languages.getDiagnostics(main).length, 1);
      const { document } = await show(main);
      await execute('editor.action.formatDocument');
      await waitUntil('it is formatted', () => document.getText().includes('  add(1, EOF);'));
      await document.save();

      const broken = (await show(project.file('add.c'))).document;
      await hasError(broken.uri, "';'");
      const { range } = vscode.languages.getDiagnostics(broken.uri)[0];
      const [fix] = await execute<vscode.CodeAction[]>('vscode.executeCodeActionProvider', broken.uri, range);
      assert.deepEqual(
        fix.edit!.entries().map(([uri]) => String(uri)),
        [String(broken.uri)],
      );

      const actions = await execute<vscode.CodeAction[]>(
        'vscode.executeCodeActionProvider',
        main,
        new vscode.Selection(4, 9, 4, 12),
      );
      const { command } = actions.find(({ title }) => /Expand macro/.test(title))!;
      await execute(command!.command, ...command!.arguments!);
      await waitUntil("the server's command has made its edit", () => document.getText().includes('-1'));
      await document.save();
    }
    local.dispose();
  });

  thoroughly('obeys Stop, Never and Disconnect, and gives up on a server that keeps ending', async () => {
    const project = projectIn(device, cFiles('nowhere'));
    const main = project.file('main é.c');
    const stopped = async () => {
      await waitUntil('it has stopped', () => serversIn(project.folder).length === 0);
      await waitUntil('its errors are gone', () => vscode.languages.getDiagnostics(main).length === 0);
    };
    await changeFolders(0, project.file());
    await show(main);
    const ways = [
      () => manage('Stop'),
      () => manage('Never Start on This Device'),
      () => execute('devicefs.disconnect', main),
    ];
    for (const stop of ways) {
      await hasError(main, 'nowhere');
      const [{ cache }] = serversIn(project.folder);
      await stop();
      await stopped();
      await waitUntil('its cache is gone', () => !existsSync(cache));
      await manage('Start');
    }
    const killed = new Set<number>();
    while (killed.size < 3) {
      await waitUntil('another has started', () =>
        serversIn(project.folder).some(({ pid }) => !killed.has(pid)),
      );
      await hasError(main, 'nowhere');
      const [{ pid }] = serversIn(project.folder);
      killed.add(pid);
      process.kill(pid, 'SIGKILL');
    }
    await waitUntil('it is reported', () => warnings.length > 0);
    assert.match(warnings.pop()!, /clangd on full keeps ending. It exited with 137/);
    await stopped();
  });

  thoroughly("prefers the project's server, and shows why it did not start", async () => {
    const project = projectIn(device, { 'a.py': '' });
    for (const folder of ['.venv', '.venv/bin']) project.mkdir(`real é/${folder}`);
    project.write('real é/.venv/bin/pylsp', '#!/bin/sh\necho No module named jedi >&2; exit 3\n');
    chmodSync(project.at('real é/.venv/bin/pylsp'), 0o755);
    await changeFolders(0, project.file());
    await show(project.file('a.py'));
    await waitUntil('it is reported', () => warnings.length > 0);
    assert.equal(warnings.pop(), 'pylsp on full did not start. It exited with 3. No module named jedi.');
    // A file outside the workspace must not go to that server once its folder has left.
    await changeFolders(1);
    await checkPython(device);
  });

  thoroughly("runs a project's own Python only after a question that names it", async () => {
    const project = projectIn(device, { 'a.py': 'import probe\nprobe.ready\n' });
    const environment = project.at('real é/.venv');
    execFileSync('/usr/bin/python3', ['-m', 'venv', '--without-pip', environment]);
    const library = `.venv/lib/${readdirSync(`${environment}/lib`)[0]}/site-packages/probe.py`;
    project.write(`real é/${library}`, 'ready = 1\n');
    await checkPython(device);
    [questions, answer] = [[], ''];
    await show(project.file('a.py'));
    await waitUntil('it asks', () => questions.length > 0);
    assert.match(questions[0], /the project's own \/.*\.venv\/bin\/python/);
    await manage('Start');
    assert.equal(questions.length, 2);
    assert.deepEqual(serversIn(project.folder), []);
    answer = 'Start';
    await manage('Start');
    assert.equal(String(await definitionOf(project.file('a.py'), at(1, 7))), String(project.file(library)));
  });

  thoroughly('runs the four servers of a device that were used last', async () => {
    const projects = Array.from({ length: 5 }, () => projectIn(device, { 'a.c': 'int a = nowhere;\n' }));
    await changeFolders(0, ...projects.map((project) => project.file()));
    const running = () => projects.map(({ folder }) => serversIn(folder).length).join('');
    for (const project of projects) {
      await show(project.file('a.c'));
      await hasError(project.file('a.c'), 'nowhere');
    }
    await waitUntil('the first has stopped', () => running() === '01111');
    await show(projects[0].file('a.c'));
    await waitUntil('it has replaced the second', () => running() === '10111');
  });

  thoroughly("tells a user's server of changed files, and none of the editor's settings", async () => {
    const registrations = [
      { id: 'a', method: 'workspace/didChangeConfiguration', registerOptions: { section: 'editor' } },
      {
        id: 'b',
        method: 'workspace/didChangeWatchedFiles',
        registerOptions: { watchers: [{ globPattern: '**/*.py' }] },
      },
    ];
    const server = `import json, sys
def send(**message):
    text = json.dumps(dict(message, jsonrpc='2.0'))
    print('Content-Length: %d\\r\\n\\r\\n%s' % (len(text), text), end='', flush=True)
while header := sys.stdin.buffer.readline():
    sys.stdin.buffer.readline()
    message = json.loads(sys.stdin.buffer.read(int(header.split()[1])))
    print(message, file=open('../received', 'a'), flush=True)
    if message.get('method') == 'initialize': send(id=message['id'], result={'capabilities': {}})
    if message.get('method') == 'initialized':
        send(id='registered', method='client/registerCapability', params=${JSON.stringify({ registrations })})
`;
    const project = projectIn(device, { 'a.py': '' });
    project.write('received', '');
    const received = () => readFileSync(project.at('received'), 'utf8');
    await configure('servers', { own: { command: ['python3', '-c', server], languages: ['python'] } });
    await changeFolders(0, project.file());
    await show(project.file('a.py'));
    await waitUntil('it has registered', () => received().includes('registered'));
    project.write('real é/a.py', 'changed');
    await waitUntil('it is told', () =>
      /didChangeWatchedFiles', .*file:.*real%20%C3%A9\/a.py/.test(received()),
    );
    assert.doesNotMatch(received(), /fontSize/);
  });

  it('says only when asked why a device has none', async () => {
    const reasons = {
      board: /needs pylsp or pyright-langserver.*python3-pylsp/,
      'sftp-only': /takes a shell/,
    };
    for (const [kind, reason] of Object.entries(reasons)) {
      await show(projectIn(deviceOfKind(kind as 'board'), { 'a.py': '' }).file('a.py'));
      await waitUntil('it has looked', async () => (await manage(), warnings.length > 0));
      assert.match(warnings.pop()!, reason);
    }
  });
});

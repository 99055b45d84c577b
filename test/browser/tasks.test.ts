import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { startBoard } from '../rig/board';
import { Cleanup } from '../rig/cleanup';
import { sharedDocker } from '../rig/docker';
import { openEditorWindow, type EditorWindow } from '../rig/editor-window';
import { requireTools } from '../rig/needs';
import { commandLinesOf, run, waitUntil } from '../rig/processes';
import { startSshd, type SshDevice } from '../rig/sshd';
import { writeTree } from '../rig/tree';

const tasksFile = (...tasks: object[]) =>
  JSON.stringify({
    version: '2.0.0',
    tasks: tasks.map((task) => ({ type: 'devicefs', presentation: { panel: 'new' }, ...task })),
  });

describe('tasks in the installed extension', function () {
  this.timeout(120_000);
  const oddName = "it's $(a) b.txt";
  let window: EditorWindow;
  let [server, board, storage]: SshDevice[] = [];
  const terminal = () => window.page.locator('.terminal-wrapper.active .xterm-rows');
  const shows = (text: string | RegExp) => terminal().filter({ hasText: text }).waitFor();
  const problem = (text: string) =>
    window.page.locator('.markers-panel .monaco-list-row', { hasText: text }).first();
  const holds = (file: string, text: string) =>
    waitUntil(`${file} holds ${text}`, () => existsSync(file) && readFileSync(file, 'utf8') === text).catch(
      () => assert.equal(readFileSync(file, 'utf8'), text),
    );
  async function runTask(label: string): Promise<void> {
    await window.runCommand('Tasks: Run Task');
    await window.pick(label);
  }

  before(async function () {
    this.timeout(600_000);
    requireTools(this, 'sshd', 'chromium', 'compiler', 'docker', 'dropbear');
    [server, board, storage] = [
      await startSshd(),
      await startBoard(await sharedDocker()),
      await startSshd({ kind: 'sftp-only' }),
    ];
    const project = join(new Cleanup().temporaryFolder('tasks'), 'project');
    writeTree(server.folder, {
      Makefile: 'all:\n\t$(MAKE) -C lib\n',
      'lib/Makefile': 'all:\n\tcc -c broken.c\n',
      'lib/broken.c': 'int main(void) {\n  return missing;\n}\n',
      [oddName]: '',
      'hello.sh': 'echo "hello from $PWD"; exit 4\n',
      '.vscode/tasks.json': tasksFile(
        {
          label: 'prepare',
          command: 'echo "$A" ${workspaceFolder}/${config:files.autoSave} >prepared',
          env: { A: 'a  b' },
        },
        { label: 'build', command: 'make', dependsOn: 'prepare', group: { kind: 'build', isDefault: true } },
        {
          label: 'paths',
          command: 'read word; printf "%s|" >paths $word ${file}',
          args: ['${relativeFile}', '${config:files.autoSave} *'],
        },
        { label: 'then', command: 'echo done >then', dependsOn: 'paths' },
        { label: 'endless', command: 'echo started; sleep 98765' },
      ),
    });
    await run('chown', ['-R', `${server.uid}`, server.folder]);
    writeTree(board.folder, { 'main.py': 'deployed' });
    writeTree(project, {
      'firmware/main.py': 'one\ntwo\n',
      '.vscode/settings.json': JSON.stringify({
        'devicefs.deploy': [{ from: 'firmware', to: `ssh://board${board.folder}` }],
      }),
      '.vscode/tasks.json': tasksFile(
        {
          label: 'ask',
          folder: `ssh://board${board.folder}`,
          command: `trap 'exit 9' INT; read n; echo "\${file}:$n:1: warning: on a $([ -t 0 ] && echo pty)"; while :; do sleep 1; done`,
        },
        { label: 'no shell', folder: 'ssh://storage/', command: 'true' },
      ),
    });
    window = await openEditorWindow({
      folders: [{ name: 'server', uri: `ssh://server${server.folder}` }, { path: project }],
      sshConfig: server.configEntry('server') + board.configEntry('board') + storage.configEntry('storage'),
      settings: { 'terminal.integrated.gpuAcceleration': 'off', 'explorer.compactFolders': false },
    });
  });

  afterEach(async function () {
    if (this.currentTest?.isFailed()) await window.screenshot(`failed ${this.currentTest.title}`);
  });

  after(async () => {
    await window?.stop();
    for (const device of [server, board, storage]) await device?.stop();
  });

  it('asks again whether to trust a device when its build task is looked for', async () => {
    await window.runCommand('Notifications: Show Notifications');
    await window.notification('Do you trust').waitFor();
    await window.runCommand('Notifications: Clear All Notifications');
    await window.notification('Do you trust').waitFor({ state: 'detached' });
    await window.runCommand('Tasks: Run Build Task');
    await window.quickPickItem('No build task').waitFor();
    await window.page.keyboard.press('Escape');
    await window.answerNotification('Do you trust', 'Trust');
  });

  it("runs the default build task of a trusted device after its dependency, and leads from Problems to the device's file", async () => {
    await waitUntil(
      'VS Code has read tasks.json again',
      async () => {
        await window.runCommand('Tasks: Run Task');
        const isListed = await window
          .quickPickItem('endless')
          .waitFor({ timeout: 2000 })
          .then(
            () => true,
            () => false,
          );
        await window.page.keyboard.press('Escape');
        return isListed;
      },
      90_000,
    );
    await window.runCommand('Tasks: Run Build Task');
    await holds(join(server.folder, 'prepared'), `a  b ${server.folder}/off\n`);
    await shows(/exit code: 2/);
    await window.screenshot('task');
    await window.runCommand('View: Focus Problems');
    await window.clickRow(problem('undeclared'));
    await window.activeTab.getByText('broken.c [ssh: server]').waitFor();
    await window.screenshot('task-problems');
  });

  it("gives the device's own path of the current file, takes input, and lets the next task follow", async () => {
    await window.clickExplorerItem(oddName);
    await window.activeTab.getByText(oddName).waitFor();
    await runTask('then');
    await shows('read word');
    await window.page.locator('.terminal-wrapper.active .xterm').click();
    await window.page.keyboard.type('typed\n');
    await holds(join(server.folder, 'then'), 'done\n');
    await holds(join(server.folder, 'paths'), `typed|${server.folder}/${oddName}|${oddName}|off *|`);
  });

  it('ends the program when its task is terminated', async () => {
    const isRunning = () => commandLinesOf(server.uid).some((words) => words[1] === '98765');
    await runTask('endless');
    await waitUntil('it runs', isRunning);
    await window.runCommand('Tasks: Terminate Task');
    await window.pick('endless');
    await waitUntil('it has ended', () => !isRunning());
  });

  it('runs a script from its menu', async () => {
    await window.chooseFromContextMenu('hello.sh', 'Run on Device');
    await shows(`hello from ${server.folder}`);
    await shows(/exit code: 4/);
  });

  it('runs on a board from a local project, with Ctrl+C, and leads from Problems to the local source', async () => {
    await window.runCommand('Collapse Folders in Explorer');
    if (!(await window.explorerItem('firmware').isVisible())) await window.clickExplorerItem('project');
    await window.clickExplorerItem('firmware');
    await window.openFile('main.py');
    await runTask('ask');
    await shows('read n');
    await window.page.locator('.terminal-wrapper.active .xterm').click();
    await window.page.keyboard.type('2\n');
    await shows(`${board.folder}/main.py:2:1: warning: on a pty`);
    await window.page.keyboard.press('Control+C');
    await shows(/exit code: 9/);
    await window.runCommand('View: Close All Editors');
    await window.runCommand('View: Focus Problems');
    await window.clickRow(problem('on a pty'));
    await window.editorText.getByText('two').waitFor();
  });

  it('says why an SFTP-only account runs nothing', async () => {
    await runTask('no shell');
    await shows('It takes a shell');
  });
});

import assert from 'node:assert/strict';
import { existsSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startBoard } from '../rig/board';
import { Cleanup } from '../rig/cleanup';
import { sharedDocker } from '../rig/docker';
import { openEditorWindow, pageLoad, type EditorWindow } from '../rig/editor-window';
import { requireTools } from '../rig/needs';
import { waitUntil } from '../rig/processes';
import { startRelay, type Relay } from '../rig/relay';
import { startSshd } from '../rig/sshd';
import { writeTree } from '../rig/tree';

describe('deploying and comparing in the installed extension', function () {
  this.timeout(120_000);
  let window: EditorWindow;
  let relay: Relay;
  let [project, onBoard, inContainer, onServer] = ['', '', '', ''];
  const read = (...path: string[]) =>
    existsSync(join(...path)) ? readFileSync(join(...path), 'utf8') : undefined;
  const arrives = (folder: string, name: string, text?: string) =>
    waitUntil(`${name} holds ${text}`, () => read(folder, name) === text);
  const status = (text: string) => window.page.locator('.statusbar-item').getByText(text);
  const row = (name: string) =>
    window.page.locator('[aria-label="Comparison"] .monaco-list-row', { hasText: name });
  const clearNotifications = () => window.runCommand('Notifications: Clear All Notifications');

  before(async function () {
    this.timeout(600_000);
    requireTools(this, 'sshd', 'chromium', 'docker', 'dropbear');
    const docker = await sharedDocker();
    const [board, container] = [await startBoard(docker), await docker.runContainer()];
    const server = await startSshd({ kind: 'sftp-only' });
    relay = await startRelay(board.port);
    [onBoard, inContainer, onServer] = [board, container, server].map(({ folder }) => join(folder, 'app'));
    project = join(new Cleanup().temporaryFolder('deploy'), 'project');
    const mapping = {
      from: 'firmware',
      to: `ssh://board${onBoard}`,
      onSave: true,
      delete: true,
      thenRun: 'echo ran >> ../runs',
    };
    const outside = { from: '..', to: `ssh://board${onBoard}` };
    writeTree(project, {
      'firmware/main.py': 'v1',
      'firmware/app.conf': 'port=1\n',
      'web/index.html': 'home',
      'www/page.php': 'page',
      'www/.env': 'secret',
      '.gitignore': '.env\n',
      '.vscode/settings.json': JSON.stringify({ 'devicefs.deploy': [mapping, outside] }),
      '.vscode/sftp.json': JSON.stringify({
        host: 'server',
        password: 'x',
        context: 'www',
        ignoreFile: '.gitignore',
        watcher: { files: '*.php', autoUpload: true },
        remotePath: onServer,
      }),
    });
    window = await openEditorWindow({
      folders: [{ path: project }],
      sshConfig: board.configEntry('board', { port: relay.port }) + server.configEntry('server'),
      env: { DOCKER_HOST: docker.host },
      settings: {
        'window.autoDetectColorScheme': true,
        'devicefs.devices': [{ name: 'web-box', container: container.name }],
      },
    });
    await window.explorerItem('firmware').waitFor(pageLoad);
  });

  afterEach(async function () {
    if (this.currentTest?.isFailed()) await window.screenshot(`failed ${this.currentTest.title}`);
  });

  after(() => window?.stop());

  it("sends nothing of a repository's settings until they are allowed, and shows the first deployment", async () => {
    await window.notification('"from" must be a folder inside the workspace').waitFor();
    await status('deployment not allowed yet').waitFor();
    await window.screenshot('deploy-unconfirmed');
    assert.equal(relay.connections, 0);
    await status('deployment not allowed yet').click();
    await window.dialog.getByText('echo ran').waitFor();
    await window.screenshot('deploy-confirm');
    await window.answerDialog('Allow');
    await window.dialog.getByText('It sends 2 files').waitFor();
    await window.screenshot('deploy-first');
    assert.ok(!existsSync(onBoard));
    await window.answerDialog('Deploy');
    await arrives(onBoard, 'main.py', 'v1');
    await arrives(onBoard, '../runs', 'ran\n');
    await status('deploys on save').waitFor();
    await clearNotifications();
  });

  it("follows a save, another program's changes, and what changed while the board was away", async () => {
    await window.clickExplorerItem('firmware');
    await window.openFile('main.py');
    await window.type('.1');
    await window.save();
    await arrives(onBoard, 'main.py', 'v1.1');
    writeTree(project, { 'firmware/built/lib.so': 'built' });
    await arrives(onBoard, 'built/lib.so', 'built');
    rmSync(join(project, 'firmware/built'), { recursive: true });
    await waitUntil('the folder is gone', () => !existsSync(join(onBoard, 'built')));

    await status('deploys on save').waitFor();
    relay.isRefusing = true;
    relay.cut();
    writeTree(project, { 'firmware/later.py': 'later' });
    await status('waiting to deploy').waitFor();
    await window.screenshot('deploy-waiting');
    relay.isRefusing = false;
    await arrives(onBoard, 'later.py', 'later');
  });

  it("leaves a file that changed on the board, shows its diff, and takes the board's", async () => {
    await window.page.emulateMedia({ colorScheme: 'dark' });
    writeFileSync(join(onBoard, 'app.conf'), 'port=8080\n');
    writeTree(project, { 'firmware/app.conf': 'port=2\n' });
    await window.notification('app.conf was not deployed').waitFor();
    await status('1 conflict').waitFor();
    await window.screenshot('deploy-conflict');
    await window.answerNotification('app.conf was not deployed', 'Compare');
    await window.page.locator('.monaco-diff-editor').getByText('8080').first().waitFor();
    await row('app.conf').hover();
    await window.screenshot('deploy-preview');
    await row('app.conf').getByRole('button', { name: "Take the Device's" }).click();
    await arrives(project, 'firmware/app.conf', 'port=8080\n');
    await status('deploys on save').waitFor();
    await window.page.emulateMedia({ colorScheme: 'light' });
  });

  it('names the files of several conflicts before it replaces them, and undoes either answer', async () => {
    const both = (folder: string) => ['main.py', 'app.conf'].map((name) => read(folder, name));
    const [firmware, theirs, mine] = [join(project, 'firmware'), ['fix', 'fix'], ['work', 'work']];
    for (const name of ['main.py', 'app.conf']) writeFileSync(join(onBoard, name), 'fix');
    writeTree(firmware, { 'main.py': 'work', 'app.conf': 'work' });
    await status('2 conflicts').waitFor();
    await clearNotifications();
    await status('2 conflicts').click();
    const answer = async (button: string, message: string) => {
      await row('Conflicts').hover();
      await row('Conflicts').getByRole('button', { name: button }).click();
      await window.dialog.getByText(/app\.conf\s*main\.py/).waitFor();
      await window.screenshot(`deploy-${button.split(' ')[0].toLowerCase()}-many`);
      await window.answerDialog(button);
      await window.notification(message).waitFor();
      await window.screenshot(`deploy-${button.split(' ')[0].toLowerCase()}-undo`);
      await row('Conflicts').waitFor({ state: 'detached' });
      const after = [both(firmware), both(onBoard)];
      await window.answerNotification(message, 'Undo');
      await row('Conflicts').waitFor();
      await status('2 conflicts').waitFor();
      assert.deepEqual([both(firmware), both(onBoard)], [mine, theirs]);
      return after;
    };
    assert.deepEqual(await answer("Take the Device's", 'Your 2 versions are'), [theirs, theirs]);
    assert.deepEqual(await answer('Overwrite', "The device's 2 versions are"), [mine, mine]);
    writeTree(firmware, { 'main.py': 'fix', 'app.conf': 'fix' });
    await status('deploys on save').waitFor();
    await clearNotifications();
  });

  it('takes over sftp.json for an SFTP-only account, and names the password that it left', async () => {
    await window.runCommand('Device FS: Set Up Deployment');
    await window.pick('Take Over');
    await window
      .notification(/Saves are not deployed, since "watcher.files".*Left out of sftp.json: password/)
      .waitFor();
    await window.screenshot('deploy-taken-over');
    await window.answerNotification('Left out of sftp.json', 'Deploy');
    await window.pick(onServer);
    await window.answerDialog('Allow');
    await window.answerDialog('Deploy');
    await arrives(onServer, 'page.php', 'page');
    assert.equal(read(onServer, '.env'), undefined);
    await clearNotifications();
  });

  it('sets up a new folder in a container, compares it, and copies a row back', async () => {
    await window.runCommand('View: Show Explorer');
    await window.chooseFromContextMenu('web', 'Device FS', 'Set Up Deployment…');
    await window.pick('Choose a Device');
    await window.pick('web-box');
    await window.quickPickItem('Deploy to this folder').waitFor();
    await window.fillQuickInput(inContainer);
    await window.pick('Deploy to a new folder');
    await window.pick('When I Run Deploy');
    await window.answerNotification('The deployment is set up', 'Deploy');
    await window.answerDialog('Deploy');
    await arrives(inContainer, 'index.html', 'home');

    writeTree(inContainer, { 'index.html': 'HOME', 'logs/access.log': 'GET' });
    writeTree(project, { 'web/new.css': '' });
    await clearNotifications();
    await window.chooseFromContextMenu('web', 'Device FS', 'Compare Folders…');
    await window.pick('A Folder on a Device');
    await window.pick('web-box');
    await window.quickPickItem('Compare this folder').waitFor();
    await window.fillQuickInput(`${inContainer}/`);
    await window.quickPickItem('logs').waitFor();
    await window.pick('Compare this folder');
    await window.clickRow(row('index.html'));
    await window.page.locator('.monaco-diff-editor').getByText('HOME').first().waitFor();
    await row('access.log').hover();
    await window.screenshot('compare-folders');
    await row('access.log').getByRole('button', { name: 'Copy to the Left' }).click();
    await arrives(project, 'web/logs/access.log', 'GET');
    await row('access.log').waitFor({ state: 'detached' });

    await row('index.html').hover();
    await row('index.html').getByRole('button', { name: 'Copy to the Right' }).click();
    await window.answerDialog('Compare');
    await window.answerNotification('"index.html" already exists', 'Replace');
    await arrives(inContainer, 'index.html', 'home');
  });

  it('deletes nothing while the local folder is missing, and goes on when it is back', async () => {
    renameSync(join(project, 'firmware'), join(project, 'aside'));
    await window.notification('The local folder is missing').waitFor();
    await status('nothing to deploy').waitFor();
    await window.screenshot('deploy-folder-missing');
    assert.equal(read(onBoard, 'later.py'), 'later');

    writeTree(project, { 'aside/later.py': 'rebuilt' });
    renameSync(join(project, 'aside'), join(project, 'firmware'));
    await arrives(onBoard, 'later.py', 'rebuilt');
    await status('nothing to deploy').waitFor({ state: 'detached' });
  });
});

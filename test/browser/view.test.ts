import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { appendFileSync, chmodSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { sharedDocker, type Docker } from '../rig/docker';
import { openEditorWindow, pageLoad, type EditorWindow } from '../rig/editor-window';
import { requireTools } from '../rig/needs';
import { waitUntil } from '../rig/processes';
import { qtDevicesXml } from '../rig/qt-devices-xml';
import { startRelay, type Relay } from '../rig/relay';
import { startSshd, type SshDevice } from '../rig/sshd';
import { writeTree } from '../rig/tree';

describe('the Devices view and the terminal', function () {
  this.timeout(240_000);
  let board: SshDevice, storage: SshDevice, docker: Docker, relay: Relay, window: EditorWindow;
  const inHome = (name: string) => join(board.home, name);
  const logins = (device: SshDevice) => device.log().match(/Accepted publickey/g)?.length ?? 0;

  before(async function () {
    this.timeout(600_000);
    requireTools(this, 'sshd', 'chromium', 'root', 'docker');
    [board, storage, docker] = await Promise.all([
      startSshd(),
      startSshd({ kind: 'sftp-only' }),
      sharedDocker(),
    ]);
    writeTree(board.home, {
      'app/src/main.c': 'int a;\nint b;\nint c;\n',
      'closed/file': '',
      '$(zap).txt': '',
    });
    execFileSync('chown', ['-R', `${board.uid}:${board.gid}`, board.home]);
    chmodSync(inHome('closed'), 0);
    await docker.runContainer({ name: 'Web' });
    const settings = {
      'terminal.integrated.gpuAcceleration': 'off',
      'window.autoDetectColorScheme': true,
      'devicefs.devices': [{ port: 22 }, { name: 'Bench', host: 'spare', folder: '~/app' }],
      'sshfs.configs': [
        { name: 'Old Pi', host: '127.0.0.1', username: 'pi', port: 2, root: '/srv', password: 'x' },
      ],
    };
    relay = await startRelay(board.port);
    const sshConfig =
      board.configEntry('board', { port: relay.port }) +
      board.configEntry('spare') +
      storage.configEntry('storage');
    window = await openEditorWindow({ sshConfig, settings, env: { DOCKER_HOST: docker.host } });
  });

  afterEach(async function () {
    if (this.currentTest?.isFailed()) await window.screenshot(`failed ${this.currentTest.title}`);
  });

  after(async () => {
    await window?.stop();
    await Promise.all([relay?.stop(), board?.stop(), storage?.stop()]);
  });

  const rows = () => window.page.locator('.part.sidebar .monaco-list-row');
  const row = (name: string | RegExp) =>
    rows()
      .filter({ has: window.page.locator('.label-name').getByText(name, { exact: true }) })
      .first();
  const terminal = () => window.page.locator('.terminal-wrapper.active .xterm-rows');
  const enter = (line: string) => window.page.keyboard.type(`${line}\n`);
  const lostItem = () => window.page.locator('.statusbar-item', { hasText: 'board: connection lost' });

  const choose = (name: string, label: string) => window.chooseFromContextMenu(row(name), label);

  async function followLink(text: string): Promise<void> {
    const line = await terminal()
      .locator('> div', { hasText: new RegExp(`^${text}`) })
      .last()
      .boundingBox();
    const at = [line!.x + 20, line!.y + 8] as const;
    // The terminal keeps the links of the line under the pointer, even from before the line was printed.
    await window.page.mouse.move(at[0], at[1] + line!.height);
    await window.page.mouse.move(...at, { steps: 3 });
    await window.page.locator('.monaco-hover', { hasText: 'Open file on device' }).waitFor();
    await window.page.keyboard.down('Control');
    await window.page.mouse.click(...at);
    await window.page.keyboard.up('Control');
  }

  it('lists every source and follows its changes, without connecting', async () => {
    await window.page.locator('.activitybar').getByLabel('Devices').first().click();
    await row('Web').getByText('running').waitFor(pageLoad);
    const known = `Host 127.0.0.1\n  UserKnownHostsFile ${board.knownHostsFile} ${storage.knownHostsFile}\n  IdentityAgent none\n`;
    appendFileSync(window.profile.sshConfigFile, board.configEntry('later') + known);
    const keys = ({ user, port, identityFile }: SshDevice) => ({
      ...{ Host: '127.0.0.1', Uname: user, SshPort: port },
      ...{ Authentication: 1, KeyFile: identityFile },
    });
    writeTree(window.profile.home, {
      '.config/QtProject/qtcreator/devices.xml': qtDevicesXml(
        { ...keys(board), Name: 'Gate', InternalId: '{gate}' },
        { ...keys(storage), Name: 'Kiosk', InternalId: '{Kiosk}', LinkDevice: '{gate}' },
      ),
    });
    await docker.runContainer({ name: 'db' });
    await docker.cli(['stop', 'db']);
    for (const name of ['later', 'Kiosk', 'Images']) await row(name).waitFor();
    await row('db').getByText('exited').waitFor();
    assert.equal(logins(board) + logins(storage), 0);
  });

  it('expands a device into its files, opens one, and says why a folder cannot be listed', async () => {
    await window.clickRow(row('board'));
    await window.clickRow(row(board.home));
    await window.clickRow(row('closed'));
    await row('Permission denied').waitFor();
    await row('$(zap).txt').click();
    await window.activeTab.getByText('$(zap).txt').waitFor();
    await row('board').getByText('connected').waitFor();
    await window.screenshot('view-light');
  });

  it('opens a terminal in a folder, keeps early typing, joins split characters and resizes', async () => {
    await choose('app', 'Open Terminal on Device');
    await window.page.locator('.terminal-wrapper.active .xterm.focus').waitFor();
    await enter(`printf '\\342\\202'; sleep 0.1; printf '\\254 in %s\\n' "$PWD"; stty size > before`);
    await terminal()
      .getByText(`€ in ${inHome('app')}`)
      .waitFor();
    await window.page.setViewportSize({ width: 1100, height: 900 });
    await enter('while stty size | cmp -s - before; do sleep 0.1; done; echo re""sized');
    await terminal().getByText('resized').waitFor();
    assert.equal(logins(board), 1);
  });

  it("follows links to the device's files, from the current folder too", async () => {
    const position = (text: string) => window.page.locator('.statusbar-item', { hasText: text }).waitFor();
    await enter('clear; echo src/main.c:2:5: error');
    await followLink('src/main.c:2:5');
    await position('Ln 2, Col 5');
    await window.page.locator('.terminal-wrapper.active .xterm').click();
    await enter(`cd src; printf '\\033]7;file://b%s\\007' "$PWD"; echo main.c:3:2`);
    await followLink('main.c:3:2');
    await position('Ln 3, Col 2');
  });

  it('opens the file that a line meant where the shell reports no folder, or else asks', async () => {
    const focusTerminal = () => window.page.locator('.terminal-wrapper.active .xterm').click();
    const shows = (text: string) =>
      window.page.locator('.editor-instance .view-line', { hasText: text }).waitFor();
    writeTree(inHome('app/src'), { Makefile: 'outer', 'sub/Makefile': 'inner' });
    await focusTerminal();
    await enter('clear');
    await terminal().getByText('main.c:3:2').first().waitFor({ state: 'detached' });
    await enter('cd sub; grep -Hn . Makefile');
    await followLink('Makefile:1:inner');
    await shows('inner');
    await focusTerminal();
    await enter('(cd .. && grep -Hn . Makefile)');
    await followLink('Makefile:1:outer');
    await window.quickInput.getByText(inHome('app/src/sub/Makefile')).waitFor();
    await window.screenshot('terminal-link-choice');
    await window.quickInput.getByText(inHome('app/src/Makefile')).click();
    await shows('outer');
  });

  it('shows a lost connection everywhere, tries again on a click, and comes back by itself', async () => {
    await window.page.emulateMedia({ colorScheme: 'dark' });
    relay.isRefusing = true;
    relay.cut();
    await window.page.locator('.monaco-workbench.vs-dark').waitFor();
    await terminal().getByText('Press Enter for a new shell').waitFor();
    await row('board').getByText('connection lost').waitFor();
    await window.screenshot('view-lost-dark');
    assert.equal(logins(board), 1);
    await lostItem().click();
    // Unlike an error, a warning leaves by itself.
    const icon = window.notification('Cannot connect to ssh://board').locator('.notification-list-item-icon');
    assert.match(String(await icon.getAttribute('class')), /warning/);
    relay.isRefusing = false;
    await row('board').getByText('connected').waitFor();
    await row(board.home).waitFor();
  });

  it('starts a new shell after the loss, and shows its exit status', async () => {
    await window.page.locator('.terminal-wrapper.active .xterm').click();
    await enter('\nexit 3');
    await window.notification(/exit code:? 3/).waitFor();
  });

  it('shows a file that the editor has made', async () => {
    if (!(await row('app').isVisible())) await window.clickRow(row(board.home));
    await window.editorText.click();
    await window.runCommand('File: Save As');
    await window.quickPickItem('main.c').waitFor();
    await window.fillQuickInput(inHome('copy.c'));
    await window.quickPickItem('closed').waitFor();
    await window.quickInputBox.press('Enter');
    await row('copy.c').waitFor();
    await window.activeTab.getByText('copy.c').waitFor();
  });

  it("trashes a row's file, and starts an upload to a device at its home", async () => {
    await choose('$(zap).txt', 'Move to Trash');
    await row('$(zap).txt').waitFor({ state: 'detached' });
    assert.ok(existsSync(inHome('.local/share/Trash/files/$(zap).txt')));
    await choose('board', 'Upload…');
    await window.quickPickItem('Upload to this folder').waitFor();
    assert.equal(await window.quickInputBox.inputValue(), `${board.home}/`);
    await window.page.keyboard.press('Escape');
  });

  it('disconnects, and stays so', async () => {
    await window.runCommand('View: Close All Editors');
    await choose('board', 'Disconnect from Device');
    await row('Connect').waitFor();
    await window.clickRow(row('board'));
    assert.equal(logins(board), 2);
  });

  it("reaches Qt Creator's device with its key, through its link device", async () => {
    await window.clickRow(row('Kiosk'));
    await row(storage.home).waitFor();
    assert.deepEqual([logins(board), logins(storage)], [3, 1]);
  });

  it('opens a terminal in a container, and says why there is none elsewhere', async () => {
    const { folder } = await docker.runContainer({ name: 'tool' });
    await row('tool')
      .getByText(/^running/)
      .waitFor();
    await choose('tool', 'Open Terminal on Device');
    await window.page.locator('.terminal-wrapper.active .xterm.focus').waitFor();
    await enter(`touch ${folder}/made; exit`);
    await waitUntil('the command has run', () => existsSync(join(folder, 'made')));
    await terminal().waitFor({ state: 'detached' });
    await choose('storage', 'Open Terminal on Device');
    await window.notification('no shell, only SFTP').waitFor();
    await terminal().getByText('no shell, only SFTP').waitFor();
    await window.screenshot('view-refusals-dark');
    assert.doesNotMatch(String(await window.contextMenuOf(row('storage'))), /Terminal/);
    const ofStopped = String(await window.contextMenuOf(row('db')));
    assert.match(ofStopped, /Upload…/);
    assert.doesNotMatch(ofStopped, /Terminal|Trash/);
  });

  it('offers only the devices that a command can work on', async () => {
    const offered = async (command: string, one: string) => {
      await window.runCommand(command);
      await window.quickPickItem(one).waitFor();
      const names = await window.quickInput.locator('.label-name').allInnerTexts();
      await window.page.keyboard.press('Escape');
      return names.map((name) => name.trim());
    };
    assert.ok(!(await offered('Device FS: Empty Trash', 'Web')).some((name) => /^db$|:latest$/.test(name)));
    assert.deepEqual(await offered('Device FS: Remove Device', 'Bench'), ['Bench']);
  });

  it('connects to nothing when the window is reloaded', async () => {
    const before = logins(board) + logins(storage);
    await window.reload();
    await row('Kiosk').waitFor(pageLoad);
    await row('Web').waitFor();
    assert.equal(
      await rows()
        .filter({ hasText: /connect(ing|ed)/ })
        .count(),
      0,
    );
    assert.equal(logins(board) + logins(storage), before);
  });

  it('reports a bad entry in the settings, and shows the name and folder of a good one', async () => {
    await row(/Entry 1 of devicefs.devices is left out/).waitFor();
    await window.clickRow(row('Bench'));
    await row(inHome('app')).waitFor();
    await window.clickRow(row(board.home));
    await row('app').waitFor();
    await window.screenshot('view-settings-dark');
  });

  it('adds a host of SSH FS without its password', async () => {
    await window.runCommand('Device FS: Add Device…');
    await window.pick('Old Pi');
    await row('Old Pi').waitFor();
    const settings = JSON.parse(readFileSync(join(window.profile.userData, 'User/settings.json'), 'utf8'));
    const added = { name: 'Old Pi', host: '127.0.0.1', user: 'pi', port: '2', folder: '/srv' };
    assert.deepEqual(settings['devicefs.devices'].at(-1), added);
  });
});

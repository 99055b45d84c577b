import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Route } from 'playwright-core';
import { createAccount } from '../rig/account';
import { openEditorWindow, pageLoad, type EditorWindow } from '../rig/editor-window';
import { requireTools } from '../rig/needs';
import { waitUntil } from '../rig/processes';
import { startSshd, type SshDevice } from '../rig/sshd';
import { writeTree } from '../rig/tree';

const password = 'made-up pass 7';

describe('from an empty window to a saved file', function () {
  this.timeout(240_000);
  let device: SshDevice;
  let window: EditorWindow;
  const onDevice = (name: string) => join(device.home, 'app', name);
  const clipboard = () => window.page.evaluate('navigator.clipboard.readText()');

  before(async function () {
    this.timeout(600_000);
    requireTools(this, 'sshd', 'chromium', 'root');
    device = await startSshd({ account: await createAccount({ password }) });
    writeTree(join(device.home, 'app'), {
      'main.conf': 'port=1\n',
      'src/$(zap) util.c': '',
      'closed/file': '',
      '.vscode/settings.json': '{ "editor.lineNumbers": "off" }',
    });
    execFileSync('chown', ['-R', `${device.uid}:${device.gid}`, device.home]);
    chmodSync(onDevice('closed'), 0);
    writeFileSync(device.knownHostsFile, '');
    const sshConfig = `Host *\n  UserKnownHostsFile ${device.knownHostsFile}\n  PubkeyAuthentication no\n`;
    window = await openEditorWindow({ sshConfig });
  });

  afterEach(async function () {
    if (this.currentTest?.isFailed()) await window.screenshot(`failed ${this.currentTest.title}`);
  });

  after(() => window?.stop());

  const passwordBox = () => window.quickInput.locator('input[type=password]');

  it('asks about the host key and the password, and then walks the tree from the home folder', async () => {
    await window.runCommand('Open Folder on Device');
    await window.quickInput.getByPlaceholder('No devices to list').waitFor(pageLoad);
    await window.answer(`${device.user}@127.0.0.1:${device.port}`);
    const fingerprint = execFileSync('ssh-keygen', ['-lf', `${device.hostKeyFile}.pub`], {
      encoding: 'utf8',
    }).split(' ')[1];
    await window.dialog.getByText(fingerprint).waitFor();
    await window.screenshot('connect-host-key');
    await window.answerDialog('Trust and Connect');
    await passwordBox().waitFor();
    await window.quickInput.getByText('Password. To have it remembered').first().waitFor();
    await window.screenshot('connect-password');
    await window.answer(password);

    await window.quickPickItem('app').waitFor();
    assert.equal(await window.quickInputBox.inputValue(), `${device.home}/`);
    await window.answer(`${device.home}/ap`);
    await window.quickPickItem('src').waitFor();
    await window.screenshot('connect-path');
    await window.pick('Open this folder');
  });

  it('asks once for all the calls that open the folder, and remembers the password on request', async () => {
    await window.page.waitForURL(/folder=/);
    await passwordBox().fill(password, pageLoad);
    // VS Code fetches a key before it saves secrets. Holding the first fetch lets any later save overtake it.
    let heldFetch: Route | undefined;
    await window.page.route('**/mint-key', (route) => (heldFetch = route), { times: 1 });
    await window.quickInput.getByLabel('Log In and Remember').click();
    await window.openFile('main.conf');
    await waitUntil('the key is asked for', () => heldFetch);
    await heldFetch!.continue();
    await window.page.waitForFunction("localStorage.getItem('secrets.provider')");
    assert.equal(device.log().match(/Accepted password/g)?.length, 2);
    assert.match(await window.activeTab.innerText(), /^main\.conf \[ssh: .*127\.0\.0\.1/);
    assert.match(await window.page.title(), /main\.conf \[ssh: .*127\.0\.0\.1/);
  });

  it("applies the device's settings only once it is trusted", async () => {
    const lineNumber = window.page.locator('.editor-instance .line-numbers', { hasText: '1' });
    await lineNumber.waitFor();
    // The question came with the login, and its toast leaves by itself. The notification centre keeps it.
    // It is opened by its command, since the tooltip of its icon would cover the buttons.
    await window.runCommand('Notifications: Show Notifications');
    const question = window.page
      .locator('.notifications-center')
      .locator(window.notification('Do you trust'));
    await question.waitFor();
    await window.screenshot('connect-trust');
    await question.getByRole('button', { name: 'Trust', exact: true }).click();
    await window.page.keyboard.press('Escape');
    await lineNumber.waitFor({ state: 'detached' });
  });

  it('says why a folder cannot be listed', async () => {
    await window.clickExplorerItem('closed');
    await window.notification(/Cannot list .*closed on ssh:.*Permission denied/).waitFor();
  });

  it("keeps the device's name out of a copied path", async () => {
    await window.chooseFromContextMenu('main.conf', 'Copy Relative Path');
    await waitUntil('the relative path is copied', async () => (await clipboard()) === 'main.conf');
    await window.editorText.click();
    await window.runCommand('Copy Path of Active File');
    await waitUntil('the path is copied', async () => (await clipboard()) === onDevice('main.conf'));
  });

  it('offers to compare or overwrite when the file has changed to another of the same size', async () => {
    await window.type('mine');
    writeFileSync(onDevice('main.conf'), 'port=2\n');
    await window.page.keyboard.press('Control+S');
    const offer = window.notification('has changed since you opened it');
    await offer.waitFor();
    await window.screenshot('connect-conflict');
    assert.equal(readFileSync(onDevice('main.conf'), 'utf8'), 'port=2\n');
    await window.answerNotification('has changed since you opened it', 'Overwrite');
    await waitUntil('it is saved', () => readFileSync(onDevice('main.conf'), 'utf8') === 'port=1\nmine');
  });

  it("takes VS Code's own Overwrite for an answer", async () => {
    await window.page.locator('.tab.active.dirty').waitFor({ state: 'detached' });
    await window.type(' again');
    writeFileSync(onDevice('main.conf'), 'another size');
    await window.page.keyboard.press('Control+S');
    await window.answerNotification('is newer', 'Overwrite');
    await waitUntil(
      'it is saved',
      () => readFileSync(onDevice('main.conf'), 'utf8') === 'port=1\nmine again',
    );
  });

  it('asks nothing after a reload, and opens a single file', async () => {
    await window.reload();
    await window.explorerItem('main.conf').waitFor(pageLoad);
    await window.runCommand('Open File on Device');
    await window.pick(device.user);
    await window.quickPickItem('app').waitFor();
    await window.fillQuickInput('~/app/src/');
    await window.pick('$(zap) util.c');
    await window.activeTab.getByText('util.c').waitFor();
    assert.equal(await window.notification('Do you trust').count(), 0);
    assert.equal(
      execFileSync('sh', ['-c', 'grep -rlF "$0" "$1"; true', password, window.profile.base]).toString(),
      '',
    );
  });
});

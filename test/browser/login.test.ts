import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { Server } from 'ssh2';
import { createAccount } from '../rig/account';
import { openEditorWindow, pageLoad, type EditorWindow } from '../rig/editor-window';
import { requireTools } from '../rig/needs';
import { waitUntil } from '../rig/processes';
import { startSshd, type SshDevice } from '../rig/sshd';

const [password, passphrase] = ['made-up pass 8', 'made-up phrase'];

describe('adding devices and logging in', function () {
  this.timeout(240_000);
  let device: SshDevice, window: EditorWindow, twoFactor: Server;
  const answersHeard: string[] = [];

  before(async function () {
    this.timeout(600_000);
    requireTools(this, 'sshd', 'chromium', 'root');
    device = await startSshd({ account: await createAccount({ password }) });
    execFileSync('ssh-keygen', ['-q', '-p', '-P', '', '-N', passphrase, '-f', device.identityFile]);
    // sshd asks such questions only through PAM, whose configuration is the machine's.
    twoFactor = new Server({ hostKeys: [readFileSync(device.hostKeyFile)] }, (link) =>
      link
        .on('error', () => {})
        .on('authentication', (request) => {
          if (request.method !== 'keyboard-interactive') return request.reject(['keyboard-interactive']);
          const prompts = [
            { prompt: 'Password: ', echo: false },
            { prompt: 'Verification code: ', echo: true },
          ];
          request.prompt(prompts, (answers) => (answersHeard.push(...answers), request.accept()));
        }),
    );
    await once(twoFactor.listen(0, '127.0.0.1'), 'listening');
    window = await openEditorWindow();
  });

  afterEach(async function () {
    if (this.currentTest?.isFailed()) await window.screenshot(`failed ${this.currentTest.title}`);
  });

  after(async () => {
    await window?.stop();
    twoFactor?.close();
    await device?.stop();
  });

  const sidebar = () => window.page.locator('.part.sidebar');
  const row = (text: string | RegExp) => sidebar().locator('.monaco-list-row', { hasText: text }).first();
  const question = (text: string | RegExp) =>
    window.quickInput.locator('.quick-input-message', { hasText: text });
  const settingsFile = () => join(window.profile.userData, 'User/settings.json');
  const settings = () => JSON.parse(readFileSync(settingsFile(), 'utf8'));

  async function answer(prompt: string | RegExp, text: string): Promise<void> {
    await question(prompt).waitFor();
    await window.answer(text);
  }

  async function disconnect(name: string): Promise<void> {
    await row(new RegExp(`${name}.*connected`)).hover();
    await row(name).getByLabel('Disconnect from Device').click();
    await row(/^Connect$/).waitFor();
  }

  it('says how to add a device, and speaks of Docker only when asked', async () => {
    await window.page.locator('.activitybar').getByLabel('Devices').first().click();
    await sidebar().getByText('No devices yet').waitFor(pageLoad);
    await window.screenshot('login-welcome');
    assert.deepEqual(await window.notifications(), []);
    await sidebar().getByText('Look for containers').click();
    await window.notification(/No Docker daemon is running.*Start Docker/).waitFor();
  });

  it('adds a device, refusing an address with a password, and removes it', async () => {
    await sidebar().locator('.welcome-view').getByText('Add Device').click();
    await question('Its address').waitFor();
    await window.fillQuickInput('pi:secret@127.0.0.1');
    await answer('must not hold a password', 'pi@127.0.0.1:2');
    await answer('A name for it', 'Bench');
    await window.clickRow(row('Bench'), 'right');
    assert.deepEqual(settings()['devicefs.devices'], [{ name: 'Bench', host: 'pi@127.0.0.1:2' }]);
    await window.screenshot('login-menu');
    await window.page.locator('.monaco-menu').getByText('Remove Device').click({ delay: 200 });
    await sidebar().getByText('No devices yet').waitFor();
  });

  it('leaves a dismissed question alone until the user asks again, and takes a passphrase', async () => {
    const { port } = twoFactor.address() as AddressInfo;
    const otherKey = execFileSync('ssh-keygen', ['-y', '-P', passphrase, '-f', device.identityFile]);
    writeFileSync(join(window.profile.base, 'old_hosts'), `${device.hostKeyAlias} ${otherKey}`);
    const config = [
      `Host reflashed\n  UserKnownHostsFile ${window.profile.base}/old_hosts\n`,
      'Host plain\n  PubkeyAuthentication no\n',
      // As ssh asks for a touch of a security key.
      'Host token\n  ProxyCommand env SSH_ASKPASS_PROMPT=none "$SSH_ASKPASS" "Confirm user presence"\n',
      'Host *\n  IdentityAgent none\n',
      ...['locked', 'plain', 'reflashed', 'token'].map((alias) => device.configEntry(alias)),
      device.configEntry('guarded', { port }),
    ];
    writeFileSync(window.profile.sshConfigFile, config.join(''));
    await window.clickRow(row('locked'));
    await question(/passphrase/i).waitFor();
    await window.page.keyboard.press('Escape');
    await row(/^Try again$/).waitFor();
    await sidebar().getByRole('button', { name: 'Refresh Devices' }).click();
    await window.clickRow(row(/^Try again$/));
    await answer(/passphrase/i, 'wrong');
    await answer('That was not accepted', passphrase);
    await row(device.home).waitFor();
    assert.equal(device.log().match(/Connection from/g)?.length, 2);
  });

  it('asks for two factors in turn', async () => {
    await window.clickRow(row('guarded'));
    await answer('Password:', 'first');
    await question('Verification code').waitFor();
    assert.equal(await window.quickInputBox.getAttribute('type'), 'text');
    await window.answer('123456');
    await waitUntil('the server has both', () => answersHeard.join() === 'first,123456');
    await window.clickRow(row(/guarded.*could not connect/));
  });

  it('explains a changed host key', async () => {
    await window.clickRow(row('reflashed'));
    await window.clickRow(row(/^Try again$/));
    await window
      .notification(/has changed.*ssh-keygen .*-R/s)
      .locator('.codicon-error')
      .waitFor();
    await window.screenshot('login-changed-key');
  });

  it('shows a notice for as long as it holds', async () => {
    await window.clickRow(row('token'));
    await window.notification('Confirm user presence').waitFor();
    await row('token').getByLabel('Disconnect from Device').click();
    await window.notification('Confirm user presence').waitFor({ state: 'detached' });
    await window.clickRow(row('token'));
  });

  it("shows the system ssh's prompt, and asks again once passwords are forgotten", async () => {
    writeFileSync(settingsFile(), JSON.stringify({ ...settings(), 'devicefs.ssh.client': 'system' }));
    await window.reload();
    await row('plain').click(pageLoad);
    await question(/password/i).waitFor();
    const socketOption = `-S ${window.profile.env.TMPDIR}/devicefs-`;
    assert.ok(execFileSync('ps', ['-eww', '-o', 'args'], { encoding: 'utf8' }).includes(socketOption));
    await window.fillQuickInput(password);
    await window.quickInput.getByLabel('Log In and Remember').click();
    await disconnect('plain');
    await window.clickRow(row(/^Connect$/));
    await disconnect('plain');

    await window.runCommand('Forget Passwords');
    await window.notification('has forgotten').waitFor();
    await window.clickRow(row(/^Connect$/));
    await answer(/password/i, password);
    await row(/plain.*connected/).waitFor();
  });
});

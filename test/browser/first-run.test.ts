import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import type { Route } from 'playwright-core';
import { createAccount } from '../rig/account';
import { waitUntil } from '../rig/processes';
import { startSshd } from '../rig/sshd';
import { filesIn } from './places';
import { forThisTest, useOwnWindow } from './windows';

const password = 'made-up pass 7';

describe('the first run', () => {
  const [window, open] = useOwnWindow();
  let device: Awaited<ReturnType<typeof startSshd>>;
  let home: ReturnType<typeof filesIn>;

  it('leads from an empty window to a folder on a device, and asks nothing twice', async () => {
    device = forThisTest(await startSshd({ account: forThisTest(await createAccount({ password })) }));
    home = filesIn(device.home, device);
    home.write({
      'app/main.conf': 'port=1\n',
      'app/src/$(zap) util.c': '',
      'app/.vscode/settings.json': '{ "editor.lineNumbers": "off" }',
    });
    writeFileSync(device.knownHostsFile, '');
    await open({
      sshConfig: `Host *\n  UserKnownHostsFile ${device.knownHostsFile}\n  PubkeyAuthentication no\n`,
    });
    await readWelcome();
    await addAndRemoveDevice();
    await chooseFolder();
    await rememberPassword();
    await trustDevice();
    await copyPaths();
    await reloadWithoutQuestions();
  });

  /** The view says how to add a device, and speaks of Docker only when asked. */
  async function readWelcome() {
    await window.page.locator('.activitybar').getByLabel('Devices').first().click();
    await window.sideBar.getByText('No devices yet').waitFor();
    await window.screenshot('first-welcome');
    assert.deepEqual(await window.notifications(), []);
    await window.sideBar.getByText('Look for containers').click();
    await window.notification(/No Docker daemon is running.*Start Docker/).waitFor();
  }

  async function addAndRemoveDevice() {
    await window.sideBar.locator('.welcome-view').getByText('Add Device').click();
    await window.question('Its address').waitFor();
    await window.fillQuickInput('pi:secret@127.0.0.1');
    await window.answer('must not hold a password', 'pi@127.0.0.1:2');
    await window.answer('A name for it', 'Bench');
    // The command ends by moving the focus to the view.
    await window.page.waitForFunction('/welcome-view-content|monaco-list/.test(focusTrail.at(-1))');
    await window.row('Bench').waitFor();
    const settings = JSON.parse(readFileSync(window.profile.settingsFile, 'utf8'));
    assert.deepEqual(settings['devicefs.devices'], [{ name: 'Bench', host: 'pi@127.0.0.1:2' }]);
    await window.chooseFromContextMenu(window.row('Bench'), 'Remove Device');
    await window.sideBar.getByText('No devices yet').waitFor();
  }

  async function chooseFolder() {
    await window.press('F1');
    await window.fillQuickInput('>Open Folder on Device');
    await window.pick('Open Folder on Device');
    await window.quickInput.getByPlaceholder('No devices to list').waitFor();
    await window.answer('Open Folder on Device', `${device.user}@127.0.0.1:${device.port}`);
    const fingerprint = String(execFileSync('ssh-keygen', ['-lf', `${device.hostKeyFile}.pub`])).split(
      ' ',
    )[1];
    await window.dialog.getByText(fingerprint).waitFor();
    await window.screenshot('first-host-key');
    await window.answerDialog('Trust and Connect');
    await window.quickInput.locator('input[type=password]').waitFor();
    await window.screenshot('first-password');
    await window.answer('Password. To have it remembered', password);

    await window.quickPickItem('app').waitFor();
    assert.equal(await window.quickInputBox.inputValue(), `${device.home}/`);
    await window.answer('app', home.at('ap'));
    await window.quickPickItem('src').waitFor();
    await window.screenshot('first-path');
    await window.loading(() => window.pick('Open this folder'));
  }

  /** All the calls that open the folder share one question. */
  async function rememberPassword() {
    await window.quickInput.locator('input[type=password]').fill(password);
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
  }

  /** The device's settings apply only then. */
  async function trustDevice() {
    const lineNumber = window.page.locator('.editor-instance .line-numbers', { hasText: '1' });
    await lineNumber.waitFor();
    await window.screenshot('first-trust');
    await window.answerNotification('Do you trust', 'Trust');
    await lineNumber.waitFor({ state: 'detached' });
  }

  /** The device's name stays out of them. */
  async function copyPaths() {
    await window.chooseFromContextMenu('main.conf', 'Copy Relative Path');
    await waitUntil('the relative path is copied', async () => (await window.clipboard()) === 'main.conf');
    await window.editorText.click();
    await window.press('F1');
    await window.fillQuickInput('>Copy Path of Active File');
    await window.pick('Copy Path of Active File');
    await waitUntil(
      'the path is copied',
      async () => (await window.clipboard()) === home.at('app/main.conf'),
    );
  }

  async function reloadWithoutQuestions() {
    await window.reload();
    await window.explorerItem('main.conf').waitFor();
    await window.editorText.getByText('port=1').waitFor();
    await window.startCommand('devicefs.openFile');
    await window.pick(device.user);
    await window.quickPickItem('app').waitFor();
    await window.fillQuickInput('~/app/src/');
    await window.pick('$(zap) util.c');
    await window.activeTab.getByText('util.c').waitFor();
    assert.equal(await window.notification('Do you trust').count(), 0);
    const leaks = execFileSync('sh', ['-c', 'grep -rlF "$0" "$1"; true', password, window.profile.base]);
    assert.equal(String(leaks), '');
  }
});

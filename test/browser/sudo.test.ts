import assert from 'node:assert/strict';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createAccount } from '../rig/account';
import { sharedDocker } from '../rig/docker';
import { openEditorWindow, type EditorWindow } from '../rig/editor-window';
import { requireTools } from '../rig/needs';
import { startSshd } from '../rig/sshd';
import { allowSudo } from '../rig/sudoers';

describe("saving root's files", function () {
  this.timeout(120_000);
  const files = { ssh: '', docker: '' };
  let window: EditorWindow;
  let stopContainer: () => Promise<unknown>;
  let rule: { stop(): Promise<void> };

  before(async function () {
    this.timeout(600_000);
    requireTools(this, 'root', 'sshd', 'sudo', 'docker', 'chromium');
    const account = await createAccount({ password: 'open sesame' });
    rule = allowSudo(account, 'ALL=(ALL) ALL');
    const [device, docker] = await Promise.all([startSshd({ account }), sharedDocker()]);
    const container = await docker.runContainer();
    stopContainer = () => docker.cli(['stop', container.id]);
    writeFileSync((files.ssh = join(device.folder, 'board.conf')), 'old\n');
    writeFileSync((files.docker = join(container.folder, 'box.conf')), 'old\n');
    window = await openEditorWindow({
      folders: [
        { uri: `ssh://board${device.folder}` },
        { uri: `docker://${container.name}${container.folder}` },
      ],
      env: { DOCKER_HOST: docker.host },
      sshConfig: device.configEntry('board'),
      settings: { 'window.autoDetectColorScheme': true },
    });
  });

  afterEach(async function () {
    if (this.currentTest?.isFailed()) await window.screenshot(`failed ${this.currentTest.title}`);
  });

  after(async () => {
    await window?.stop();
    await rule?.stop();
  });

  const offer = (label: string) => window.page.getByRole('button', { name: label });
  async function saveAndRetry(label: string): Promise<void> {
    await window.page.keyboard.press('Control+S');
    await offer(label).hover();
    await window.screenshot(label.toLowerCase().replaceAll(' ', '-'));
    await window.answerNotification('no permission', label);
  }

  async function assertSaved(file: string, text: string): Promise<void> {
    await window.page.locator('.tab.active.dirty').waitFor({ state: 'detached' });
    await window.notification('Failed to save').waitFor({ state: 'detached' });
    assert.deepEqual([readFileSync(file, 'utf8'), statSync(file).uid], [text, 0]);
  }

  it('retries with sudo, after a wrong password', async () => {
    await window.openFile('board.conf');
    await window.type('new');
    await saveAndRetry('Retry with sudo');
    await window.answer('wrong');
    await window.quickInput.getByText('That password was wrong').first().waitFor();
    await window.screenshot('sudo-password');
    await window.answer('open sesame');
    await assertSaved(files.ssh, 'old\nnew');
  });

  it('retries as root in a container, each time anew, and not over a change', async () => {
    await window.page.emulateMedia({ colorScheme: 'dark' });
    await window.openFile('box.conf');
    await window.type('new');
    await saveAndRetry('Retry as root');
    await assertSaved(files.docker, 'old\nnew');

    await window.type('er');
    writeFileSync(files.docker, 'THEIRS!');
    await saveAndRetry('Retry as root');
    await offer('Overwrite').waitFor();
    assert.equal(readFileSync(files.docker, 'utf8'), 'THEIRS!');
    await window.answerNotification('has changed', 'Overwrite');
    await window.answerNotification('no permission', 'Retry as root');
    await assertSaved(files.docker, 'old\nnewer');
  });

  it('says why a container that has stopped has no trash, and keeps the file', async () => {
    await stopContainer();
    await window.chooseFromContextMenu('box.conf', 'Move to Trash');
    await window
      .notification(/container.* stopped/)
      .first()
      .waitFor();
    assert.equal(readFileSync(files.docker, 'utf8'), 'old\nnewer');
  });
});

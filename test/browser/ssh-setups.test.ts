import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createAccount } from '../rig/account';
import { Cleanup } from '../rig/cleanup';
import { openEditorWindow, type EditorWindow } from '../rig/editor-window';
import { protocolOf, startMockSshd } from '../rig/mock-sshd';
import { requireTools } from '../rig/needs';
import { run } from '../rig/processes';
import { startSshd, type SshDevice } from '../rig/sshd';

const [oldPassword, newPassword] = ['made-up old 71', 'another Phrase 58'];
const link = 'https://login.example/a/1f?code=7';

describe('servers as people set them up', function () {
  this.timeout(180_000);
  const cleanup = new Cleanup();
  let window: EditorWindow, restricted: SshDevice;

  before(async function () {
    this.timeout(600_000);
    requireTools(this, 'sshd', 'chromium', 'root');
    const accounts = [
      await createAccount({ shell: '/bin/rbash' }),
      await createAccount({ password: oldPassword }),
    ];
    await run('chage', ['-d', '0', accounts[1].name]);
    restricted = await startSshd({ account: accounts[0] });
    const expired = await startSshd({ account: accounts[1], config: ['UsePAM yes'] });
    for (const part of [...accounts, restricted, expired]) cleanup.add(() => void part.stop());
    writeFileSync(join(restricted.folder, 'notes.txt'), 'hello');
    const gate = await startMockSshd(cleanup, (client) =>
      client.on('authentication', () => {
        protocolOf(client).banner(`# A further check is needed. [Help](command:noop)\n# Visit: ${link}\n`);
      }),
    );
    const base = cleanup.temporaryFolder('field');
    window = await openEditorWindow({
      folders: [
        { uri: `qtc:/__qtc_devices__/ssh/prod%252fweb${restricted.folder}` },
        { uri: `ssh://devbox:a${restricted.home}` },
      ],
      settings: { 'terminal.integrated.gpuAcceleration': 'off' },
      sshConfig: [
        `${restricted.configEntry('prod/web')}RemoteCommand sudo -iu app\nRequestTTY force`,
        restricted.configEntry('devbox:a'),
        expired.configEntry('expired'),
        `Host approval\nHostName 127.0.0.1\nPort ${gate.port}\nStrictHostKeyChecking accept-new`,
        `UserKnownHostsFile ${base}/known_hosts\nIdentityAgent none\nIdentityFile ${base}/no-key`,
      ].join('\n'),
    });
  });

  afterEach(async function () {
    if (this.currentTest?.isFailed()) await window.screenshot(`failed ${this.currentTest.title}`);
  });

  after(async () => {
    await window?.stop();
    cleanup.run();
  });

  const terminal = () => window.page.locator('.terminal-wrapper.active .xterm-rows');
  async function enter(text: string): Promise<void> {
    await window.page.locator('.terminal-wrapper.active .xterm').click();
    await window.page.keyboard.type(`${text}\n`);
  }
  async function connectTo(alias: string): Promise<void> {
    await window.runCommand('Device FS: Connect to Device');
    await window.pick(alias);
  }

  it('opens unusual aliases, and tells whose files these are', async () => {
    await window.notification('does not run the RemoteCommand').waitFor({ timeout: 120_000 });
    await window.openFile('notes.txt');
    await window.screenshot('ssh-remote-command');
    await connectTo('devbox:a');
    await window.page.getByText('Connected to devbox:a').waitFor();
  });

  it('gives a restricted shell its terminal, and says that it is not in the folder', async () => {
    await window.runCommand('Device FS: Open Terminal on Device');
    await terminal().getByText('cannot start in').waitFor();
    await enter('echo $((6 * 7))th');
    await terminal().getByText('42th').waitFor();
    await window.screenshot('ssh-rbash');
  });

  it('shows a request for approval with its link alone, until it is cancelled', async () => {
    await connectTo('approval');
    const notice = window.notification('Waiting to log in');
    await notice.waitFor();
    await window.screenshot('ssh-approval');
    const links = notice.locator('.notification-list-item-message a');
    assert.deepEqual(
      [await links.allInnerTexts(), await links.getAttribute('href')],
      [['Open login.example'], link],
    );
    await notice.getByRole('button', { name: 'Cancel' }).click();
    await window.notification('Connecting to ssh://approval').waitFor({ state: 'detached' });
  });

  it('lets the user change an expired password, and then connects', async () => {
    await connectTo('expired');
    const change = window
      .notification('The password has expired')
      .getByRole('button', { name: 'Change Password' });
    await change.waitFor();
    await window.screenshot('ssh-expired');
    await change.click();
    for (const [prompt, answer] of [
      ['Current password', oldPassword],
      ['New password', newPassword],
      ['Retype', newPassword],
    ]) {
      await terminal().getByText(prompt).first().waitFor();
      await enter(answer);
    }
    await window.page.getByText('Connected to expired').waitFor();
  });
});

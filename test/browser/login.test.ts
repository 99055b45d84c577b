import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { createAccount } from '../rig/account';
import { Cleanup } from '../rig/cleanup';
import { protocolOf, startMockSshd } from '../rig/mock-sshd';
import { run, waitUntil } from '../rig/processes';
import { addDevice, freshName, localFolder } from './places';
import { forThisTest, useSharedWindow } from './windows';

const password = 'made-up pass 8';

describe('logging in', () => {
  const window = useSharedWindow();
  const state = (name: string, text: string) =>
    window
      .row(name)
      .getByText(new RegExp(`^${text}`))
      .waitFor();

  /** Puts lines for a host at the top of the ssh config, where they win. */
  function configure(name: string, ...lines: string[]): void {
    const { sshConfigFile } = window.profile;
    writeFileSync(sshConfigFile, [`Host ${name}`, ...lines, readFileSync(sshConfigFile, 'utf8')].join('\n'));
  }

  /** sshd asks such questions only through PAM, whose configuration is the machine's. */
  async function addMockServer(serve: Parameters<typeof startMockSshd>[1]): Promise<string> {
    const [name, { at }] = [freshName('gate'), localFolder()];
    const { port } = await startMockSshd(forThisTest(new Cleanup()), serve);
    appendFileSync(
      window.profile.sshConfigFile,
      `Host ${name}\nHostName 127.0.0.1\nPort ${port}\nStrictHostKeyChecking accept-new
       UserKnownHostsFile ${at('known_hosts')}\nIdentityAgent none\nIdentityFile ${at('no-key')}\n`,
    );
    return name;
  }

  async function connectTo(name: string): Promise<void> {
    await window.startCommand('devicefs.connect');
    await window.pick(name);
  }

  it('leaves a dismissed question alone until the user asks again, and takes a passphrase', async () => {
    const [board, passphrase] = [await addDevice(window), 'made-up phrase'];
    await run('ssh-keygen', ['-q', '-p', '-P', '', '-N', passphrase, '-f', board.identityFile]);
    await window.showDevices(board.name);
    await window.question(/passphrase/i).waitFor();
    await window.dismissQuickInput();
    await window.row('Try again').waitFor();
    await window.runCommand('devicefs.refresh');
    await window.clickRow(window.row('Try again'));
    await window.answer(/passphrase/i, 'wrong');
    await window.answer('That was not accepted', passphrase);
    await window.row(board.home).waitFor();
    assert.equal(board.log().match(/Connection from/g)?.length, 2);
  });

  it('asks for two factors in turn', async () => {
    const heard: string[] = [];
    const prompts = [
      { prompt: 'Password: ', echo: false },
      { prompt: 'Verification code: ', echo: true },
    ];
    const name = await addMockServer((client) =>
      client.on('authentication', (request) => {
        if (request.method !== 'keyboard-interactive') return request.reject(['keyboard-interactive']);
        request.prompt(prompts, (answers) => (heard.push(...answers), request.accept()));
      }),
    );
    await window.showDevices(name);
    await window.answer('Password:', 'first');
    await window.question('Verification code').waitFor();
    assert.equal(await window.quickInputBox.getAttribute('type'), 'text');
    await window.answer('Verification code', '123456');
    await waitUntil('the server has both', () => heard.join() === 'first,123456');
    await state(name, 'could not connect');
  });

  it('explains a changed host key', async () => {
    const board = await addDevice(window);
    writeFileSync(board.knownHostsFile, `${board.hostKeyAlias} ${readFileSync(`${board.identityFile}.pub`)}`);
    await window.showDevices(board.name);
    await window.clickRow(window.row('Try again'));
    await window
      .notification(/has changed.*ssh-keygen .*-R/s)
      .locator('.codicon-error')
      .waitFor();
    await window.screenshot('login-changed-key');
  });

  it('shows a notice for as long as it holds', async () => {
    const board = await addDevice(window);
    // As ssh asks for a touch of a security key.
    configure(board.name, 'ProxyCommand env SSH_ASKPASS_PROMPT=none "$SSH_ASKPASS" "Confirm user presence"');
    await window.showDevices(board.name);
    await window.notification('Confirm user presence').waitFor();
    await window.pressInRow(window.row(board.name), 'Disconnect from Device');
    await window.notification('Confirm user presence').waitFor({ state: 'detached' });
  });

  it("shows the system ssh's prompt, and asks again once passwords are forgotten", async () => {
    const board = await addDevice(window, { account: forThisTest(await createAccount({ password })) });
    const disconnect = async () => {
      await state(board.name, 'connected');
      await window.pressInRow(window.row(board.name), 'Disconnect from Device');
    };
    configure(board.name, 'PubkeyAuthentication no');
    await window.configure({ 'devicefs.ssh.client': 'system' });
    await window.showDevices(board.name);
    await window.question(/password/i).waitFor();
    const socketOption = `-S ${window.profile.env.TMPDIR}/devicefs-`;
    assert.ok(execFileSync('ps', ['-eww', '-o', 'args'], { encoding: 'utf8' }).includes(socketOption));
    await window.fillQuickInput(password);
    await window.quickInput.getByLabel('Log In and Remember').click();
    await disconnect();
    await window.clickRow(window.row('Connect'));
    await disconnect();

    await window.runCommand('devicefs.forgetPasswords');
    await window.notification('has forgotten').waitFor();
    await window.clickRow(window.row('Connect'));
    await window.answer(/password/i, password);
    await state(board.name, 'connected');
  });

  it('opens unusual aliases, tells whose files these are, and gives a restricted shell its terminal', async () => {
    const board = await addDevice(window, {
      account: forThisTest(await createAccount({ shell: '/bin/rbash' })),
    });
    board.write({ 'a/notes.txt': 'hello', 'b/other.txt': '' });
    appendFileSync(
      window.profile.sshConfigFile,
      `${board.configEntry('prod/web')}RemoteCommand sudo -iu app\nRequestTTY force\n${board.configEntry('devbox:a')}`,
    );
    // VS Code decodes the address once more when it writes the workspace's file.
    await window.addFolders(
      `qtc:/__qtc_devices__/ssh/prod%25252fweb${board.at('a')}`,
      `ssh://devbox:a${board.at('b')}`,
    );
    await window.notification('does not run the RemoteCommand').waitFor();
    await window.explorerItem('other.txt').waitFor();
    await window.openFile('notes.txt');
    await window.screenshot('ssh-remote-command');
    await connectTo('devbox:a');
    await window.statusMessage('Connected to devbox:a');

    await window.runCommand('devicefs.openTerminal');
    await window.terminalWith('cannot start in').waitFor();
    await window.enter('echo $((6 * 7))th');
    await window.terminalWith('42th').waitFor();
    await window.screenshot('ssh-rbash');
  });

  it('shows a request for approval with its link alone, until it is cancelled', async () => {
    const link = 'https://login.example/a/1f?code=7';
    const name = await addMockServer((client) =>
      client.on('authentication', () => {
        protocolOf(client).banner(`# A further check is needed. [Help](command:noop)\n# Visit: ${link}\n`);
      }),
    );
    await connectTo(name);
    const notice = window.notification('Waiting to log in');
    await notice.waitFor();
    await window.screenshot('ssh-approval');
    const links = notice.locator('.notification-list-item-message a');
    assert.deepEqual(
      [await links.allInnerTexts(), await links.getAttribute('href')],
      [['Open login.example'], link],
    );
    await window.answerNotification('Waiting to log in', 'Cancel');
    for (const text of ['Waiting to log in', `Connecting to ssh://${name}`])
      await window.notification(text).waitFor({ state: 'detached' });
  });

  it('lets the user change an expired password, and then connects', async () => {
    const account = forThisTest(await createAccount({ password }));
    await run('chage', ['-d', '0', account.name]);
    const board = await addDevice(window, { account, config: ['UsePAM yes'] });
    await connectTo(board.name);
    await window.notification('The password has expired').waitFor();
    await window.screenshot('ssh-expired');
    await window.answerNotification('The password has expired', 'Change Password');
    for (const [prompt, answer] of [
      ['Current password', password],
      ['New password', 'another Phrase 58'],
      ['Retype', 'another Phrase 58'],
    ]) {
      await window.terminalWith(prompt).waitFor();
      await window.enter(answer);
    }
    await window.statusMessage(`Connected to ${board.name}`);
  });
});

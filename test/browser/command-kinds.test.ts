import assert from 'node:assert/strict';
import { chownSync, existsSync, mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createAccount } from '../rig/account';
import { phone, pod } from '../rig/command-targets';
import { openEditorWindow, type EditorWindow } from '../rig/editor-window';
import { requireTools } from '../rig/needs';
import { waitUntil } from '../rig/processes';
import { startSshd } from '../rig/sshd';
import { allowSudo } from '../rig/sudoers';

describe('pods, phones, commands and root in the installed extension', function () {
  this.timeout(120_000);
  const parts: { stop(): Promise<void> }[] = [];
  const folders = { pod: '', phone: '', board: '' };
  let window: EditorWindow;
  let requests: string[];
  const row = (text: string) => window.page.locator('.part.sidebar').getByText(text, { exact: true });

  before(async function () {
    this.timeout(600_000);
    requireTools(this, ...pod.needs, ...phone.needs, 'sshd', 'sudo', 'chromium');
    const account = await createAccount({ password: 'open sesame' });
    const [inPod, onPhone, board] = [await pod.start(), await phone.start(), await startSshd({ account })];
    parts.push(inPod, onPhone, allowSudo(account, 'ALL=(ALL) ALL'), board, account);
    Object.assign(folders, { pod: inPod.folder, phone: onPhone.folder, board: board.folder });
    requests = inPod.cluster.requests;
    for (const [name, folder] of Object.entries(folders))
      writeFileSync(join(folder, `${name}.txt`), 'old\n', { mode: 0o600 });
    mkdirSync(join(board.folder, 'private'), 0o700);
    writeFileSync(join(board.folder, 'private/key'), 'key');
    for (const [name, { folder, uid, gid }] of Object.entries({ pod: inPod, phone: onPhone }))
      chownSync(join(folder, `${name}.txt`), uid, gid);
    window = await openEditorWindow({
      folders: [
        { name: 'board', uri: `ssh://board${board.folder}` },
        { name: 'phone', uri: `qtc:/__qtc_devices__/adb/${onPhone.host}${onPhone.folder}` },
      ],
      sshConfig: board.configEntry('board'),
      settings: {
        'terminal.integrated.gpuAcceleration': 'off',
        'devicefs.kubectl.path': inPod.cluster.kubectl(),
        'devicefs.adb.path': onPhone.phone.adb(),
        'devicefs.devices': [{ name: 'jail', command: ['env', 'PLACE=jail'], via: 'ssh://board' }],
      },
    });
  });

  afterEach(async function () {
    if (this.currentTest?.isFailed()) await window.screenshot(`failed ${this.currentTest.title}`);
  });

  after(async () => {
    await window?.stop();
    for (const part of parts) await part.stop();
  });

  async function editAndCheck(file: string): Promise<void> {
    await window.editorText.getByText('old').waitFor();
    await window.type('new');
    await window.save();
    assert.equal(readFileSync(file, 'utf8'), 'old\nnew');
  }

  it('edits a file of a phone that the workspace names', async () => {
    await window.openFile('phone.txt');
    await editAndCheck(join(folders.phone, 'phone.txt'));
  });

  it('offers root for a file that is refused, and shows whose session it is', async () => {
    await window.clickExplorerItem('board.txt');
    await window.answerDialog('Cancel');
    await window.notification('board.txt').getByRole('button', { name: 'Open as Root' }).hover();
    await window.screenshot('offer-root');
    await window.answerNotification('board.txt', 'Open as Root');
    await window.quickInput.getByText('Enter your password on board').first().waitFor();
    await window.answer('open sesame');
    await window.activeTab.getByText('root@').waitFor();
    await editAndCheck(join(folders.board, 'board.txt'));
    await window.page.locator('.statusbar-item').getByText('root on board').waitFor();
    await window.screenshot('as-root');
  });

  it('offers root for a folder, and renames there with no further password', async () => {
    await window.clickExplorerItem('private');
    await window.answerNotification('private', 'Open as Root');
    await window.chooseFromContextMenu('key', 'Rename...');
    await window.page.locator('.explorer-folders-view input').fill('renamed');
    await window.page.keyboard.press('Enter');
    await waitUntil('it is renamed', () => existsSync(join(folders.board, 'private/renamed')));
    assert.equal(statSync(join(folders.board, 'private/renamed')).uid, 0);
    await window.screenshot('folder-as-root');
  });

  it('goes from context to namespace to pod, and asks the cluster only then', async () => {
    await window.runCommand('View: Show Device');
    await Promise.all(['Android', 'jail', 'dev'].map((text) => row(text).waitFor()));
    assert.deepEqual(requests, []);
    await window.clickRow(row('dev'));
    await window.clickRow(row('shop'));
    await window.chooseFromContextMenu(row('web-0'), 'Open Terminal on Device');
    await window.page.locator('.xterm-rows').getByText('$').first().waitFor();
    await window.page.keyboard.type('[ -t 0 ] && echo "pty $((6 * 7))"\n');
    await window.page.locator('.xterm-rows').getByText('pty 42').waitFor();
    await window.screenshot('command-kinds');
  });

  it('opens the typed address of a pod', async () => {
    await window.runCommand('Device FS: Open File on Device');
    await window.quickPickItem('jail').waitFor();
    await window.screenshot('command-kinds-picker');
    await window.answer(`kube://shop:web-0${folders.pod}/pod.txt`);
    await window.activeTab.getByText('pod.txt').waitFor();
    await editAndCheck(join(folders.pod, 'pod.txt'));
  });
});

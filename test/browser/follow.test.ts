import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { appendFileSync, chmodSync, renameSync, truncateSync } from 'node:fs';
import { createAccount } from '../rig/account';
import { startBoard } from '../rig/board';
import { sharedDocker } from '../rig/docker';
import { requireTools } from '../rig/needs';
import { waitUntil } from '../rig/processes';
import { startSshd } from '../rig/sshd';
import { allowSudo } from '../rig/sudoers';
import { isThorough } from '../rig/thoroughness';
import { addContainer, addDevice, addDistantDevice, filesIn } from './places';
import { forThisTest, useSharedWindow } from './windows';

const MB = 1024 * 1024;
const lines = (from: number, count: number) =>
  Array.from({ length: count }, (_, index) => `\x1b[32mINFO\x1b[0m request ${from + index} done\r\n`).join(
    '',
  );

describe('logs and large files', () => {
  const window = useSharedWindow();
  const shown = (text: string) => window.editorText.getByText(text).first().waitFor();
  const startSftpOnly = () => startSshd({ kind: 'sftp-only' });
  const text = () => window.inHost(({ window }) => window.activeTextEditor!.document.getText());

  async function follow(device: ReturnType<typeof filesIn> & { uri(): string }, count = 300) {
    device.write({ 'app.log': lines(0, count) });
    await window.configure({ 'devicefs.watch.interval': 0.5 });
    await window.addFolders(device.uri());
    await window.chooseFromContextMenu('app.log', 'Device FS', 'Follow File');
    await shown(`request ${count - 1} done`);
    return (more: string) => appendFileSync(device.at('app.log'), more);
  }

  async function scrollUp() {
    await window.page.locator('.editor-instance').hover();
    for (let notch = 0; notch < 6; notch++) await window.page.mouse.wheel(0, -120);
    await window.status('scrolled up').waitFor();
  }

  it('scrolls with new lines unless the user has scrolled up, and offers the end of a slow file', async () => {
    const server = await addDistantDevice(window, startSftpOnly, { bytesPerSecond: MB });
    server.write({ 'big.log': `${'a line of the log\n'.repeat(2_000_000)}the last line\n` });
    const add = await follow(server);
    add(lines(300, 6100));
    await shown('request 6399 done');
    await scrollUp();
    add(lines(6400, 100));
    await waitUntil('the lines have arrived', async () => (await text()).includes('request 6499'));
    await window.screenshot('follow-scrolled-up');
    await shown('request 6355 done');
    await window.status('scrolled up').click();
    await shown('request 6499 done');
    await window.activeTab.getByText('following').waitFor();

    await window.clickExplorerItem('big.log');
    await window.status(/big\.log: .* of 34\.3 MB/).waitFor();
    await window.screenshot('opening-slowly');
    await window.notification('Opening big.log (34.3 MB)').getByText('Follow File').click();
    await shown('the last line');
    await window.notification('Opening big.log').waitFor({ state: 'detached' });
  });

  if (!isThorough) return;

  it('goes on over a rotation, a cut and a flood on a board', async function () {
    requireTools(this, 'docker', 'dropbear');
    await window.configure({ 'workbench.colorTheme': 'Default Dark Modern' });
    const board = await addDistantDevice(window, async () => startBoard(await sharedDocker()));
    const add = await follow(board);
    board.relay.isRefusing = true;
    board.relay.cut();
    add(lines(300, 2));
    renameSync(board.at('app.log'), board.at('app.log.1'));
    board.write({ 'app.log': lines(302, 3) });
    await window.status('app.log: not connected').waitFor();
    await window.screenshot('follow-cut');
    board.relay.isRefusing = false;
    await shown('request 304 done');
    await window.screenshot('follow-rotated');
    assert.deepEqual((await text()).match(/(?<=request )\d+/g)?.map(Number), [...Array(305).keys()]);
    for (let round = 1; round <= 4; round++) {
      add(lines(round * 100_000, 50_000));
      await shown(`request ${round * 100_000 + 49_999} done`);
    }
    assert.match((await text()).slice(0, 30), /^--- Earlier lines/);
    await window.status(/app\.log: following$/).waitFor();
  });

  it('pauses while scrolled up in a flood, goes on at the end, and leaves no dead tab after a reload', async () => {
    const add = await follow(await addDistantDevice(window, startSftpOnly));
    await scrollUp();
    add('\n'.repeat(210_000));
    await window.status('paused until').waitFor();
    add(lines(300, 1));
    await shown('request 255 done');
    await window.status('paused until').click();
    await shown('request 300 done');
    await window.status(/app\.log: following$/).waitFor();
    await window.reload();
    await window.explorerItem('app.log').waitFor();
    assert.deepEqual(
      await window.inHost(({ window }) =>
        window.tabGroups.all.flatMap(({ tabs }) => tabs.map(({ label }) => label)),
      ),
      [],
    );
  });

  it('names a FIFO and a file past the limit in a container', async function () {
    requireTools(this, 'docker');
    const box = await addContainer();
    box.write({ 'huge.log': '' });
    truncateSync(box.at('huge.log'), 3000 * MB);
    appendFileSync(box.at('huge.log'), '\nthe last line\n');
    execFileSync('mkfifo', [box.at('pipe')]);
    await follow(box);
    await window.clickExplorerItem('pipe');
    await window.notification('It is a FIFO').waitFor();
    await window.clickExplorerItem('huge.log');
    await window.notification('past the limit').waitFor();
    await window.screenshot('fifo-and-huge');
    await window.answerNotification('past the limit', 'Follow File');
    await shown('the last line');
    await window.screenshot('follow-huge');
    await window.runCommand('workbench.action.closeAllEditors');
    appendFileSync(box.at('huge.log'), 'a later line\n');
    await window.chooseFromContextMenu('huge.log', 'Device FS', 'Follow File');
    await shown('a later line');
  });

  it('stops reading at Cancel and when a tab closes', async () => {
    await window.configure({ 'workbench.colorTheme': 'Default Dark Modern' });
    const server = await addDistantDevice(window, startSftpOnly, { bytesPerSecond: MB });
    server.write({ 'big.log': 'a line of the log\n'.repeat(4_000_000) });
    const fallsSilent = async () => {
      let [last, since] = [0, 0];
      await waitUntil('nothing more arrives', () => {
        if (server.relay.bytes.down !== last) [last, since] = [server.relay.bytes.down, Date.now()];
        return Date.now() - since > 1000;
      });
      assert.ok(last < 30 * MB);
    };
    const add = await follow(server);
    await window.runCommand('workbench.action.closeAllEditors');
    await window.configure({ 'devicefs.watch.interval': 3 });
    const before = server.relay.bytes.down;
    add(lines(300, 30_000));
    await fallsSilent();
    assert.ok(server.relay.bytes.down - before < 100_000, 'the closed log is still followed');
    await window.clickExplorerItem('big.log');
    await window.notification('Opening big.log').waitFor();
    await window.screenshot('opening-dark');
    await window.answerNotification('Opening big.log', 'Cancel');
    await window.notification('Stopped opening big.log').waitFor();
    await fallsSilent();
    await window.screenshot('opening-cancelled');
    await window.clearNotifications();
    await window.clickExplorerItem('big.log');
    await window.notification('Opening big.log').waitFor();
    await window.runCommand('workbench.action.closeAllEditors');
    await fallsSilent();
    await window.notification('Opening big.log').waitFor({ state: 'detached' });
    assert.deepEqual(await window.notifications(), []);
  });

  it('offers root for a log that only root may read', async function () {
    requireTools(this, 'sudo');
    const account = forThisTest(await createAccount({ password: 'open sesame' }));
    forThisTest(allowSudo(account, 'ALL=(ALL) ALL'));
    const board = await addDevice(window, { account });
    filesIn(board.folder).write({ 'auth.log': lines(0, 3) });
    chmodSync(board.at('auth.log'), 0o600);
    await window.addFolders(board.uri());
    await window.chooseFromContextMenu('auth.log', 'Device FS', 'Follow File');
    await window.answerNotification('Permission denied', 'Follow as Root');
    await window.answer('Enter your password', 'open sesame');
    await shown('request 2 done');
    await window.screenshot('follow-as-root');
  });
});

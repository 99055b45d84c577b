import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { startBoard } from '../rig/board';
import { sharedDocker } from '../rig/docker';
import { requireTools } from '../rig/needs';
import { freePort, waitUntil } from '../rig/processes';
import { isThorough } from '../rig/thoroughness';
import { addContainer, addDevice, addDistantDevice, localFolder } from './places';
import { forThisTest, useOwnWindow, useSharedWindow } from './windows';
import type { EditorWindow } from '../rig/editor-window';

/** An SSH device of the rig shares this machine's network, so this is a port of the device. */
async function servePage(): Promise<number> {
  const server = createServer(({ url }, response) => response.end(`page ${url}`));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  forThisTest({ stop: () => server.close().closeAllConnections() });
  return (server.address() as AddressInfo).port;
}

/** Resolves to the text of the page that a step opens. */
async function pageOf(window: EditorWindow, step: () => Promise<unknown>): Promise<string> {
  const [page] = await Promise.all([window.page.context().waitForEvent('page'), step()]);
  const text = await page.locator('body', { hasText: /\S/ }).innerText();
  await page.close();
  return text.trim();
}

/** Points at the line that starts with an address, until its link says `tooltip`. */
async function pointAtLink(window: EditorWindow, tooltip: string): Promise<void> {
  const line = (await window.terminal.locator('> div', { hasText: /^http/ }).last().boundingBox())!;
  // The terminal keeps the links of the line under the pointer, even from before the line was printed.
  await window.page.mouse.move(line.x + 20, line.y + 8 + 2 * line.height);
  await window.page.mouse.move(line.x + 20, line.y + 8, { steps: 3 });
  await window.page.locator('.monaco-hover', { hasText: tooltip }).waitFor();
}

async function followLink(window: EditorWindow, tooltip: string): Promise<string> {
  await pointAtLink(window, tooltip);
  return pageOf(window, async () => {
    await window.page.keyboard.down('Control');
    await window.page.mouse.down();
    await window.page.mouse.up();
    await window.page.keyboard.up('Control');
  });
}

const runOn = (window: EditorWindow, command: string, uri: string, port?: number) =>
  window.inHost(
    async ({ commands }, command, uri, port) =>
      commands.executeCommand<number>(command, uri, undefined, port ?? undefined),
    `devicefs.${command}`,
    uri,
    port,
  );

describe('ports', () => {
  const window = useSharedWindow();

  it('are forwarded from the menu and by a link of a task, and have rows that open and stop them', async () => {
    const [board, port] = [await addDevice(window), await servePage()];
    await window.showDevices();
    await window.chooseFromContextMenu(window.row(board.name), 'Forward Port…');
    // The device shares this machine's ports, which may be more than the list shows at once.
    await window.question('Forward Port').waitFor();
    await window.fillQuickInput(String(port));
    await window.quickPickItem(new RegExp(`${port}.*on 127.0.0.1`)).waitFor();
    await window.screenshot('ports-picker');
    await window.answer('Forward Port', String(port));
    await window.notification(`Port ${port} of ${board.name} is forwarded to localhost:`).waitFor();
    const row = window.row(`Port ${port}`);
    await row.getByText(/→ \d+/).waitFor();
    assert.equal(await pageOf(window, () => window.pressInRow(row, 'Open in Browser')), 'page /');
    await window.screenshot('ports-row');
    await window.pressInRow(row, 'Stop Forwarding');
    await row.waitFor({ state: 'detached' });

    board.write({ 'serve.sh': `echo 'http://0.0.0.0:${port}/a%20b?c=d%26e&f.'; echo ready; read line` });
    await runOn(window, 'runOnDevice', board.uri('serve.sh'));
    await window.terminalWith('ready').waitFor();
    assert.equal(await followLink(window, `Open port ${port} of ${board.name}`), 'page /a%20b?c=d%26e&f');
    await row.waitFor();
  });

  it('reach a container with no network from its terminal, also under a name that is not listed', async function () {
    if (!isThorough) this.skip();
    requireTools(this, 'docker');
    const [box, port] = [await addContainer(), await freePort()];
    box.write({ 'index.html': 'in the box' });
    await window.configure({ 'workbench.colorTheme': 'Dark Modern' });
    await window.showDevices(box.name);
    await runOn(window, 'openTerminal', box.uri());
    await window.terminalWith('$').waitFor();
    await window.enter(
      `busybox httpd -p 127.0.0.1:${port}; clear; echo http://localhost:${port}; PS1=rea''dy`,
    );
    await window.terminalWith('ready').waitFor();
    assert.equal(await followLink(window, `Open port ${port} of ${box.name}`), 'in the box');
    await window.row(`Port ${port}`).getByText('forwarded').waitFor();

    const closed = await runOn(window, 'forwardPort', `docker://root@${box.name}/`, 8081);
    await assert.rejects(fetch(`http://127.0.0.1:${closed}/`));
    await window.notification('Port 8081 ').waitFor();
    await window.row('Port 8081').hover();
    await window.chooseFromContextMenu(window.row('Port 8081'), 'Copy Address');
    await window.statusMessage('Copied');
    assert.match(await window.clipboard(), new RegExp(`/proxy/${closed}/$`));
    await window.chooseFromContextMenu(window.row(box.name), 'Forward Port…');
    await window.quickPickItem(new RegExp(`${port}.*forwarded`)).waitFor();
    await window.screenshot('ports-container');
  });

  it('outlive a lost connection to a board, and end at Disconnect', async function () {
    if (!isThorough) this.skip();
    requireTools(this, 'docker', 'dropbear');
    const board = await addDistantDevice(window, async () => startBoard(await sharedDocker()));
    const port = await servePage();
    await runOn(window, 'forwardPort', board.qtcUri(), port);
    await window.showDevices();
    const row = window.row(`Port ${port}`);
    await window.row(board.home).waitFor();
    board.relay.cut();
    await window.row(board.name).getByText('connection lost').waitFor();
    await window.screenshot('ports-lost');
    const localPort = (await row.innerText()).match(/→ (\d+)/)![1];
    assert.equal(await (await fetch(`http://127.0.0.1:${localPort}/again`)).text(), 'page /again');
    await window.row(board.home).waitFor();
    await window.pressInRow(window.row(board.name), 'Disconnect from Device');
    await row.waitFor({ state: 'detached' });
  });
});

describe('links to localhost in a local project', () => {
  const [window, open] = useOwnWindow();

  it("lead to the device in its task, and stay VS Code's in a local task that reuses the terminal", async function () {
    if (!isThorough) this.skip();
    const project = localFolder();
    await open({ folders: [{ path: project.folder }] });
    const [board, port] = [await addDevice(window), await servePage()];
    const command = (mark: string) => `echo http://localhost:${port}/x; echo ${mark}''ed`;
    const presentation = { clear: true };
    const tasks = [
      { label: 'serve', type: 'devicefs', folder: board.uri(), command: command('serv'), presentation },
      { label: 'here', type: 'shell', command: command('start'), presentation },
    ];
    project.write({ '.vscode/tasks.json': JSON.stringify({ version: '2.0.0', tasks }) });
    const runTask = (label: string) =>
      waitUntil(`VS Code runs the task ${label}`, () =>
        window.inHost(async ({ tasks }, label) => {
          const task = (await tasks.fetchTasks()).find(({ name }) => name === label);
          return !!(task && (await tasks.executeTask(task)));
        }, label),
      );
    await runTask('serve');
    await window.terminalWith(/served.*will be reused/s).waitFor();
    assert.equal(await followLink(window, `Open port ${port} of ${board.name}`), 'page /x');
    await runTask('here');
    await window.terminalWith('started').waitFor();
    await pointAtLink(window, 'Follow link');
  });
});

import assert from 'node:assert/strict';
import { appendFileSync, chmodSync, symlinkSync } from 'node:fs';
import type { ProposedWorkspace } from '../../src/editor/search/proposed-api';
import { startBoard } from '../rig/board';
import { sharedDocker } from '../rig/docker';
import type { EditorWindow } from '../rig/editor-window';
import { startRelay } from '../rig/relay';
import { isThorough } from '../rig/thoroughness';
import { addContainer, addDevice, addDistantDevice, localFolder } from './places';
import { forThisTest, useOwnWindow, useSharedWindow } from './windows';

/** Opens a device's folder beside the top of the qtc tree, which lists a device that no search may connect to. */
async function openProject(window: EditorWindow) {
  const board = await addDevice(window);
  const otherDevice = forThisTest(await startRelay(board.port));
  appendFileSync(window.profile.sshConfigFile, board.configEntry('other', { port: otherDevice.port }));
  board.write({
    'src/motor_control.c': '#include "motor.h"\n\nint speed = read_needle(1); // the Needle of the gauge\n',
    'build/linked.h': Buffer.from('\ufeffint read_needle(int gauge);\n', 'utf16le'),
    '.gitignore': 'ignored/\n',
    'ignored/motor_control.o.txt': 'needle\n',
    'notes.txt': 'A long line of notes, which has the needle only near its end.\n',
    'build/motor_control.o.txt': 'needle\n',
    'never-opened.md': 'needle\né left\nright.\n',
    'secret.txt': 'needle\n',
  });
  symlinkSync('../build/linked.h', board.at('src/motor.h'));
  chmodSync(board.at('secret.txt'), 0);
  await window.configure({ 'search.exclude': { build: true } });
  await window.addFolders(board.uri(), 'qtc:/__qtc_devices__');
  await window.explorerItem('notes.txt').waitFor();
  return { board, otherDevice };
}

describe('searching in a window of device folders', () => {
  const window = useSharedWindow();
  const inSideBar = (text: string | RegExp) => window.sideBar.getByText(text).first();
  const button = (name: string) => window.quickInput.getByRole('button', { name });

  async function isAt(file: string, position: string): Promise<void> {
    await window.activeTab.getByText(file).waitFor();
    await window.status(position).waitFor();
  }

  it('gets no proposed API, as in the VS Code that people install', async () => {
    await assert.rejects(
      window.inHost(
        ({ workspace }) =>
          void (workspace as unknown as ProposedWorkspace).registerFileSearchProvider('any', {} as never),
      ),
      /CANNOT use API proposal/,
    );
  });

  it('goes to a file and line with Ctrl+P, which still leads to the commands', async () => {
    const { otherDevice } = await openProject(window);
    await window.press('Control+P');
    await window.question('Go to File on Device').waitFor();
    await window.quickPickItem('notes.txt').waitFor();
    await window.fillQuickInput('mtrc:3:5');
    await window.quickPickItem('notes.txt').waitFor({ state: 'detached' });
    await window.quickPickItem('motor_control.c').waitFor();
    await window.screenshot('search-go-to-file');
    assert.equal(await window.quickPickItem('.o.txt').count(), 0);
    await window.press('Enter');
    await isAt('motor_control.c', 'Ln 3, Col 5');

    await window.press('Control+P');
    await window.quickPickItem('notes.txt').waitFor();
    await window.fillQuickInput('>Device FS: Show');
    await window.quickPickItem('Show Log').waitFor();
    assert.equal(otherDevice.connections, 0);
  });

  it('searches with Ctrl+Shift+F, goes to a match, takes options and globs, and explains a faulty expression', async () => {
    const { otherDevice } = await openProject(window);
    await window.press('Control+Shift+F');
    await window.answer('Search on Device', 'needle');
    await inSideBar(/5 results in 4 files.*secret.txt.*Permission denied/).waitFor();
    await window.clickRow(inSideBar('only near its end'));
    await isAt('notes.txt', 'Ln 1, Col 43 (6 selected)');
    await window.screenshot('search-results');

    await window.press('Control+Shift+F');
    await button('Regular Expression').click();
    await window.fillQuickInput('needle(');
    await window.question('Unterminated group').waitFor();
    await window.fillQuickInput('needle\\(\\w+');
    await button('Files to Include').click();
    await window.answer('Globs, with commas', '*.h');
    await window.question('Files to Include: *.h').waitFor();
    await window.screenshot('search-prompt');
    await window.press('Enter');
    await inSideBar('1 result in 1 file').waitFor();
    assert.equal(otherDevice.connections, 0);

    // The prompt keeps the options of the last search, so a plain one is left for the next test.
    await window.inHost(async ({ commands, workspace }) => {
      await commands.executeCommand(
        'devicefs.search',
        workspace.workspaceFolders![0].uri,
        undefined,
        'plain',
      );
    });
  });

  const places = Object.entries({
    'an SFTP-only account': () => addDevice(window, { kind: 'sftp-only' }),
    'a board': () => addDistantDevice(window, async () => startBoard(await sharedDocker())),
    'a container': addContainer,
  });
  for (const [name, add] of places.slice(0, isThorough ? undefined : 1))
    it(`replaces with Ctrl+Shift+H what is ticked in the preview, and undoes it, on ${name}`, async () => {
      const device = await add();
      const source = 'int speed;\r\nreturn 2 * speed + offset;\n';
      device.write({
        'p/src/motor.c': source,
        'p/kept.txt': 'speed\n',
        'p/late.txt': 'speed\n',
        'p/secret': 'speed',
      });
      chmodSync(device.at('p/secret'), 0);
      if (name === 'a board') await window.configure({ 'workbench.colorTheme': 'Default Dark Modern' });
      await window.addFolders(device.uri('p'));
      await window.explorerItem('kept.txt').waitFor();
      await window.press('Control+Shift+H');
      await window.answer('Replace on Device', 'speed');
      await window.answer('A preview comes first', 'rate');
      await window.clickRow(inSideBar('+ offset'));
      await window.diffEditor.getByText('rate').first().waitFor();
      await window.row('kept.txt').getByRole('checkbox').click();
      await inSideBar('Replace 3 occurrences in 2 files').waitFor();
      await window.screenshot(`replace-preview ${name}`);
      device.write({ 'p/late.txt': 'speed!' });
      await window.clickRow(inSideBar('Replace 3 occurrences'));
      if (device.uid !== 0) await window.answerDialog('Replace');
      const done = /Replaced 2 occurrences in 1 file.*late.txt \(It was changed/;
      await window.notification(done).waitFor();
      await window.screenshot(`replace-done ${name}`);
      assert.deepEqual(
        ['src/motor.c', 'kept.txt', 'late.txt'].map((file) => device.read(`p/${file}`)),
        [source.replaceAll('speed', 'rate'), 'speed\n', 'speed!'],
      );
      await window.answerNotification(done, 'Undo');
      await window.notification('Undid the replacement in 1 file').waitFor();
      assert.equal(device.read('p/src/motor.c'), source);
    });

  if (isThorough)
    it("leads the other ways into VS Code's searches to ours, also from a terminal", async () => {
      const { board } = await openProject(window);
      const opens = async (title: string | RegExp, step: () => Promise<unknown>) => {
        await step();
        await window.question(title).waitFor();
        await window.dismissQuickInput();
      };
      await opens('Go to File on Device', () => window.press('Control+E'));
      await opens('Go to File on Device', () => window.startCommand('workbench.action.quickOpenWithModes'));
      await opens('Replace on Device', () => window.startCommand('workbench.action.replaceInFiles'));
      await opens('Search on Device: src', () => window.chooseFromContextMenu('src', 'Find in Folder...'));
      await window.press('Control+Shift+F');
      await window.answer('Search on Device', 'gauge');
      await inSideBar('2 results in 2 files').waitFor();
      await window.sideBar.getByRole('button', { name: 'Replace These Results' }).click();
      await window.answer('A preview comes first', '');
      await inSideBar('Replace 2 occurrences in 2 files').waitFor();
      await window.press('Control+Shift+F');
      await window.answer('Search on Device', 'speed');
      await inSideBar('1 result in 1 file').waitFor();
      await window.runCommand('workbench.view.explorer');
      await window.clickExplorerItem('src');
      await opens('Search on Device', () => window.press('Shift+Alt+F'));
      await window.inHost(
        ({ commands }, uri) => commands.executeCommand('devicefs.openTerminal', uri),
        board.uri(),
      );
      await window.terminalWith('$').waitFor();
      for (const [key, title] of [
        ['Control+P', 'Go to File on Device'],
        ['Control+Shift+H', 'Replace on Device'],
        ['Control+Shift+P', 'Type the name of a command'],
      ]) {
        await window.runCommand('workbench.action.terminal.focus');
        await window.press(key);
        await (key === 'Control+Shift+P' ? window.quickInputBox : window.question(title)).waitFor();
        await window.dismissQuickInput();
      }
    });
});

if (isThorough)
  describe('searching beside a local folder', () => {
    // The notice is shown only once, and other journeys bring it up in the shared window.
    const [window, open] = useOwnWindow();

    it('says what VS Code leaves out, and offers our search', async () => {
      await open({ folders: [{ uri: `qtc:${localFolder().folder}` }] });
      await openProject(window);
      await window.addFolders(localFolder().folder);
      await window.notification('leave out the folders on devices').waitFor();
      await window.press('Control+Shift+F');
      await window.statusMessage('This search leaves out');
      await window.screenshot('search-mixed');
      await window.sideBar.getByRole('button', { name: 'Search on Device' }).click();
      await window.question('Search on Device').waitFor();
    });
  });

// Every run has what the providers answer, in test/editor/proposed-search.test.ts.
if (isThorough)
  describe('searching with the proposed API', () => {
    const [window, open] = useOwnWindow();

    it("answers VS Code's own Ctrl+P and Ctrl+Shift+F, and replaces a match that spans lines", async () => {
      await open({
        proposed: true,
        settings: { 'search.searchOnType': false },
        folders: [{ uri: `qtc:${localFolder().folder}` }],
      });
      const { board, otherDevice } = await openProject(window);
      await window.press('Control+P');
      await window.quickInput.getByPlaceholder('Search files by name').fill('motor_control');
      await window.quickPickItem('motor_control.c').waitFor();
      assert.equal(await window.quickPickItem('.o.txt').count(), 0);
      await window.fillQuickInput('mtr.h');
      await window.pick('motor.h');
      await window.editorText.getByText('read_needle').waitFor();

      const view = window.page.locator('.search-view');
      const search = async (pattern: string, summary: string) => {
        await view.locator('.search-container textarea').first().fill(pattern);
        await window.press('Enter');
        await view.getByText(summary).first().waitFor();
      };
      await window.press('Control+Shift+F');
      await search('needle', '5 results in 4 files');
      await window.statusMessage(/Could not search.*secret.txt/);
      await window.screenshot('search-built-in');

      await view.getByRole('checkbox', { name: 'Use Regular Expression' }).click();
      await search('(left)\\n(right)', '1 result in 1 file');
      await view.getByRole('button', { name: 'Toggle Replace' }).click();
      await view.locator('.replace-container textarea').fill('$2 $1');
      // The button is enabled only when the search has ended.
      await view.locator('.codicon-search-replace-all:not(.disabled)').first().click();
      await window.answerDialog('Replace');
      await board.holds('never-opened.md', 'needle\né right left.\n');
      assert.equal(otherDevice.connections, 0);
    });
  });

import assert from 'node:assert/strict';
import { chmodSync, chownSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { openEditorWindow, pageLoad, type EditorWindow } from '../rig/editor-window';
import { requireTools } from '../rig/needs';
import { waitUntil } from '../rig/processes';
import { startRelay, type Relay } from '../rig/relay';
import { startSshd } from '../rig/sshd';
import { writeTree } from '../rig/tree';

describe('searching in a window of device folders', function () {
  this.timeout(90_000);
  let window: EditorWindow;
  let otherDevice: Relay;
  let replaced: string;

  const press = (keys: string) => window.page.keyboard.press(keys);
  const inSideBar = (text: string | RegExp) => window.page.locator('.part.sidebar').getByText(text).first();
  const button = (name: string) => window.quickInput.getByRole('button', { name });

  async function isAt(file: string, position: string): Promise<void> {
    await window.activeTab.getByText(file).waitFor();
    await window.page.locator('.statusbar').getByText(position).waitFor();
  }

  before(async function () {
    this.timeout(600_000);
    requireTools(this, 'sshd', 'chromium');
    const device = await startSshd();
    otherDevice = await startRelay(device.port);
    writeTree(device.folder, {
      'src/motor_control.c': '#include "motor.h"\n\nint speed = read_needle(1); // the Needle of the gauge\n',
      'build/linked.h': Buffer.from('\ufeffint read_needle(int gauge);\n', 'utf16le'),
      '.gitignore': 'ignored/\n',
      'ignored/motor_control.o.txt': 'needle\n',
      'notes.txt': 'A long line of notes, which has the needle only near its end.\n',
      'build/motor_control.o.txt': 'needle\n',
      'never-opened.md': 'needle\né left\nright.\n',
      'secret.txt': 'needle\n',
    });
    symlinkSync('../build/linked.h', join(device.folder, 'src/motor.h'));
    replaced = join(device.folder, 'never-opened.md');
    chownSync(replaced, device.uid, device.gid);
    chmodSync(join(device.folder, 'secret.txt'), 0);
    window = await openEditorWindow({
      folders: [{ uri: `ssh://board${device.folder}` }, { uri: 'qtc:/__qtc_devices__' }],
      sshConfig: device.configEntry('board') + device.configEntry('other', { port: otherDevice.port }),
      settings: {
        'devicefs.search.useBuiltIn': false,
        'search.exclude': { build: true },
        'workbench.colorTheme': 'Default Light Modern',
      },
    });
    await window.explorerItem('notes.txt').waitFor(pageLoad);
  });

  afterEach(async function () {
    if (this.currentTest?.isFailed()) await window.screenshot(`failed ${this.currentTest.title}`);
  });

  after(async () => {
    await window?.stop();
    await otherDevice?.stop();
  });

  describe('without the proposed API', () => {
    it('goes to a file and line with Ctrl+P', async () => {
      await press('Control+P');
      await window.quickInput.getByText('Go to File on Device').waitFor();
      await window.quickPickItem('notes.txt').waitFor();
      await window.fillQuickInput('mtrc:3:5');
      await window.quickPickItem('notes.txt').waitFor({ state: 'detached' });
      await window.screenshot('search-go-to-file');
      assert.equal(await window.quickPickItem('.o.txt').count(), 0);
      await press('Enter');
      await isAt('motor_control.c', 'Ln 3, Col 5');
    });

    it('still leads from Ctrl+P to the commands', async () => {
      await press('Control+P');
      await window.quickPickItem('notes.txt').waitFor();
      await window.fillQuickInput('>Device FS: Show');
      await window.quickPickItem('Show Log').waitFor();
      await press('Escape');
    });

    it('searches with Ctrl+Shift+F, and a click goes to the match', async () => {
      await press('Control+Shift+F');
      await window.quickInput.getByText('Search on Device').waitFor();
      await window.answer('needle');
      await inSideBar(/5 results in 4 files.*secret.txt.*Permission denied/).waitFor();
      await window.clickRow(inSideBar('only near its end'));
      await isAt('notes.txt', 'Ln 1, Col 43 (6 selected)');
      await window.screenshot('search-results-light');
    });

    it('takes options and globs, and explains a faulty expression', async () => {
      await press('Control+Shift+F');
      await button('Regular Expression').click();
      await window.fillQuickInput('needle(');
      await window.quickInput.getByText('Unterminated group').waitFor();
      await window.fillQuickInput('needle\\(\\w+');
      await button('Files to Include').click();
      await window.quickInput.getByText('Globs, with commas').waitFor();
      await window.answer('*.h');
      await window.quickInput.getByText('Files to Include: *.h').waitFor();
      await window.screenshot('search-prompt');
      await press('Enter');
      await inSideBar('1 result in 1 file').waitFor();
    });
  });

  describe('with the proposed API', () => {
    before(async () => {
      for (const scope of ['User', 'Machine']) {
        const file = join(window.profile.userData, scope, 'settings.json');
        const settings = readFileSync(file, 'utf8').replace('useBuiltIn": false', 'useBuiltIn": true');
        writeFileSync(file, settings.replace('Light Modern', 'Dark Modern'));
      }
      await window.page.locator('.monaco-workbench.vs-dark').waitFor();
      await window.screenshot('search-results-dark');
    });

    it('answers the built-in Ctrl+P', async () => {
      await waitUntil('the extension has seen the setting', async () => {
        await press('Escape');
        await window.quickInput.waitFor({ state: 'hidden' });
        await press('Control+P');
        await window.quickInput.waitFor();
        return window.quickInput.getByPlaceholder('Search files by name').isVisible();
      });
      await window.fillQuickInput('motor_control');
      await window.quickPickItem('motor_control.c').waitFor();
      await window.quickPickItem('notes.txt').waitFor({ state: 'detached' });
      assert.equal(await window.quickPickItem('.o.txt').count(), 0);
      await window.fillQuickInput('mtr.h');
      await window.pick('motor.h');
      await window.activeTab.getByText('motor.h').waitFor();
    });

    it('answers the built-in Ctrl+Shift+F', async () => {
      await press('Control+Shift+F');
      await window.page.locator('.search-view .search-container textarea').first().fill('needle');
      await press('Enter');
      await inSideBar('5 results in 4 files').waitFor();
      await window.page
        .locator('.statusbar')
        .getByText(/Could not search.*secret.txt/)
        .waitFor();
      await window.screenshot('search-built-in');
    });

    it('replaces a match that spans lines', async () => {
      const view = window.page.locator('.search-view');
      await view.getByRole('checkbox', { name: 'Use Regular Expression' }).click();
      await view.locator('.search-container textarea').first().fill('(left)\\n(right)');
      await press('Enter');
      await inSideBar('1 result in 1 file').waitFor();
      await view.getByRole('button', { name: 'Toggle Replace' }).click();
      await view.locator('.replace-container textarea').fill('$2 $1');
      await press('Control+Alt+Enter');
      await window.answerDialog('Replace');
      await waitUntil('it is saved', () => readFileSync(replaced, 'utf8') === 'needle\né right left.\n');
    });

    it('has, either way, connected to no device through the top of the qtc tree', () => {
      assert.equal(otherDevice.connections, 0);
    });
  });
});

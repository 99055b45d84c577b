import assert from 'node:assert/strict';
import { requireTools } from '../rig/needs';
import { commandLinesOf, listenersOf, waitUntil } from '../rig/processes';
import { sampleFiles } from '../rig/sample-files';
import { addDistantDevice } from './places';
import { useSharedWindow } from './windows';

describe('debugging', () => {
  const window = useSharedWindow();

  it('stops at F9 after F5 with no launch.json, takes input, and ends with the connection', async function () {
    requireTools(this, 'root', 'debugpy');
    const board = await addDistantDevice(window);
    board.write({ 'report.py': sampleFiles['opt/station/report.py'] });
    await window.addFolders(board.uri());
    await window.openFile('report.py');
    await window.editorText.click({ position: { x: 5, y: 5 } });
    await window.press('Control+End');
    await window.press('ArrowUp');
    await window.press('F9');
    await window.page.locator('.codicon-debug-breakpoint').first().waitFor();
    await window.press('F5');
    const question = await window.dialog.innerText();
    await window.screenshot('debug-trust');
    await window.answerDialog('Trust');
    await window.terminalWith('Your name?').waitFor();
    await window.enter('Ada');
    await window.page.locator('.debug-top-stack-frame-line').first().waitFor();
    await window.page.locator('.debug-call-stack', { hasText: 'report.py' }).waitFor();
    await window.screenshot('debug');
    assert.deepEqual(listenersOf(board.uid), []);
    assert.match(question, /Debugging/);

    board.relay.cut();
    await window.notification('Debugging has ended').waitFor();
    await waitUntil('the session has ended', () => window.inHost(({ debug }) => !debug.activeDebugSession));
    await waitUntil('no process is left', () => !/debugpy/.test(commandLinesOf(board.uid).join()));
    await window.screenshot('debug-lost');
    assert.equal(board.read('.vscode/launch.json'), undefined);
    await window.inHost(({ debug }) => debug.removeBreakpoints(debug.breakpoints));
    await window.runCommand('workbench.view.explorer');
  });
});

import assert from 'node:assert/strict';
import { waitUntil } from '../rig/processes';
import { isThorough } from '../rig/thoroughness';
import { addDevice } from './places';
import { useOwnWindow } from './windows';

const name = 'app.code-workspace';
const text = `{
  "folders": [{ "path": "." }],
  "settings": { "editor.tabSize": 7 },
  "tasks": { "version": "2.0.0", "tasks": [{ "label": "build", "type": "devicefs", "command": "make" }] },
  "launch": { "configurations": [{ "name": "App", "type": "devicefs", "request": "launch" }] }
}
`;

(isThorough ? describe : describe.skip)("a device's workspace file", () => {
  const [window, open] = useOwnWindow();
  const applied = () =>
    window.inHost(({ workspace }) => {
      const all = workspace.getConfiguration();
      return ['editor.tabSize', 'tasks', 'launch'].filter((key) =>
        /7|build|App/.test(JSON.stringify(all.inspect(key)?.workspaceValue ?? '')),
      );
    });

  it('configures nothing until the device is trusted, and can be edited meanwhile', async () => {
    await open();
    const board = await addDevice(window);
    board.write({ [name]: text });
    const run = (command: string) =>
      window.inHost(
        ({ commands, Uri }, command, uri) => void commands.executeCommand(command, Uri.parse(uri)),
        command,
        board.uri(name),
      );
    let saved = text;
    async function edit(comment: string) {
      await window.editorText.getByText('editor.tabSize').waitFor();
      await window.type(comment);
      await window.save();
      await board.holds(name, (saved += comment));
      await window.runCommand('workbench.action.closeAllEditors');
    }
    await run('devicefs.openFile');
    await edit('// In another window.');

    await window.loading(() => run('vscode.openFolder'));
    const question = window.notification('Do you trust');
    await waitUntil('it is read', async () => (await question.count()) + (await applied()).length > 0);
    assert.deepEqual(await applied(), []);
    await window.screenshot('workspace-question');
    await window.answerNotification('Do you trust', "Don't Trust");
    await window.notification('is not loaded').waitFor();
    await window.screenshot('workspace-refused');
    await window.answerNotification('is not loaded', 'Open as Text');
    await edit(' In its own.');
    await run('devicefs.openFile');
    await window.editorText.getByText('In its own').waitFor();
    await window.screenshot('workspace-text');
    await edit(' By its address.');
    assert.deepEqual(await applied(), []);

    // VS Code starts its extensions anew when the first folder appears.
    await run('devicefs.manageTrust');
    await window.loading(() => window.answerDialog('Trust'));
    await window.explorerItem(name).waitFor();
    // Settings that arrive together with new folders reach extensions only with the next change of any setting.
    await window.configure({ 'editor.fontSize': 15 });
    await waitUntil('all is applied', async () => (await applied()).length === 3);
    assert.equal(board.read(name), saved);
  });
});

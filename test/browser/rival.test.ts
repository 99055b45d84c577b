import assert from 'node:assert/strict';
import { writeOtherExtension } from '../rig/other-extension';
import { isThorough } from '../rig/thoroughness';
import { addDevice, localFolder } from './places';
import { useOwnWindow } from './windows';

const rival = `
  const provider = { onDidChangeFile: new vscode.EventEmitter().event };
  for (const method of ['watch', 'stat', 'readDirectory', 'createDirectory', 'readFile', 'writeFile', 'delete', 'rename'])
    provider[method] = () => { throw new Error('The rival was asked.'); };
  vscode.workspace.registerFileSystemProvider('ssh', provider);`;

// Every run has the decision itself, in test/editor/schemes.test.ts.
if (isThorough)
  describe('beside another extension that owns ssh', () => {
    const [window, open] = useOwnWindow();

    it('says so once, and works through qtc', async () => {
      // An empty window would reload when a folder is added. That can cut short code-server's write of its workspace cache,
      // and with an empty cache it often shows the workspace with no folders.
      await open({
        folders: [{ path: localFolder().folder }],
        extensions: [writeOtherExtension('rival', rival)],
      });
      const board = await addDevice(window);
      board.write({ 'app/notes.txt': 'first ' });
      await window.startCommand('devicefs.addFolder');
      await window.notification('already handles ssh').waitFor();
      await window.pick(board.name);
      await window.quickPickItem('Add this folder').waitFor();
      await window.screenshot('rival');
      await window.answer('Add this folder', board.at('app'));
      await window.openFile('notes.txt');
      await window.type('second');
      await window.save();
      assert.equal(board.read('app/notes.txt'), 'first second');

      await window.reload();
      await window.explorerItem('notes.txt').waitFor();
      assert.equal(await window.notification('already handles ssh').count(), 0);
    });
  });

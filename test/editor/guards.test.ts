// Two guards for the moments in which VS Code has lost track of a file.
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import * as vscode from 'vscode';
import type { DeviceFsApi } from '../../src/api';
import { EditorVersions } from '../../src/editor/provider/editor-versions';
import { checkVersion } from '../../src/engines/versions';
import { contentOf } from '../../src/files/pipelining';
import { folderEngine } from '../api/folder-engine';
import { rejectsWith } from '../rig/assertions';
import { waitUntil } from '../rig/processes';
import { append, localThroughQtc, revertAndClose, scratchIn } from './support';

describe('New File', () => {
  it('does not empty a file that VS Code took for missing, because looking at it failed', async () => {
    const { folder, at, write } = scratchIn(localThroughQtc);
    write('only-copy', 'precious');
    const engine = folderEngine(folder);
    let failuresLeft = 0;
    const info = async (path: string) =>
      path === '/only-copy' && failuresLeft-- > 0
        ? Promise.reject(new Error('I/O error'))
        : engine.info(path);
    const { registerEngine } = await vscode.extensions
      .getExtension<DeviceFsApi>('devicefs.devicefs')!
      .activate();
    const registration = registerEngine('flaky', {
      hosts: () => ['disk'],
      connect: () => ({ ...engine, info }),
    });
    const uri = vscode.Uri.parse('qtc:/__qtc_devices__/flaky/disk/only-copy');
    const edit = new vscode.WorkspaceEdit();
    edit.createFile(uri);
    // VS Code looks once for the edit, once to create the file, and once to write it.
    failuresLeft = 3;
    const isCreated = await vscode.workspace.applyEdit(edit);
    registration.dispose();
    assert.ok(failuresLeft < 0, 'VS Code never came to write.');
    assert.deepEqual([isCreated, readFileSync(at('only-copy'), 'utf8')], [false, 'precious']);
  });
});

describe('unsaved edits that outlive a reload', () => {
  it('still know the version that they started from', async () => {
    const stored = new Map<string, string>();
    const storage: vscode.Memento = {
      keys: () => [...stored.keys()],
      get: (key: string, otherwise?: unknown) => (stored.has(key) ? JSON.parse(stored.get(key)!) : otherwise),
      update: async (key, value) => void stored.set(key, JSON.stringify(value)),
    };
    const { uri, at, write } = scratchIn(localThroughQtc);
    write('conf', 'port=1');
    const before = new EditorVersions(storage);
    const listeners = vscode.Disposable.from(...before.start());
    before.didRead(uri('conf'), {
      data: Buffer.from('port=1'),
      info: { type: 'file', size: 6, mode: 0o644, modified: 1 },
    });
    const document = await vscode.workspace.openTextDocument(uri('conf'));
    await append(document, ' mine');
    await waitUntil('the version is stored', () => [...stored.values()].join().includes('digest'));
    listeners.dispose();

    // After the reload, VS Code restores the edits from its backup without reading the file.
    writeFileSync(at('conf'), 'port=2');
    const expected = await new EditorVersions(storage).expectedFor(
      uri('conf'),
      Buffer.from(document.getText()),
    );
    await rejectsWith(checkVersion(contentOf(readFileSync(at('conf'))), expected), 'changed');
    await checkVersion(contentOf(Buffer.from('port=1')), expected);
    await revertAndClose(document);
  });
});

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import * as vscode from 'vscode';
import type { DeviceFsApi } from '../../src/api';
import { folderEngine } from '../api/folder-engine';
import { localThroughQtc, scratchIn } from './support';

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

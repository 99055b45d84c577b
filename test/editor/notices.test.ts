import assert from 'node:assert/strict';
import { mock } from 'node:test';
import { setImmediate } from 'node:timers/promises';
import * as vscode from 'vscode';
import { Emitter } from '../../src/base/events';
import { FileError } from '../../src/base/file-error';
import type { Device } from '../../src/devices/device';
import type { Devices } from '../../src/devices/devices';
import { Notices } from '../../src/editor/widgets/notices';
import { FilePath } from '../../src/path/file-path';

describe('notices', () => {
  const onBoard = (file: string) => FilePath.fromParts('ssh', 'board', file);
  const refusal = (file: string) => new FileError('unreachable', 'Connection refused', 'read', onBoard(file));

  function startNotices() {
    const shown: string[] = [];
    const log = {
      error: (message: string) => void shown.push(message),
      debug() {},
    } as vscode.LogOutputChannel;
    const states = new Emitter<Device>();
    const notices = new Notices({ inUse: [] as Device[], onDidChangeState: states.on } as Devices, log);
    const connect = () => states.fire({ root: onBoard('/'), connector: { state: 'connected' } } as Device);
    return { notices, shown, connect };
  }

  it('names a device that is down once, and not the files that VS Code probed for', () => {
    const { notices, shown } = startNotices();
    for (const file of ['/app/.vscode/settings.json', '/app']) notices.showOnce(refusal(file));
    assert.deepEqual(shown, ['Cannot connect to ssh://board: Connection refused.']);
  });

  it('shows nothing more when a closing window rejects a message', async () => {
    const errors = mock.method(vscode.window, 'showErrorMessage', async () => undefined);
    errors.mock.mockImplementationOnce(() => Promise.reject(new vscode.CancellationError()));
    startNotices().notices.show(new Error('It failed'));
    await setImmediate();
    errors.mock.restore();
    assert.equal(errors.mock.callCount(), 1);
  });

  it('brings up the explorer on recovery only if it may have missed something', () => {
    const { notices, connect } = startNotices();
    let refreshes = 0;
    const listening = vscode.Disposable.from(
      vscode.commands.registerCommand('workbench.files.action.refreshFilesExplorer', () => refreshes++),
      notices.refreshExplorerOnRecovery(),
    );
    try {
      notices.show(refusal('/app'));
      connect();
      assert.equal(refreshes, 0);
      notices.showOnce(refusal('/app'));
      connect();
      assert.equal(refreshes, 1);
    } finally {
      listening.dispose();
    }
  });
});

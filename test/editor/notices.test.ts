import assert from 'node:assert/strict';
import type * as vscode from 'vscode';
import type { Devices } from '../../src/devices/devices';
import { Notices } from '../../src/editor/notices';
import { FileError } from '../../src/engines/file-error';
import { FilePath } from '../../src/path/file-path';

describe('notices', () => {
  it('names a device that is down once, and not the files that VS Code probed for', () => {
    const shown: string[] = [];
    const log = { error: (message: string) => void shown.push(message) } as vscode.LogOutputChannel;
    const notices = new Notices({} as Devices, log);
    for (const file of ['/app/.vscode/settings.json', '/app']) {
      const path = FilePath.fromParts('ssh', 'board', file);
      notices.showOnce(new FileError('unreachable', 'Connection refused', 'read', path));
    }
    assert.deepEqual(shown, ['Cannot connect to ssh://board: Connection refused.']);
  });
});

import assert from 'node:assert/strict';
import { readdirSync, rmSync } from 'node:fs';
import { mock } from 'node:test';
import * as vscode from 'vscode';
import { deviceOfKind, localThroughQtc, scratchIn } from './support';

const { executeCommand } = vscode.commands;

describe("a program's deployment", () => {
  afterEach(() => mock.restoreAll());

  it('deletes nothing once the local folder is empty, and names the cause of a bad request', async () => {
    const [here, there] = [scratchIn(localThroughQtc), scratchIn(deviceOfKind('full'))];
    const errors = mock.method(vscode.window, 'showErrorMessage', async () => undefined);
    const deploy = (options: object) =>
      executeCommand('devicefs.deploy', vscode.Uri.file(here.folder), undefined, options);
    const options = { to: there.uri().toString(), delete: true };
    here.write('a', 'a');
    assert.deepEqual(await deploy(options), { sent: ['a'], deleted: [], conflicts: [] });
    rmSync(here.at('a'));
    for (const [request, cause] of [
      [options, /has become empty/],
      [{}, /"to" must be/],
      [{ to: 'ssh://full' }, /names no folder/],
      [{ ...options, exclude: 3 }, /list of globs/],
    ] as const) {
      assert.equal(await deploy(request), undefined);
      assert.match(String(errors.mock.calls.at(-1)?.arguments[0]), cause);
    }
    assert.deepEqual(readdirSync(there.folder), ['a']);
  });
});

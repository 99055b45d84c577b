import assert from 'node:assert/strict';
import { mock } from 'node:test';
import * as vscode from 'vscode';
import { Uris } from '../../src/editor/host/uris';
import { registerSchemes } from '../../src/editor/provider/schemes';
import type { Services } from '../../src/editor/services';
import { FilePath } from '../../src/path/file-path';

describe('a scheme that another extension owns', () => {
  afterEach(() => mock.restoreAll());

  // The installed extension is the rival of the second copy that this test starts.
  it('is mentioned once, and its devices are reached through qtc:', async () => {
    await vscode.extensions.getExtension('devicefs.devicefs')!.activate();
    const messages = mock.method(vscode.window, 'showInformationMessage', async () => undefined);
    const commands = mock.method(vscode.commands, 'executeCommand', async () => undefined);
    const stored = new Map<string, unknown>();
    const globalState = { get: (key, usual) => stored.get(key) ?? usual, update: stored.set.bind(stored) };
    const uris = new Uris();
    const start = () =>
      registerSchemes(
        { context: { globalState }, log: { warn() {} }, uris } as unknown as Services,
        {} as never,
      );

    assert.deepEqual([start(), start()], [[], []]);
    const aboutSsh = messages.mock.calls.filter((call) => /already handles ssh:/.test(call.arguments[0]!));
    assert.equal(aboutSsh.length, 1);
    assert.equal(
      String(uris.toUri(FilePath.fromParts('ssh', 'board', '/etc'))),
      'qtc:/__qtc_devices__/ssh/board/etc',
    );
    assert.deepEqual(commands.mock.calls.at(-1)!.arguments, ['setContext', 'devicefs.schemes', ['qtc']]);
  });
});

import assert from 'node:assert/strict';
import { mock } from 'node:test';
import * as vscode from 'vscode';

/** VS Code refuses to show a modal dialog during tests. Resolves to the other warnings, and fails on an error message. */
export async function answeringDialogs(answer: string, work: () => Thenable<unknown>): Promise<string[]> {
  const warnings: string[] = [];
  const errors: string[] = [];
  mock.method(vscode.window, 'showErrorMessage', async (message: string) => void errors.push(message));
  mock.method(
    vscode.window,
    'showWarningMessage',
    async (message: string, options?: vscode.MessageOptions) =>
      options?.modal ? answer : void warnings.push(message),
  );
  try {
    await work();
    return warnings;
  } finally {
    mock.restoreAll();
    assert.deepEqual(errors, []);
  }
}

import { mock } from 'node:test';
import * as vscode from 'vscode';

/** VS Code refuses to show a modal dialog during tests. Resolves to the warnings that were shown meanwhile. */
export async function answeringDialogs(answer: string, work: () => Thenable<unknown>): Promise<string[]> {
  const show = mock.method(
    vscode.window,
    'showWarningMessage',
    async (_: string, options?: vscode.MessageOptions) => (options?.modal ? answer : undefined),
  );
  try {
    await work();
    return show.mock.calls.map(({ arguments: [message] }) => String(message));
  } finally {
    show.mock.restore();
  }
}

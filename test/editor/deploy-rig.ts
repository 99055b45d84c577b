// What a user sees of a deployment, for tests in the extension host.
import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { mock } from 'node:test';
import { isDeepStrictEqual } from 'node:util';
import * as vscode from 'vscode';
import type { ComparedGroup } from '../../src/editor/widgets/comparison-view';
import { waitUntil } from '../rig/processes';
import { writeTree } from '../rig/tree';
import { append, deviceOfKind, localThroughFile, scratchIn, type Place } from './support';

// The extension makes its status bar item and its view once, at the first use by any test.
const statusItems: vscode.StatusBarItem[] = [];
vscode.window.createStatusBarItem = new Proxy(vscode.window.createStatusBarItem, {
  apply: (...call) => statusItems[statusItems.push(Reflect.apply(...call)) - 1],
});
let view: { getChildren(): { group: ComparedGroup }[] } | undefined;
vscode.window.createTreeView = new Proxy(vscode.window.createTreeView, {
  apply(create, self, [id, options]) {
    if (id === 'devicefs.comparison') view = options.treeDataProvider;
    return Reflect.apply(create, self, [id, options]);
  },
});

export const statusSays = (words: string) =>
  waitUntil(`the status bar says ${words}`, () => statusItems.some(({ text }) => text?.includes(words)));

export const setMappings = (value: unknown) =>
  vscode.workspace
    .getConfiguration('devicefs', vscode.workspace.workspaceFolders![0])
    .update('deploy', value, vscode.ConfigurationTarget.Workspace);

export const groupOfView = (label: string) => view?.getChildren().find(({ group }) => group.label === label);

/** Waits until the Comparison view has exactly these groups and paths. */
export async function viewShows(groups: Record<string, string[]>): Promise<void> {
  const shown = () =>
    Object.fromEntries(
      (view?.getChildren() ?? []).map(({ group }) => [group.label, group.files.map(({ path }) => path)]),
    );
  await waitUntil('the view agrees', () => isDeepStrictEqual(shown(), groups)).catch(() =>
    assert.deepEqual(shown(), groups),
  );
}

export async function saveInEditor(uri: vscode.Uri, addition: string): Promise<void> {
  const document = await vscode.workspace.openTextDocument(uri);
  await append(document, addition);
  assert.ok(await document.save());
}

export type Folder = ReturnType<typeof folderIn>;

export function folderIn(place: Place, files: Record<string, string> = {}) {
  const scratch = scratchIn(place);
  const read = (name: string) =>
    existsSync(scratch.at(name)) ? readFileSync(scratch.at(name), 'utf8') : undefined;
  writeTree(scratch.folder, files);
  const holds = (name: string, text: string) => waitUntil(`${name} holds ${text}`, () => read(name) === text);
  return { ...scratch, read, holds };
}

/** Stands in for the user until the mocks are restored. A dialog gets its first button, unless `answers` has another. */
export function actAsUser() {
  const [dialogs, answers]: string[][] = [[], []];
  const messages: { text: string; buttons: string[]; press(button: string): void }[] = [];
  for (const name of ['showInformationMessage', 'showWarningMessage', 'showErrorMessage'] as const)
    mock.method(vscode.window, name, async (text: string, ...rest) => {
      if (!rest[0]?.modal) return new Promise((press) => messages.push({ text, buttons: rest, press }));
      dialogs.push(`${text}\n${rest[0].detail}`);
      return answers.shift() ?? rest[1];
    });
  return {
    dialogs,
    answers,
    messages,
    /** Waits for the message, which then counts as read. */
    async reads(pattern: RegExp, button?: string): Promise<void> {
      const place = () => messages.findIndex(({ text }) => pattern.test(text));
      await waitUntil('it is shown', () => place() >= 0).catch(() =>
        assert.fail(`No message matches ${pattern}: ${messages.map(({ text }) => text).join('\n')}`),
      );
      const [{ buttons, press }] = messages.splice(place(), 1);
      if (!button) return;
      assert.ok(buttons.includes(button), `${button} is not among ${buttons}`);
      press(button);
    },
  };
}

/** A local project that has been deployed once. */
export async function deployedProject(files: Record<string, string>, entry: object = {}) {
  const [here, there] = [folderIn(localThroughFile, files), folderIn(deviceOfKind('full'))];
  const user = actAsUser();
  const command = (name: string, path = '') =>
    vscode.commands.executeCommand(`devicefs.${name}`, here.uri(path));
  await setMappings([{ from: here.folder, to: there.uri().toString(), ...entry }]);
  await command('deploy');
  await user.reads(/^Deployed to/);
  user.dialogs.length = user.messages.length = 0;
  return { here, there, user, command };
}

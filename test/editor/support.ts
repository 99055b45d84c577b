import assert from 'node:assert/strict';
import { chownSync, mkdtempSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as vscode from 'vscode';
import { createOwnedFolder } from '../rig/account';
import { isThorough } from '../rig/thoroughness';
import { devices, localFolder, type RigDevice } from './rig';

/** A folder that the extension reaches under `root`, and that the test can see at `folder`. */
export type Place = Pick<RigDevice, 'name' | 'root' | 'folder' | 'uid' | 'gid'>;

export function deviceOfKind(kind: RigDevice['kind']): RigDevice {
  return devices.find((device) => device.kind === kind)!;
}

/** The devices of these kinds that the run has. A thorough run adds the other kinds, but for the slow one. */
export function usualDevices(...kinds: RigDevice['kind'][]): RigDevice[] {
  return devices.filter(({ kind }) => kinds.includes(kind) || (isThorough && kind !== 'slow'));
}

export function throughQtc(device: RigDevice): Place {
  const path = `/__qtc_devices__/${device.scheme}/${device.name}${device.folder}`;
  return { ...device, name: `${device.name} through qtc`, root: vscode.Uri.from({ scheme: 'qtc', path }) };
}

export const localThroughQtc: Place = {
  name: 'this computer through qtc',
  root: vscode.Uri.from({ scheme: 'qtc', path: localFolder }),
  folder: localFolder,
  uid: process.getuid?.() ?? 0,
  gid: process.getgid?.() ?? 0,
};

export const localThroughFile: Place = {
  ...localThroughQtc,
  name: 'file:',
  root: vscode.Uri.file(localFolder),
};

/** Resolves to whether the move succeeded. The explorer announces its moves, and `workspace.fs` does not. */
export const movers = {
  'workspace.fs': (from, to, options = {}) =>
    vscode.workspace.fs.rename(from, to, options).then(
      () => true,
      () => false,
    ),
  'the explorer': (from, to, options = {}) => {
    const edit = new vscode.WorkspaceEdit();
    edit.renameFile(from, to, options);
    return vscode.workspace.applyEdit(edit).then(undefined, () => false);
  },
} satisfies Record<string, (from: vscode.Uri, to: vscode.Uri, options?: object) => Thenable<boolean>>;

/** A fresh folder in the place. */
export function scratchIn(place: Place) {
  const folder = createOwnedFolder(mkdtempSync(join(place.folder, 'test-')), place);
  const root = vscode.Uri.joinPath(place.root, folder.slice(place.folder.length));
  return {
    folder,
    uri: (name = '') => vscode.Uri.joinPath(root, name),
    at: (name: string) => join(folder, name),
    mkdir: (name: string) => createOwnedFolder(join(folder, name), place),
    write(name: string, content: string | Buffer) {
      writeFileSync(join(folder, name), content);
      chownSync(join(folder, name), place.uid, place.gid);
    },
  };
}

/** Resolves to the error, for a look at its message. */
export async function failsWith(work: Thenable<unknown>, code: string): Promise<Error> {
  const error = await Promise.resolve(work).then(
    () => assert.fail(`It succeeded, and should have failed with ${code}.`),
    (failure: vscode.FileSystemError) => failure,
  );
  assert.equal(error.code, code, error.message);
  return error;
}

export async function append(document: vscode.TextDocument, text: string): Promise<void> {
  const edit = new vscode.WorkspaceEdit();
  edit.insert(document.uri, document.positionAt(Infinity), text);
  assert.ok(await vscode.workspace.applyEdit(edit));
}

export async function revertAndClose(document: vscode.TextDocument): Promise<void> {
  await vscode.window.showTextDocument(document);
  await vscode.commands.executeCommand('workbench.action.revertAndCloseActiveEditor');
}

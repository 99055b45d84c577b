// The extension's side of the rows on work that is done a second time. It runs in the real extension host.
import assert from 'node:assert/strict';
import { appendFileSync, existsSync, readFileSync, rmSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { mock } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import * as vscode from 'vscode';
import { syncRows, time, type BulkFacts, type Recorder } from './measuring';
import { filesIn, measureSync, writeTree } from './sync';

const { executeCommand } = vscode.commands;
const { file, parse } = vscode.Uri;

export async function measureSyncInHost(record: Recorder, facts: BulkFacts): Promise<void> {
  // A question is answered at once, with its first button.
  mock.method(vscode.window, 'showWarningMessage', async (_text: string, ...rest: unknown[]) =>
    rest.find((item) => typeof item === 'string'),
  );
  const copyOf = (tree: string, host: string, parent: string) => `ssh://${host}${parent}/${basename(tree)}`;
  await measureSync(record, facts, {
    connect: (host) => vscode.workspace.fs.stat(parse(`ssh://${host}/`)),
    upload: (tree, host, parent) =>
      executeCommand('devicefs.upload', parse(`ssh://${host}${parent}`), undefined, [file(tree)]),
    deploy: (tree, ...place) =>
      executeCommand('devicefs.deploy', file(tree), undefined, { to: copyOf(tree, ...place) }),
    compare: async (tree, ...place) =>
      assert.deepEqual(
        await executeCommand('devicefs.compareFolders', file(tree), undefined, parse(copyOf(tree, ...place))),
        [],
      ),
  });
  await record.costs(syncRows.saveDuringSwitch, async () => ({ ms: await saveDuringSwitch(facts) }), 1);
  mock.restoreAll();
}

/** The switch changes 2,500 files and deletes 500. The save is made once the first change has reached the device. */
async function saveDuringSwitch({ local, remote }: BulkFacts): Promise<number> {
  const [{ uri: workspace }] = vscode.workspace.workspaceFolders!;
  const here = writeTree(join(local, 'sources'), join(workspace.fsPath, 'branch'), 4000);
  const there = join(remote, 'branch');
  const settings = vscode.workspace.getConfiguration('devicefs', workspace);
  await settings.update('deploy', [{ from: 'branch', to: `ssh://thin${there}`, onSave: true, delete: true }]);
  assert.ok(await executeCommand('devicefs.deploy'));

  const files = filesIn(here);
  const [changed, deleted, saved] = [files.slice(0, 2500), files.slice(2500, 3000), files.at(-1)!];
  const document = await vscode.workspace.openTextDocument(join(here, saved));
  const edit = new vscode.WorkspaceEdit();
  edit.insert(document.uri, new vscode.Position(0, 0), 'x');
  await vscode.workspace.applyEdit(edit);
  await sleep(2000);

  for (const name of changed) appendFileSync(join(here, name), '// another branch\n');
  for (const name of deleted) rmSync(join(here, name));
  const hasArrived = (name: string) => statSync(join(there, name)).size === statSync(join(here, name)).size;
  const some = changed.filter((_, index) => index % 25 === 0);
  while (!some.some(hasArrived)) await sleep(20);
  const elapsed = await time(async () => {
    assert.ok(await document.save());
    while (readFileSync(join(there, saved), 'utf8') !== document.getText()) await sleep(2);
  });
  while (!changed.every(hasArrived) || deleted.some((name) => existsSync(join(there, name))))
    await sleep(500);

  await settings.update('deploy', undefined);
  // A workspace with a deployment activates the extension, and later hosts measure that.
  rmSync(join(workspace.fsPath, '.vscode'), { recursive: true, force: true });
  return elapsed;
}

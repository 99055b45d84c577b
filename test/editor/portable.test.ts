// Everyday work, through VS Code's API alone, so that it runs on every system and with any device that the rig has there.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { mkdtempSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as vscode from 'vscode';
import type { SearchAnswer } from '../../src/editor/search/text-search';
import { treeOnDisk } from '../rig/assertions';
import { waitUntil } from '../rig/processes';
import { writeTree } from '../rig/tree';
import { answeringDialogs } from './dialogs';
import { localFolder } from './rig';
import { append, failsWith, revertAndClose, usualDevices } from './support';

const { fs } = vscode.workspace;
const run = <T>(name: string, ...args: unknown[]) =>
  vscode.commands.executeCommand<T>(`devicefs.${name}`, ...args);
const read = async (uri: vscode.Uri) => Buffer.from(await fs.readFile(uri)).toString();
const namesIn = async (uri: vscode.Uri) => (await fs.readDirectory(uri)).map(([name]) => name).sort();

const places = [
  ...usualDevices('board'),
  { name: 'the demo device', root: vscode.Uri.parse('ssh://demo/') },
  { name: 'this computer through qtc', root: vscode.Uri.file(localFolder).with({ scheme: 'qtc' }) },
];

for (const { name, root } of places) {
  describe(`everyday work on ${name}`, () => {
    let top: vscode.Uri;
    const uri = (path = '') => vscode.Uri.joinPath(top, path);
    const write = (path: string, text: string) => fs.writeFile(uri(path), Buffer.from(text));
    beforeEach(() => fs.createDirectory((top = vscode.Uri.joinPath(root, randomUUID()))));

    it('browses, renames, copies and deletes', async () => {
      await write('src/Grüße 1.c', 'int a;');
      await fs.rename(uri('src/Grüße 1.c'), uri('src/main.c'));
      await fs.copy(uri('src'), uri('copy'));
      assert.deepEqual([await namesIn(uri()), await read(uri('copy/main.c'))], [['copy', 'src'], 'int a;']);
      await fs.delete(uri('src'), { recursive: true });
      await failsWith(fs.stat(uri('src/main.c')), 'FileNotFound');
    });

    it('saves from the editor, and leaves no other file', async () => {
      await write('app.conf', 'a = 1\n');
      const document = await vscode.workspace.openTextDocument(uri('app.conf'));
      await append(document, 'b = 2\n');
      assert.ok(await document.save());
      assert.deepEqual([await read(uri('app.conf')), await namesIn(uri())], ['a = 1\nb = 2\n', ['app.conf']]);
      await revertAndClose(document);
    });

    it('searches', async () => {
      await write('src/a.c', 'one\r\nthe needle\r\n');
      await write('b.txt', 'nothing');
      const { matches } = await run<SearchAnswer>('search', uri(), undefined, 'needle');
      assert.deepEqual(
        matches.map(({ uri, range }) => [String(uri), range.start.line]),
        [[String(uri('src/a.c')), 1]],
      );
      await run('clearSearch');
    });

    it('reports a change to a watcher', async () => {
      const watcher = vscode.workspace.createFileSystemWatcher(new vscode.RelativePattern(uri(), '*'));
      const seen: string[] = [];
      watcher.onDidCreate((created) => seen.push(String(created)));
      await write('new', '');
      await waitUntil('it is reported', () => seen.includes(String(uri('new')))).finally(() =>
        watcher.dispose(),
      );
    });

    it('uploads, replaces and downloads a tree', async () => {
      const local = mkdtempSync(join(localFolder, 'test-'));
      writeTree(local, { 'app/src/a.c': 'a', 'app/big': Buffer.alloc(3 << 20, 'ab'), 'back/other': '' });
      await answeringDialogs('', async () =>
        assert.equal(await run('upload', uri(), undefined, join(local, 'app')), true),
      );
      writeTree(local, { 'app/src/a.c': 'changed' });
      await answeringDialogs('Replace', async () =>
        assert.equal(
          await run('copyToDevice', vscode.Uri.file(join(local, 'app/src')), undefined, uri('app')),
          true,
        ),
      );
      assert.equal(await run('download', uri('app'), undefined, vscode.Uri.file(join(local, 'back'))), true);
      assert.deepEqual(treeOnDisk(join(local, 'back/app')), treeOnDisk(join(local, 'app')));
      assert.equal(readFileSync(join(local, 'back/app/src/a.c'), 'utf8'), 'changed');
    });

    it('gives paths and properties', async () => {
      await write('a/file', 'text');
      await fs.createDirectory(uri('b'));
      const separator = root.path.includes(':') ? '\\' : '/';
      assert.equal(
        await run('copyRelativePathFrom', uri('a/file'), undefined, uri('b')),
        ['..', 'a', 'file'].join(separator),
      );
      assert.ok(
        (await run<string>('copyNativePath', uri('a/file'))).endsWith(['', 'a', 'file'].join(separator)),
      );
      const [sheet] = await run<Record<string, string>[]>('showProperties', uri('a/file'));
      assert.equal(sheet?.Size, '4 bytes');
      await vscode.commands.executeCommand('workbench.action.closeActiveEditor');
    });
  });
}

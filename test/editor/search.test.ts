import assert from 'node:assert/strict';
import { readFileSync, symlinkSync } from 'node:fs';
import * as vscode from 'vscode';
import { folderLabel } from '../../src/editor/search/folders';
import type { ProposedWorkspace } from '../../src/editor/search/proposed-api';
import type { ReplaceAnswer } from '../../src/editor/search/replace';
import { leadOf } from '../../src/editor/search/results-view';
import type { SearchAnswer } from '../../src/editor/search/text-search';
import { FilePath } from '../../src/path/file-path';
import { waitUntil } from '../rig/processes';
import { append, deviceOfKind, localThroughQtc, revertAndClose, scratchIn, throughQtc } from './support';

function search(uri: unknown, query: unknown, selection?: unknown[]) {
  return vscode.commands.executeCommand<SearchAnswer | undefined>('devicefs.search', uri, selection, query);
}

function placesIn(answer: SearchAnswer | undefined): string[] | undefined {
  return answer?.matches.map(({ uri, range: { start } }) => `${uri} ${start.line}:${start.character}`);
}

describe('searching', () => {
  after(() => vscode.commands.executeCommand('devicefs.clearSearch'));

  it('shortens the text before a match between words', () => {
    const leads = {
      '    double celsius = ': 'double celsius = ',
      'if (a < b) x = ': 'if (a < b) x = ',
      'static const double celsius = ': '…double celsius = ',
      'const größe = höchste_temperatur(': '…höchste_temperatur(',
      [`${'x'.repeat(50)}(`]: `…${'x'.repeat(15)}(`,
    };
    for (const [text, lead] of Object.entries(leads)) assert.equal(leadOf(text), lead);
  });

  it('calls a folder by the name that the workspace gives it', () => {
    const [{ uri, name }] = vscode.workspace.workspaceFolders!;
    const path = FilePath.fromString('ssh://pi/srv/files');
    assert.equal(folderLabel({ uri, path }), name);
    assert.equal(folderLabel({ uri: vscode.Uri.joinPath(uri, 'files'), path }), 'files [pi]');
  });

  it('answers a program, and honours the excludes of the settings', async () => {
    for (const place of [deviceOfKind('full'), throughQtc(deviceOfKind('sftp-only')), localThroughQtc]) {
      const scratch = scratchIn(place);
      for (const folder of ['.git', 'node_modules']) scratch.mkdir(folder);
      for (const name of ['a.c', 'b.h', '.git/x', 'node_modules/x']) scratch.write(name, '\nthe Needle');
      assert.deepEqual(placesIn(await search(scratch.uri(), 'needle')), [
        `${scratch.uri('a.c')} 1:4`,
        `${scratch.uri('b.h')} 1:4`,
      ]);
      const query = { pattern: 'N\\w+', isRegExp: true, isCaseSensitive: true, include: ['*.h'] };
      assert.deepEqual(placesIn(await search({ uri: scratch.uri() }, query)), [`${scratch.uri('b.h')} 1:4`]);
    }
  });

  it('reports a file once when one folder holds another', async () => {
    const scratch = scratchIn(deviceOfKind('full'));
    scratch.mkdir('inner');
    scratch.write('inner/a', 'needle');
    const answer = await search(scratch.uri(), 'needle', [
      scratch.uri(),
      scratch.uri('inner'),
      scratch.uri(),
    ]);
    assert.deepEqual(placesIn(answer), [`${scratch.uri('inner/a')} 0:0`]);
  });

  it('follows the settings for links and ignore files, unless the query says otherwise', async () => {
    const scratch = scratchIn(deviceOfKind('full'));
    scratch.write('.gitignore', 'ignored');
    scratch.write('ignored', 'needle');
    symlinkSync('ignored', scratch.at('link'));
    const filesFor = async (keys: object) =>
      (await search(scratch.uri(), { pattern: 'needle', ...keys }))?.matches.map(({ uri }) =>
        uri.path.split('/').at(-1),
      );
    assert.deepEqual(await filesFor({}), ['link']);
    assert.deepEqual(await filesFor({ useIgnoreFiles: false }), ['ignored', 'link']);
    assert.deepEqual(await filesFor({ followSymlinks: false, useIgnoreFiles: false }), ['ignored']);
  });

  it('honours an exclude with a when clause', async () => {
    const scratch = scratchIn(deviceOfKind('full'));
    for (const name of ['built.js', 'built.ts', 'own.js']) scratch.write(name, 'needle');
    const settings = vscode.workspace.getConfiguration('search');
    await settings.update('exclude', { '**/*.js': { when: '$(basename).ts' } }, true);
    const answer = await search(scratch.uri(), 'needle');
    await settings.update('exclude', undefined, true);
    assert.deepEqual(placesIn(answer), [`${scratch.uri('built.ts')} 0:0`, `${scratch.uri('own.js')} 0:0`]);
  });

  it('refuses a bad query', async () => {
    const scratch = scratchIn(deviceOfKind('full'));
    for (const query of [7, '', { pattern: '(', isRegExp: true }, { pattern: 'a', regex: true }])
      assert.equal(await search(scratch.uri(), query), undefined);
  });

  it('gets no proposed API, as in the VS Code that people install', () => {
    const workspace = vscode.workspace as unknown as ProposedWorkspace;
    assert.throws(() => workspace.registerFileSearchProvider('any', {} as never), /CANNOT use API proposal/);
  });
});

describe('replacing for a program', () => {
  const replace = (uri: vscode.Uri, query: unknown) =>
    vscode.commands.executeCommand<ReplaceAnswer | undefined>('devicefs.replace', uri, undefined, query);
  after(() => vscode.commands.executeCommand('devicefs.clearSearch'));

  it('updates a clean editor, replaces in the text of an unsaved one, and can be undone', async () => {
    const scratch = scratchIn(deviceOfKind('sftp-only'));
    const read = (name: string) => readFileSync(scratch.at(name), 'utf8');
    for (const name of ['clean', 'unsaved']) scratch.write(name, 'old');
    symlinkSync('clean', scratch.at('link'));
    // Both stay visible, since VS Code watches a file outside the workspace only then, and these changes keep size and time.
    const open = async (name: string, viewColumn: number) =>
      (await vscode.window.showTextDocument(scratch.uri(name), { preview: false, viewColumn })).document;
    const [clean, unsaved] = [await open('link', 1), await open('unsaved', 2)];
    await append(unsaved, ' old!');
    const { changed, failed } = (await replace(scratch.uri(), { pattern: 'old', replacement: 'new' }))!;
    assert.deepEqual(changed.map(String), [`${scratch.uri('clean')}`, `${scratch.uri('unsaved')}`]);
    assert.deepEqual([failed, unsaved.getText(), read('unsaved')], [[], 'new new!', 'old']);
    await waitUntil('the editor shows the replacement', () => clean.getText() === 'new');
    assert.ok(await unsaved.save());
    assert.equal(read('unsaved'), 'new new!');
    await vscode.commands.executeCommand('devicefs.undoReplace');
    assert.deepEqual([read('clean'), read('unsaved')], ['old', 'old old!']);
    await waitUntil('the editor shows the undo', () => clean.getText() === 'old');
    for (const document of [unsaved, clean]) await revertAndClose(document);
  });

  it('finds what is only in an editor, within the query', async () => {
    const scratch = scratchIn(deviceOfKind('full'));
    const documents = [];
    for (const name of ['a.c', 'b.h']) {
      scratch.write(name, 'x\r\n');
      const { document } = await vscode.window.showTextDocument(scratch.uri(name), { preview: false });
      await append(document, 'old');
      documents.push(document);
    }
    await replace(scratch.uri(), { pattern: 'old', replacement: 'new', include: '*.c' });
    assert.deepEqual(
      documents.map((one) => one.getText()),
      ['x\r\nnew', 'x\r\nold'],
    );
    for (const document of documents) await revertAndClose(document);
  });

  it('changes nothing for a bad query, or at a limit', async () => {
    const scratch = scratchIn(deviceOfKind('full'));
    scratch.write('file', 'a a');
    for (const query of ['a', { pattern: 'a' }, { replacement: 'b' }, { pattern: 'a', replacement: 1 }])
      assert.equal(await replace(scratch.uri(), query), undefined);
    const { changed, failed } = (await replace(scratch.uri(), {
      pattern: 'a',
      replacement: 'b',
      maxResults: 1,
    }))!;
    assert.deepEqual([changed, failed.map(({ uri }) => `${uri}`)], [[], [`${scratch.uri()}`]]);
    assert.match(failed[0].message, /limit of 1 result/);
    assert.equal(readFileSync(scratch.at('file'), 'utf8'), 'a a');
  });
});

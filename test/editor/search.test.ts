import assert from 'node:assert/strict';
import * as vscode from 'vscode';
import type { SearchAnswer } from '../../src/editor/search/text-search';
import { deviceOfKind, localThroughQtc, scratchIn, throughQtc } from './support';

function search(uri: unknown, query: unknown, selection?: unknown[]) {
  return vscode.commands.executeCommand<SearchAnswer | undefined>('devicefs.search', uri, selection, query);
}

function placesIn(answer: SearchAnswer | undefined): string[] | undefined {
  return answer?.matches.map(({ uri, range: { start } }) => `${uri} ${start.line}:${start.character}`);
}

describe('searching', () => {
  after(() => vscode.commands.executeCommand('devicefs.clearSearch'));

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

  it('refuses a bad query', async () => {
    const scratch = scratchIn(deviceOfKind('full'));
    for (const query of [7, '', { pattern: '(', isRegExp: true }, { pattern: 'a', regex: true }])
      assert.equal(await search(scratch.uri(), query), undefined);
  });

  it("serves VS Code's findFiles where the proposals are granted", async function () {
    if (vscode.env.appName !== 'code-server') this.skip();
    const scratch = scratchIn(deviceOfKind('full'));
    for (const name of ['a.c', 'b.h']) scratch.write(name, '');
    const found = await vscode.workspace.findFiles(new vscode.RelativePattern(scratch.uri(), '*.c'));
    assert.deepEqual(found.map(String), [String(scratch.uri('a.c'))]);
    const top = vscode.Uri.parse('qtc:/__qtc_devices__');
    assert.deepEqual(await vscode.workspace.findFiles(new vscode.RelativePattern(top, '**')), []);
  });
});

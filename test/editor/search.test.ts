import assert from 'node:assert/strict';
import { symlinkSync, writeFileSync } from 'node:fs';
import * as vscode from 'vscode';
import type { SearchAnswer } from '../../src/editor/search/text-search';
import { withParents } from '../rig/tree';
import { awkwardTree, legacyTexts } from '../search/awkward-tree';
import { devices } from './rig';
import { deviceOfKind, localThroughQtc, scratchIn, throughQtc, type Place } from './support';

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

/** The proposals through which a test can run Ctrl+Shift+F and Ctrl+P. */
interface ProposedSearch {
  findTextInFiles(
    query: { pattern: string },
    options: { include: vscode.RelativePattern; useDefaultExcludes: true; useSearchExclude: true },
    onMatch: (match: { uri: vscode.Uri; ranges: vscode.Range[] }) => void,
  ): Thenable<unknown>;
  findFiles2(patterns: vscode.RelativePattern[]): Thenable<vscode.Uri[]>;
}

describe("searching, beside VS Code's own search on disk", function () {
  this.timeout(300_000);
  const workspace = vscode.workspace as unknown as ProposedSearch;
  const changed = new Set<string>();
  const trees: { name: string; uri: vscode.Uri }[] = [];
  let onDisk: vscode.Uri;

  async function configure(settings: Record<string, unknown>): Promise<void> {
    for (const key of [...changed, ...Object.keys(settings)]) {
      changed.add(key);
      await vscode.workspace
        .getConfiguration()
        .update(key, settings[key], vscode.ConfigurationTarget.Workspace);
    }
  }

  function treeIn(place: Place) {
    const scratch = scratchIn(place);
    // Only its first word, since VS Code miscounts the columns after bytes that are not UTF-8.
    const { bytes } = legacyTexts.windows1251;
    const legacy = { 'tree/text/legacy': bytes.subarray(0, bytes.indexOf(',')) };
    for (const [file, content] of Object.entries({ ...awkwardTree, ...legacy })) {
      const path = withParents(scratch.at(file));
      if (typeof content === 'string' && content.startsWith('-> ')) symlinkSync(content.slice(3), path);
      // VS Code's list of files takes a line feed for the end of a name.
      else if (!file.includes('\n')) writeFileSync(path, content);
    }
    return scratch;
  }

  const resolve = (root: vscode.Uri, file: vscode.Uri, { start, end }: vscode.Range) =>
    `${file.path.slice(root.path.length)} ${start.line}:${start.character}-${end.character}`;
  // Any glob would overrule the ignore files.
  const allOf = (root: vscode.Uri) => new vscode.RelativePattern(root, '');

  async function builtIn(root: vscode.Uri, pattern: string) {
    const matches: string[] = [];
    await workspace.findTextInFiles(
      { pattern },
      { include: allOf(root), useDefaultExcludes: true, useSearchExclude: true },
      ({ uri, ranges }) => matches.push(...ranges.map((range) => resolve(root, uri, range))),
    );
    const files = (await workspace.findFiles2([allOf(root)])).map(({ path }) => path.slice(root.path.length));
    return { matches: matches.sort(), files: files.sort() };
  }

  before(function () {
    if (vscode.env.appName !== 'code-server') this.skip();
    onDisk = vscode.Uri.file(treeIn(localThroughQtc).at('tree'));
    for (const place of [localThroughQtc, ...devices.filter(({ kind }) => kind !== 'slow')])
      trees.push({ name: place.name, uri: treeIn(place).uri('tree') });
  });

  after(async () => {
    await configure({});
    await vscode.commands.executeCommand('devicefs.clearSearch');
  });

  const cases: [pattern: string, settings: Record<string, unknown>, found: string, notFound: string][] = [
    ['needle', {}, '/vendor/lib/a.c', '/a.log'],
    ['needle', { 'search.useIgnoreFiles': false, 'search.followSymlinks': false }, '/a.log', '/links/file'],
    [
      'привет',
      { 'files.encoding': 'windows1251', 'search.useParentIgnoreFiles': true },
      '/text/legacy',
      '/text/utf8',
    ],
  ];
  for (const [pattern, settings, found, notFound] of cases) {
    it(`finds the same with the settings ${JSON.stringify(settings)}`, async () => {
      await configure(settings);
      const expected = await builtIn(onDisk, pattern);
      const isMatched = (file: string) => expected.matches.some((match) => match.startsWith(`${file} `));
      assert.deepEqual(
        [isMatched(found), isMatched(notFound), expected.files.includes(found)],
        [true, false, true],
      );
      for (const { name, uri: root } of trees) {
        assert.deepEqual({ name, ...(await builtIn(root, pattern)) }, { name, ...expected });
        const answer = await search(root, { pattern });
        const matches = answer?.matches.map(({ uri, range }) => resolve(root, uri, range)).sort();
        assert.deepEqual({ name, matches }, { name, matches: expected.matches });
      }
    });
  }
});

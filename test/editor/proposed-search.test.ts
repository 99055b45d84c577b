import assert from 'node:assert/strict';
import { chmodSync, symlinkSync, writeFileSync } from 'node:fs';
import { mock } from 'node:test';
import * as vscode from 'vscode';
import type { SearchAnswer } from '../../src/editor/search/text-search';
import { ifThorough } from '../rig/thoroughness';
import { withParents } from '../rig/tree';
import { awkwardTree, legacyTexts } from '../search/awkward-tree';
import { deviceOfKind, localThroughQtc, scratchIn, usualDevices, type Place } from './support';

/** The proposals through which a test can run Ctrl+Shift+F and Ctrl+P. */
interface ProposedSearch {
  findTextInFiles(
    query: { pattern: string; isRegExp?: boolean; isMultiline?: boolean },
    options: { include: vscode.RelativePattern; useDefaultExcludes: true; useSearchExclude: true },
    onMatch: (match: {
      uri: vscode.Uri;
      ranges: vscode.Range[];
      preview: { text: string; matches: vscode.Range[] };
    }) => void,
  ): Thenable<unknown>;
  findFiles2(patterns: vscode.RelativePattern[]): Thenable<vscode.Uri[]>;
}

describe("VS Code's own search, where the proposed API is granted", () => {
  let workspace: ProposedSearch;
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

  /** The extension registers its providers anew whenever this setting changes. */
  async function registerAgain(): Promise<void> {
    for (const value of [false, undefined])
      await vscode.workspace.getConfiguration('devicefs').update('search.useBuiltIn', value, true);
  }

  before(async () => {
    await vscode.extensions.getExtension('devicefs.devicefs')!.activate();
    ({ workspace } = await vscode.extensions.getExtension('test.proposals')!.activate());
    for (const name of ['registerFileSearchProvider', 'registerTextSearchProvider'])
      mock.method(vscode.workspace, name as never, workspace[name]);
    await registerAgain();
    onDisk = vscode.Uri.file(treeIn(localThroughQtc).at('tree'));
    for (const place of [...usualDevices('full', 'sftp-only'), ...ifThorough(localThroughQtc)])
      trees.push({ name: place.name, uri: treeIn(place).uri('tree') });
  });

  afterEach(() => configure({}));

  after(async () => {
    mock.restoreAll();
    await registerAgain();
    await vscode.commands.executeCommand('devicefs.clearSearch');
  });

  it('finds files on a device, and none through the top of the qtc tree', async () => {
    const scratch = scratchIn(deviceOfKind('full'));
    for (const name of ['a.c', 'b.h']) scratch.write(name, '');
    const found = await vscode.workspace.findFiles(new vscode.RelativePattern(scratch.uri(), '*.c'));
    assert.deepEqual(found.map(String), [String(scratch.uri('a.c'))]);
    const top = vscode.Uri.parse('qtc:/__qtc_devices__');
    assert.deepEqual(await vscode.workspace.findFiles(new vscode.RelativePattern(top, '**')), []);
  });

  it('gets the range and the text of a match that spans lines, which Replace needs, and mentions what it could not read', async () => {
    const scratch = scratchIn(deviceOfKind('full'));
    for (const name of ['a.md', 'secret.txt']) scratch.write(name, 'one\né left\nright.\n');
    chmodSync(scratch.at('secret.txt'), 0);
    const status = mock.method(vscode.window, 'setStatusBarMessage');
    const found: unknown[] = [];
    const numbers = ({ start, end }: vscode.Range) => [start.line, start.character, end.line, end.character];
    await workspace.findTextInFiles(
      { pattern: 'left\\nright', isRegExp: true, isMultiline: true },
      { include: allOf(scratch.uri()), useDefaultExcludes: true, useSearchExclude: true },
      ({ ranges, preview }) => found.push(ranges.map(numbers), preview.matches.map(numbers), preview.text),
    );
    assert.deepEqual(found, [[[1, 2, 2, 5]], [[0, 2, 1, 5]], 'é left\nright.']);
    assert.match(status.mock.calls.at(-1)!.arguments[0], /Could not search.*secret.txt/);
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
    it(`finds the same as on disk with the settings ${JSON.stringify(settings)}`, async () => {
      await configure(settings);
      const expected = await builtIn(onDisk, pattern);
      const isMatched = (file: string) => expected.matches.some((match) => match.startsWith(`${file} `));
      assert.deepEqual(
        [isMatched(found), isMatched(notFound), expected.files.includes(found)],
        [true, false, true],
      );
      for (const { name, uri: root } of trees) {
        assert.deepEqual({ name, ...(await builtIn(root, pattern)) }, { name, ...expected });
        const answer = await vscode.commands.executeCommand<SearchAnswer>(
          'devicefs.search',
          root,
          undefined,
          { pattern },
        );
        const matches = answer?.matches.map(({ uri, range }) => resolve(root, uri, range)).sort();
        assert.deepEqual({ name, matches }, { name, matches: expected.matches });
      }
    });
  }
});

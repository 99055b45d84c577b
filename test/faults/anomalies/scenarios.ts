import { appendFileSync, chmodSync, linkSync } from 'node:fs';
import { copy } from '../../../src/copy/copy';
import { move } from '../../../src/copy/move';
import { readFile } from '../../../src/files/read';
import { remove } from '../../../src/files/remove';
import { keepCopies, trashAll } from '../../../src/trash/in-bulk';
import { moveToTrash } from '../../../src/trash/move-to-trash';
import { listTrash, restoreFromTrash, type TrashItem } from '../../../src/trash/trash-contents';
import { transferWhole } from '../../files/support';
import type { Fixture } from '../../rig/targets';
import { below, keeping, local, replacing, save, type Tree } from '../support';

/** The mount point of another file system, in the test's folder. */
export const disk = 'disk';
/** Before the original name of what is in the trash. */
export const inTrash = '(trash) ';

export interface Scenario {
  name: string;
  files: Tree;
  /** Runs while the tools still work. */
  prepare?(t: Fixture): unknown;
  act(t: Fixture): Promise<unknown>;
  /** The files that a success leaves. */
  after: Tree;
  /** What `act` resolves to, for one that only looks. */
  answer?: unknown;
  /** The mode of `file` after a success. */
  mode?: number;
  /** What `after` lacks may go, with nothing in its place. */
  deletes?: boolean;
  /** Each file is replaced by itself, so a failure may leave some old and some new. */
  replacesEach?: boolean;
  /** It copies and then deletes, and so must notice wrong bytes too. */
  comparesContent?: boolean;
}

/** No two stretches of it are alike, so bytes at a wrong offset show. */
function text(label: string, size: number): string {
  const lines = Array.from({ length: size / 4 + 1 }, (_, index) => `${label} ${index}\n`);
  return lines.join('').slice(0, size);
}

const tree = {
  a: text('a', 70_000),
  '.hidden': text('hidden', 30),
  link: '-> a',
  'empty/': '',
  ...below('sub', { b: text('b', 500), c: text('c', 20) }),
};
const otherTree = { a: text('other a', 900), ...below('own', { d: text('d', 40) }) };
const [from, to] = [below('from', tree), below('to', tree)];
const [small, large] = [text('small', 3000), text('large', 1_700_000)];

function saving(name: string, oldSize: number, newSize: number, names = ['file']): Scenario {
  const content = text('new', newSize);
  return {
    name,
    files: { file: text('old', oldSize) },
    prepare(t) {
      chmodSync(t.at('file'), 0o754);
      for (const twin of names.slice(1)) linkSync(t.at('file'), t.at(twin));
    },
    act: (t) => save(t, 'file', content),
    after: Object.fromEntries(names.map((one) => [one, content])),
    mode: 0o754,
  };
}

function reading(name: string, file: string): Scenario {
  const act = async (t: Fixture) => (await readFile(t.devices, t.path('file'))).data.toString();
  return { name, files: { file }, act, after: { file }, answer: file };
}

const copying = (t: Fixture) => copy(t.devices, t.path('from'), t.path('to'), replacing);
const moving = (name: string) => (t: Fixture) => move(t.devices, t.path('from'), t.path(name), replacing);
const trashing = (t: Fixture) => moveToTrash(t.devices, t.path('from'));
let trashed: TrashItem;

const namesakes = { a: text('a', 9000), b: text('b', 500), 'sub/a': text('sub a', 700) };
const namesakePaths = (t: Fixture) => Object.keys(namesakes).map((name) => t.path(name));
const trashedNamesakes = Object.fromEntries(
  Object.entries(namesakes).map(([name, content]) => [inTrash + name, content]),
);

function throwFirstFailure(outcomes: unknown[]): void {
  for (const outcome of outcomes) if (outcome instanceof Error) throw outcome;
}

export const scenarios: Scenario[] = [
  saving('a small save', 2000, 3000),
  saving('a large save', 2000, 1_700_000),
  {
    name: 'the save of a new file',
    files: {},
    act: (t) => save(t, 'file', small),
    after: { file: small },
    mode: 0o644,
  },
  saving('a save in place that grows the file', 70_000, 140_000, ['file', 'twin']),
  saving('a save in place that shrinks the file', 140_000, 70_000, ['file', 'twin']),
  reading('a small read', small),
  reading('a large read', large),
  {
    name: 'a listing',
    files: from,
    act: async (t) =>
      (await t.devices.entryList(t.path('from')))
        .map(
          ({ name, type, size, target }) =>
            `${name} ${type} ${type === 'file' ? size : (target?.type ?? '-')}`,
        )
        .sort(),
    after: from,
    answer: ['.hidden file 30', 'a file 70000', 'empty directory -', 'link link file', 'sub directory -'],
  },
  { name: 'a copy of a tree', files: from, act: copying, after: { ...from, ...to } },
  {
    name: 'a copy over a tree',
    files: { ...from, ...below('to', otherTree) },
    act: copying,
    after: { ...from, ...to },
  },
  { name: 'a rename', files: from, act: moving('to'), after: to },
  {
    name: 'a move over a file',
    files: { from: small, to: otherTree.a },
    act: moving('to'),
    after: { to: small },
  },
  { name: 'a move over a tree', files: { ...from, ...below('to', otherTree) }, act: moving('to'), after: to },
  {
    name: 'a move to another file system',
    comparesContent: true,
    files: from,
    act: moving(`${disk}/to`),
    after: below(`${disk}/to`, tree),
  },
  {
    name: 'a move to this computer',
    comparesContent: true,
    files: from,
    act: (t) => move(t.devices, t.path('from'), local(t, 'to'), keeping),
    after: to,
  },
  {
    name: 'a move from this computer, over a tree',
    comparesContent: true,
    files: { ...from, ...below('to', otherTree) },
    act: (t) => move(t.devices, local(t, 'from'), t.path('to'), replacing),
    after: to,
  },
  { name: 'a move to the trash', files: from, act: trashing, after: below(`${inTrash}from`, tree) },
  {
    name: 'a move of many files to the trash',
    files: namesakes,
    act: (t) => trashAll(t.devices, namesakePaths(t)).then(throwFirstFailure),
    after: { 'sub/': '', ...trashedNamesakes },
  },
  {
    name: 'copies of many files for the trash',
    comparesContent: true,
    files: namesakes,
    act: (t) =>
      keepCopies(
        t.devices,
        namesakePaths(t).map((path) => ({ path })),
      ).then(throwFirstFailure),
    after: { 'sub/': '', ...namesakes, ...trashedNamesakes },
  },
  {
    name: 'a restore from the trash',
    files: from,
    async prepare(t) {
      await trashing(t);
      [trashed] = await listTrash(t.devices, t.path());
    },
    act: (t) => restoreFromTrash(t.devices, trashed),
    after: from,
  },
  {
    name: 'a delete',
    files: { ...from, 'from/out': '-> ../kept', ...below('kept', otherTree) },
    act: (t) => remove(t.devices, t.path('from'), { recursive: true }),
    after: below('kept', otherTree),
    deletes: true,
  },
];

const smallFiles = Object.fromEntries(['a', 'b', 'c', 'd', 'e'].map((name) => [name, text(name, 9000)]));
const batched = { ...smallFiles, link: '-> a', ...below('sub', { f: text('f', 700) }) };
const manyFolders = Object.assign(
  {},
  ...['a', 'b', 'c', 'd'].map((name) => below(name, { f: name, g: name })),
);
const oldFolders = Object.fromEntries(
  Object.keys(manyFolders).map((name) => [name, name.endsWith('/') ? '' : `old ${name}`]),
);
const emptyFolders = Object.fromEntries(
  Object.keys(manyFolders).flatMap((name) => (name.endsWith('/') ? [[name, '']] : [])),
);
const [oldText, typed] = [text('old', 200_000), 'a new line\n'];
const readFirst = (t: Fixture) => readFile(t.devices, t.path('file'));

/** The shortcuts of bulk work. Compression is chosen only for a distant device. */
export const bulkScenarios: Scenario[] = [
  {
    name: 'an upload in batches',
    files: below('from', batched),
    act: (t) => copy(t.devices, local(t, 'from'), t.path('to'), keeping),
    after: { ...below('from', batched), ...below('to', batched) },
  },
  ...Object.entries({ 'replace files': oldFolders, 'go into folders that exist': emptyFolders }).map(
    ([what, old]) => ({
      name: `batches that ${what}`,
      files: { ...below('from', manyFolders), ...below('to', below('from', old)) },
      act: (t: Fixture) => transferWhole(t, local(t, 'from'), t.path('to')),
      after: { ...below('from', manyFolders), ...below('to', below('from', manyFolders)) },
      replacesEach: true,
    }),
  ),
  {
    name: 'a move to the device in batches',
    comparesContent: true,
    files: below('from', batched),
    act: (t) => move(t.devices, local(t, 'from'), t.path('to'), keeping),
    after: below('to', batched),
  },
  {
    name: 'a move of many folders to this computer',
    files: below('from', manyFolders),
    act: (t) => move(t.devices, t.path('from'), local(t, 'to'), keeping),
    after: below('to', manyFolders),
  },
  {
    name: 'a move to this computer in batches',
    comparesContent: true,
    files: below('from', batched),
    act: (t) => move(t.devices, t.path('from'), local(t, 'to'), keeping),
    after: below('to', batched),
  },
  {
    name: 'a save of the differences',
    files: { file: oldText },
    prepare: readFirst,
    act: (t) => save(t, 'file', typed + oldText + typed),
    after: { file: typed + oldText + typed },
  },
  {
    ...reading('a read of a file that has grown', oldText + typed),
    files: { file: oldText },
    prepare: (t) => readFirst(t).then(() => appendFileSync(t.at('file'), typed)),
  },
  saving('a small compressed save', 2000, 100_000),
  saving('a large compressed save', 2000, 1_700_000),
  reading('a small compressed read', oldText),
  reading('a large compressed read', large),
];

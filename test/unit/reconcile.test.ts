import assert from 'node:assert/strict';
import { FileError } from '../../src/base/file-error';
import type { Pair, Side } from '../../src/sync/pair';
import { mergedMode, reconcile, type Base, type Change, type Policy } from '../../src/sync/reconcile';

// A side is written as its content and, unless that is 644, its mode: "new 600". "-" is nothing, "/" a folder, "->x" a
// link, "fifo" a special file and "?" a file that cannot be read. The record always has the content "old".
type Row = [title: string, source: string, target: string, record: Partial<Base> | null, expected: string];

const recorded = {};
const denied = new FileError('permission');

function sideOf(text: string, path: string): Side | undefined {
  const [content, mode = '644'] = text.split(' ');
  if (content === '-') return undefined;
  const type =
    content === '/' ? 'directory' : content === 'fifo' ? 'fifo' : content.startsWith('->') ? 'link' : 'file';
  const digest = content === '?' ? denied : type === 'file' || type === 'link' ? content : undefined;
  return { path, info: { type, size: 1, mode: parseInt(mode, 8), modified: 0 }, digest };
}

function pairOf(path: string, source: string, target: string, parent?: Pair): Pair {
  return {
    path,
    to: `/to/${path}`,
    parent,
    source: sideOf(source, `/from/${path}`),
    target: sideOf(target, `/to/${path}`),
  };
}

function summaryOf({ action, conflict, mode, unlocks, problem }: Change): string {
  const words = [conflict ?? action, problem?.reason, mode?.toString(8), unlocks && 'unlocks'];
  return words.filter(Boolean).join(' ');
}

function table(policy: Policy & { hasRecord?: boolean }, rows: Row[]): void {
  for (const [title, source, target, record, expected] of rows)
    it(`${title}: ${expected}`, () => {
      const base = record
        ? { source: ['old'], target: ['old'], mode: 0o644, isDeletable: true, ...record }
        : undefined;
      const baseOf = policy.hasRecord ? () => base : undefined;
      const [change] = reconcile([pairOf('name', source, target)], { ...policy, baseOf });
      assert.equal(summaryOf(change), expected);
    });
}

describe('reconcile', () => {
  const deploy = { hasRecord: true, mirrors: true, umask: 0o022 };

  describe('without a record', () =>
    table({}, [
      ['a new file', 'new', '-', null, 'create'],
      ['a new folder', '/', '-', null, 'create'],
      ['equal files, whatever their modes', 'new 600', 'new', null, 'none'],
      ['two folders', '/', '/', null, 'none'],
      ['files that differ', 'new', 'other', null, 'replace'],
      ['a link over a file', '->a', 'other', null, 'replace'],
      ['only on the target', '-', 'other', null, 'extra'],
      ['a file over a folder', 'new', '/', null, 'inTheWay'],
      ['a file over a FIFO', 'new', 'fifo', null, 'inTheWay'],
      ['a FIFO', 'fifo', '-', null, 'skipped'],
    ]));

  describe('the content in a deployment', () =>
    table(deploy, [
      ['a new file', 'new', '-', null, 'create'],
      ['the device had it already', 'new', 'new', null, 'none'],
      ['the device had another', 'new', 'other', null, 'unrelated'],
      ['unchanged', 'old', 'old', recorded, 'none'],
      ['edited here', 'new', 'old', recorded, 'replace'],
      ['edited there', 'old', 'other', recorded, 'targetChanged'],
      ['edited on both sides', 'new', 'other', recorded, 'bothChanged'],
      ['edited alike on both sides', 'new', 'new', recorded, 'none'],
      ['missing there', 'old', '-', recorded, 'create'],
      ['the device has what a cut run sent', 'new', 'sent', { target: ['old', 'sent'] }, 'replace'],
      ['deleted here', '-', 'old', recorded, 'extra'],
      ['made there', '-', 'other', null, 'none'],
      ['unreadable here', '?', 'old', recorded, 'failed permission'],
      ['unreadable there', 'new', '?', recorded, 'failed permission'],
    ]));

  describe('the types in a deployment', () =>
    table(deploy, [
      ['a file has become a link here', '->a', 'old', recorded, 'replace'],
      ['a link has become a file here', 'new', '->a', { target: ['->a'] }, 'replace'],
      ['a link has become a folder here', '/', '->a', { target: ['->a'] }, 'replace'],
      ['a file has become a folder here', '/', 'old', recorded, 'inTheWay'],
      ['a file has become a link there', 'old', '->a', recorded, 'targetChanged'],
      ['a file has become a folder there', 'old', '/', recorded, 'inTheWay'],
      ["the device's own link for a folder", '/', '->a', null, 'inTheWay'],
      ['a FIFO there', 'new', 'fifo', null, 'inTheWay'],
    ]));

  describe('the modes in a deployment', () => {
    table(deploy, [
      ['made private here', 'old 600', 'old', recorded, 'chmod 600'],
      ['edited and made executable here', 'new 755', 'old', recorded, 'replace 755'],
      ['made private there', 'old', 'old 600', recorded, 'none'],
      ['edited here, made private there', 'new', 'old 600', recorded, 'replace'],
      ['a folder made private here', '/ 700', '/ 755', { mode: 0o755 }, 'chmod 700'],
      ['the record has no mode', 'old 755', 'old', { mode: undefined }, 'none'],
      ['read-only, as it was sent', 'new 555', 'old 555', { mode: 0o555 }, 'replace unlocks'],
      ['made read-only there', 'new', 'old 444', recorded, 'replace'],
    ]);
    table({ ...deploy, umask: undefined }, [['a side without modes', 'old 600', 'old', recorded, 'none']]);
  });

  describe('a deployment that deletes', () =>
    table({ ...deploy, deletes: true }, [
      ['unchanged there', '-', 'old', recorded, 'delete'],
      ['only the mode has changed there', '-', 'old 600', recorded, 'delete'],
      ['edited there', '-', 'other', recorded, 'goneFromSource'],
      ['never deployed', '-', 'other', null, 'none'],
      ['never had to be sent', '-', 'old', { isDeletable: false }, 'none'],
      ['has become a folder there', '-', '/', recorded, 'none'],
      ['unreadable there', '-', '?', recorded, 'failed permission'],
      ['has become a folder here', '/', 'old', recorded, 'delete'],
      ['has become a folder here, edited there', '/', 'other', recorded, 'inTheWay'],
    ]));

  describe('a pull, whose source is the device', () =>
    table({ hasRecord: true, umask: 0o022 }, [
      ['made there', 'new', '-', null, 'create'],
      ['edited there', 'new', 'old', recorded, 'replace'],
      ['edited here', 'old', 'other', recorded, 'none'],
      ['edited on both sides', 'new', 'other', recorded, 'bothChanged'],
      ['made on both sides', 'new', 'other', null, 'unrelated'],
      ['deleted here', 'old', '-', recorded, 'none'],
      ['deleted here, edited there', 'new', '-', recorded, 'goneFromTarget'],
      ['deleted there', '-', 'old', recorded, 'extra'],
      ['edited here, made executable there', 'old 755', 'other', recorded, 'chmod 755'],
    ]));

  describe('a tree', () => {
    const policy = { baseOf: () => undefined, mirrors: true };
    function below(top: Pair, rules: Policy = policy) {
      const folder = pairOf(`${top.path}/sub`, '/', '-', top);
      return reconcile([top, folder, pairOf(`${folder.path}/file`, 'new', '-', folder)], rules).map(
        summaryOf,
      );
    }

    it('is in conflict as a whole if a link is in its way', () =>
      assert.deepEqual(below(pairOf('top', '/', '->a')), Array(3).fill('inTheWay')));

    it('fails as a whole if its top cannot be listed', () =>
      assert.deepEqual(
        below({ ...pairOf('top', '/', '/'), problem: denied }),
        Array(3).fill('failed permission'),
      ));

    it('fails as a whole only where the target refuses its name', () => {
      const top = pairOf('a:b', '/', '-');
      assert.deepEqual(below(top, { os: 'windows' }), Array(3).fill('failed invalid'));
      assert.deepEqual(below(top, { os: 'linux' }), Array(3).fill('create'));
    });

    it('is not merged into a repository, unless that was selected by itself', () => {
      const pairs = [pairOf('app/.git', '/', '/'), pairOf('new/.git', '/', '-'), pairOf('.git', '/', '/')];
      assert.deepEqual(reconcile(pairs, {}).map(summaryOf), ['skipped', 'create', 'none']);
    });
  });
});

describe('mergedMode', () => {
  const rows = [
    // title, the source before and now, the target, its umask, the result
    ['carries a right that was taken', 0o644, 0o600, 0o644, 0o022, 0o600],
    ['carries a right that was given', 0o644, 0o755, 0o644, 0o022, 0o755],
    ["keeps the target's own change", 0o644, 0o644, 0o660, 0o022, 0o660],
    ['merges a change of each side', 0o644, 0o640, 0o744, 0o022, 0o740],
    ['gives no right that the umask withholds', 0o644, 0o777, 0o644, 0o022, 0o755],
    ['keeps a file private under the umask 077', 0o644, 0o755, 0o600, 0o077, 0o700],
    ['gives nothing to those whom the target has shut out', 0o644, 0o755, 0o640, 0o022, 0o750],
    ['does not take the umask for such a decision', 0o664, 0o775, 0o644, 0o022, 0o755],
    ['never sets setuid', 0o755, 0o4755, 0o755, 0o022, 0o755],
    ["keeps the target's setgid", 0o755, 0o750, 0o2755, 0o022, 0o2750],
  ] as const;
  for (const [title, before, source, target, umask, expected] of rows)
    it(title, () =>
      assert.equal(mergedMode(before, source, target, umask).toString(8), expected.toString(8)),
    );
});

import assert from 'node:assert/strict';
import { mkdirSync, mkdtempSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { LocalTreeWatcher } from '../../src/files/watch/local-tree';
import { waitUntil } from '../rig/processes';

describe('the watcher of a local tree', () => {
  let top: string;
  let watcher: LocalTreeWatcher | undefined;
  let seen: string[];
  const at = (path: string) => join(top, path);
  const mkdir = (path: string) => mkdirSync(at(path), { recursive: true });
  const write = (path: string) => writeFileSync(at(path), 'text');

  async function start(root: string) {
    watcher = new LocalTreeWatcher({
      root: at(root),
      outermost: top,
      includes: (path) => !path.endsWith('excluded'),
      onChange: (path, exists) => seen.push(`${exists ? '+' : '-'}${path}`),
      onFailure: (error) => seen.push(error.message),
    });
    await watcher.ready;
  }

  async function reports(expected: string, change: () => void) {
    seen = [];
    change();
    await waitUntil(`${expected} is reported`, () => seen.includes(expected));
  }

  beforeEach(function () {
    if (process.platform !== 'linux') this.skip();
    top = mkdtempSync(join(tmpdir(), 'devicefs-tree-'));
    seen = [];
  });
  afterEach(() => {
    watcher?.dispose();
    if (top) rmSync(top, { recursive: true, force: true });
  });

  it('follows a tree that is made at once, and renamed', async () => {
    mkdir('dist');
    await start('dist');
    await reports('+a', () => mkdir('dist/a/b/c'));
    await reports('+a/b/c/file', () => write('dist/a/b/c/file'));
    await reports('+z', () => renameSync(at('dist/a'), at('dist/z')));
    await reports('+z/b/c/file', () => write('dist/z/b/c/file'));
    await reports('-z/b/c/file', () => rmSync(at('dist/z/b/c/file')));
  });

  it('follows its root when a folder above is removed and made again', async () => {
    mkdir('build/dist/a');
    write('build/dist/a/file');
    await start('build/dist');
    await reports('-', () => rmSync(at('build'), { recursive: true }));
    assert.deepEqual(new Set(seen), new Set(['-']));
    await reports('+', () => mkdir('build/dist/a'));
    // A late report of the removal can come before the new folders are watched.
    const isSeen = () => seen.includes('+a/file') || write('build/dist/a/file');
    await waitUntil('a file in it is reported', isSeen, undefined, 200);
  });

  it('follows a root that is a link, and no link, neighbour or excluded folder', async () => {
    for (const path of ['real/excluded', 'other']) mkdir(path);
    symlinkSync('real', at('dist'));
    symlinkSync('../other', at('real/link'));
    await start('dist');
    await reports('+last', () => ['real/excluded/a', 'other/a', 'a', 'real/last'].forEach(write));
    assert.deepEqual(new Set(seen), new Set(['+last']));
  });
});

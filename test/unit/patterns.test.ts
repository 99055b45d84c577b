import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { patternMatcher } from '../../src/files/patterns';
import { relativeAncestorsOf } from '../../src/path/device-paths';
import { requireTools } from '../rig/needs';
import { writeTree } from '../rig/tree';

const files = [
  ...['a.o', 'b.a', 'B.O', 'keep.o', '.env', '#x#', '!y', 'z ', 'cache', 'a (1).txt', '{{name}}/f'],
  ...['build/a.o', 'build/keep.o', 'build/sub/c.py', 'doc/gen/x', 'theme/a.o', 'theme/css/s.css'],
  ...['src/build/d.py', 'src/cache/e', 'src/doc/gen/y', 'src/theme/t', 'src/[id]/p'],
].sort();

function leftOut(patterns: string[], options?: { ignoreCase: boolean }): string[] {
  const matches = patternMatcher(patterns, options);
  return files.filter(
    (file) => matches(file, false) || relativeAncestorsOf(file).some((one) => one && matches(one, true)),
  );
}

describe('a list of patterns', () => {
  it('leaves out what Git does', function () {
    requireTools(this, 'git');
    const folder = mkdtempSync(join(tmpdir(), 'patterns-'));
    const git = (...words: string[]) => execFileSync('git', words, { cwd: folder, encoding: 'utf8' });
    try {
      git('init', '-q');
      writeTree(folder, Object.fromEntries(files.map((file) => [file, ''])));
      for (const patterns of [
        ['/*', '!/theme'],
        ['/*', '!/theme/', '*.o'],
        ['/*', '!/theme', '/theme/*', '!theme/css'],
        ['*', '!*/', '!*.py'],
        ['**', '!**/', '!theme/**'],
        ['*.o', '!keep.o'],
        ['!keep.o', '*.o'],
        ['build', '!build/keep.o'],
        ['/build/**', '!/build/keep.o'],
        ['**/build/**', '!*.py'],
        ['x', 'y', '!doc/gen/*'],
        ['cache/', '/doc/**/x', '**/theme/*'],
        ['#x#', '', '/', '!', '.env  ', 'z '],
        ['\\#*', '\\!y', 'z\\ '],
        ['[!a].?', 'a (1).txt', '{{name}}', '\\[id\\]'],
        ['\\{\\{name\\}\\}', '[[:upper:]].*', 'b**d'],
      ]) {
        writeTree(folder, { '.git/info/exclude': patterns.join('\n') });
        const ignored = git('ls-files', '-zoi', '--exclude-from=.git/info/exclude').split('\0');
        assert.deepEqual(leftOut(patterns), ignored.filter(Boolean).sort(), patterns.join('  '));
      }
    } finally {
      rmSync(folder, { recursive: true });
    }
  });

  it('also takes braces, a leading dot, a path at any depth and a name in brackets', () => {
    assert.deepEqual(leftOut(['/*.{o,a}', '!{keep,b}.*']), ['a.o']);
    assert.deepEqual(leftOut(['./build']), leftOut(['/build']));
    assert.deepEqual(leftOut(['doc/gen', '[id]']), ['doc/gen/x', 'src/[id]/p', 'src/doc/gen/y']);
  });

  it('leaves no empty folder of what ends in two stars', () =>
    assert.ok(patternMatcher(['!a', '/out/**'])('out', true)));

  it('ignores case on request', () =>
    assert.deepEqual([leftOut(['b.o']), leftOut(['b.o'], { ignoreCase: true })], [[], ['B.O']]));
});

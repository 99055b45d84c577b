import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import fc from 'fast-check';
import { readFile } from '../../src/files/read';
import { bestMatches } from '../../src/files/search/fuzzy';
import { globsBelow, PathFilter, typedGlobs } from '../../src/files/search/globs';
import { compilePattern, escaped } from '../../src/files/search/pattern';
import { prefilterFor } from '../../src/files/search/prefilter';
import { searchText } from '../../src/files/search/search-text';
import { rejectsWith } from '../rig/assertions';
import { requireTools } from '../rig/needs';
import { openSsh, targets, useTarget } from '../rig/targets';
import { find, grep } from './support';

const regExp = (pattern: string) => ({ pattern, isRegExp: true });

describe('a search pattern', () => {
  it('is refused with its fault', () => {
    assert.throws(() => compilePattern(regExp('(a')), /is invalid: Unterminated group/);
    assert.throws(() => compilePattern({ ...regExp('a)(b'), isWordMatch: true }), /is invalid/);
    assert.throws(() => compilePattern({ pattern: '' }), /nothing to search for/);
  });

  it('may be written as other tools take it', () => {
    const examples = {
      '\\"a\\-b\\"': '"a-b"',
      '^[\\w-.]+$': 'a-b.c',
      'if {]': 'if {]',
      '^[[:digit:]_]+$': '1_2',
    };
    for (const [pattern, text] of Object.entries(examples))
      assert.match(text, compilePattern(regExp(pattern)).regExp);
  });

  it('is narrowed to what every match holds', () => {
    const patternsOf = (pattern: string) => prefilterFor(compilePattern(regExp(pattern))).patterns;
    assert.deepEqual(patternsOf('\\b(TODO|FIXME)\\b.*?'), ['todo', 'fixme']);
    assert.deepEqual(patternsOf('(?!forbidden)colou?r'), ['colo']);
    assert.deepEqual(patternsOf('v[12]\\.é'), ['v[12]\\.(É|é)']);
    assert.deepEqual(patternsOf('a|.'), ['^']);
  });

  it('is never narrowed so far that a device misses a match', function () {
    requireTools(this, 'ripgrep', 'docker');
    const characters = [...'abBéÉ1 .-]}{^\\#'];
    const atom = fc.constantFrom(
      ...characters.map(escaped),
      '.',
      '\\d',
      '\\w',
      '\\b',
      '[a-b.]',
      '[^a]',
      '[\\]^é-]',
    );
    const quantifier = fc.constantFrom('', '', '', '?', '*', '+?', '{2}', '{0,2}', '{1,2}');
    const sequenceOf = (part: fc.Arbitrary<string>) =>
      fc
        .array(fc.tuple(part, quantifier), { minLength: 1, maxLength: 3 })
        .map((parts) =>
          parts.map(([one, times]) => (/^(\\b|\(\?<?[=!])/.test(one) ? one : one + times)).join(''),
        );
    const group = fc
      .tuple(
        fc.constantFrom('(', '(?:', '(?!', '(?<='),
        fc.array(sequenceOf(atom), { minLength: 1, maxLength: 2 }),
      )
      .map(([opening, choices]) => `${opening}${choices.join('|')})`);
    const lines = characters.flatMap((a) => characters.flatMap((b) => characters.map((c) => a + b + c)));

    const passesEveryMatch = (source: string, isCaseSensitive: boolean) => {
      const pattern = compilePattern({ ...regExp(source), isCaseSensitive });
      const { patterns, syntax, ignoreAsciiCase } = prefilterFor(pattern);
      const matching = lines.filter((line) => line.search(pattern.regExp) >= 0);
      const options = ['-v', ...(ignoreAsciiCase ? ['-i'] : []), ...patterns.flatMap((one) => ['-e', one])];
      for (const [program, ...words] of [
        ['grep', '-E'],
        ['busybox', 'grep', '-E'],
        ['rg', '--no-config'],
      ]) {
        const own = syntax === 'fixed' ? [...words.filter((word) => word !== '-E'), '-F'] : words;
        const input = matching.map((line) => `${line}\n`).join('');
        const env = { PATH: process.env.PATH, LC_ALL: 'C' };
        const { stdout, stderr } = spawnSync(program, [...own, ...options, '-'], {
          input,
          env,
          encoding: 'utf8',
        });
        assert.equal(stdout + stderr, '', `${program} ${patterns.join(' ')}`);
      }
    };
    fc.assert(fc.property(sequenceOf(fc.oneof(atom, group)), fc.boolean(), passesEveryMatch), {
      seed: 1,
      numRuns: 40,
    });
  });
});

describe('search globs', () => {
  it('are typed as in the search view', () => {
    const filter = new PathFilter({
      include: typedGlobs('*.{c,h}, ./docs/, .md'),
      exclude: typedGlobs('[!a]b'),
    });
    const files = ['x/y.h', 'docs/a', 'x/docs/a', 'x/a.md', 'ab/y.c', 'bb/y.c', 'y.cc', 'new\nline/\n.c'];
    assert.deepEqual(
      files.filter((file) => filter.takes(file)),
      ['x/y.h', 'docs/a', 'x/a.md', 'ab/y.c', 'new\nline/\n.c'],
    );
  });

  it('take the signs of regular expressions as text', () => {
    for (const name of ['A$$b.class', '^^1', 'c++ (a|b)', '!@"'])
      assert.ok(new PathFilter({ include: [name] }).takes(name), name);
  });

  it('keep their meaning in a subfolder', () => {
    assert.deepEqual(globsBelow(['**/.git', 'out', 's*/gen/**', 'lib/x'], '/src'), ['**/.git', 'gen']);
  });
});

describe('fuzzy matching', () => {
  const best = (typed: string, files: string[], more = {}) =>
    bestMatches(typed, files, { pathOf: (file) => file, limit: 10, ...more });

  it('takes words in any order, either slash, and a leading ./', () => {
    const files = ['lib/uart.c', 'src/net/uart.c', 'src/net/spi.c'];
    for (const typed of ['uart net', 'net\\uart', './src/*uart', '/src/net/UART.c'])
      assert.deepEqual(best(typed, files), ['src/net/uart.c'], typed);
  });

  it('puts an open file first among equals, and then the shorter path', () => {
    const files = ['a/b/c/x.c', 'a/b/x.c', 'a/x.c'];
    for (const typed of ['x.c', '']) {
      assert.deepEqual(best(typed, files, { limit: 2 }), ['a/x.c', 'a/b/x.c']);
      assert.equal(best(typed, files, { isFavoured: (file: string) => file === files[0] })[0], files[0]);
    }
  });

  it('gives every match when there is no limit', () => {
    const files = Array.from({ length: 50 }, (_, index) => `src/${index}.c`);
    assert.equal(best('src', files, { limit: Infinity }).length, 50);
  });

  it('puts the name before the path, and drops what does not match', () => {
    const files = ['main/x.c', 'src/domain.c', 'readme', 'src/Main.cpp', 'src/my_animation.c', 'main.c'];
    assert.deepEqual(best('main.c', files), [
      'main.c',
      'src/Main.cpp',
      'src/domain.c',
      'src/my_animation.c',
      'main/x.c',
    ]);
  });
});

describe('a search in trouble', () => {
  const fixture = useTarget(targets.full, { relay: {} });

  it('gives up on a pattern that backtracks without end', async () => {
    fixture.make({ slow: `${'a'.repeat(60)}!`, quick: 'aaa' });
    const { found, problems } = await grep(fixture, regExp('^(a+)+$'));
    assert.deepEqual(found, ['quick 0:0-0:3']);
    assert.match(problems[0].explanation, /takes too long/);
    fixture.make({ second: fixture.read('slow'), third: fixture.read('slow') });
    await rejectsWith(grep(fixture, regExp('^(a+)+$')), 'timeout');
  });

  it('goes on after a lost connection, and reports nothing twice', async () => {
    fixture.make({ file: `needle ${'-'.repeat(200)}\n`.repeat(5000) });
    await fixture.engine();
    const connections = fixture.relay.connections;
    fixture.relay.cutAfter({ direction: 'down', bytes: 300_000 });
    assert.equal((await grep(fixture, { pattern: 'needle' })).found.length, 5000);
    assert.equal(fixture.relay.connections, connections + 1);
  });

  it('searches the other folders when one fails', async () => {
    fixture.make({ file: 'needle' });
    const folders = [{ path: fixture.path('missing') }, { path: fixture.path() }];
    const files: string[] = [];
    const { problems } = await searchText(
      fixture.devices,
      folders,
      { pattern: 'needle' },
      { maxResults: 9 },
      (_, file) => files.push(file),
    );
    assert.deepEqual([files, problems.map(({ path }) => path.fileName())], [['file'], ['missing']]);
  });
});

describe('a search that reads the files over a slow connection', () => {
  const fixture = useTarget(targets.sftpOnly, { relay: { bytesPerSecond: 1_000_000 } });

  it('leaves little on its way when it stops', async () => {
    const content = 'needle\n'.padEnd(60_000, 'x');
    fixture.make(Object.fromEntries(Array.from({ length: 64 }, (_, index) => [index, content])));
    await fixture.engine();
    const before = fixture.relay.bytes.down;
    assert.ok((await grep(fixture, { pattern: 'needle' }, { maxResults: 1 })).limitHit);
    // This answer comes behind all that was asked for.
    await readFile(fixture.devices, fixture.path('0'));
    assert.ok(fixture.relay.bytes.down - before < 1_000_000, `${fixture.relay.bytes.down - before} bytes`);
  });
});

describe('a search on a device that allows no further channel', () => {
  const fixture = useTarget(openSsh('', 'sftp with shell', { config: ['MaxSessions 2'] }));

  it('goes through the engine', async () => {
    fixture.make({ 'a/file': 'needle' });
    assert.deepEqual((await grep(fixture, { pattern: 'needle' })).found, ['a/file 0:0-0:6']);
    assert.deepEqual((await find(fixture)).found, ['a/file']);
  });
});

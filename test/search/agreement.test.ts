import assert from 'node:assert/strict';
import { chmodSync, linkSync } from 'node:fs';
import { join } from 'node:path';
import type { TextQuery } from '../../src/files/search/pattern';
import { rejectsWith } from '../rig/assertions';
import { findProgram } from '../rig/needs';
import { commandLinesOf, run, waitUntil } from '../rig/processes';
import { openSsh, targets, useTarget, type Target } from '../rig/targets';
import { ifThorough } from '../rig/thoroughness';
import { writeTree } from '../rig/tree';
import { find, grep, hideTools } from './support';

const oddNames = [
  '-e',
  'a',
  'a:1',
  'a:1:b',
  'two\nlines',
  'dir\n./x',
  'caf\uefe9',
  `it's "$(x)" *`,
  '.hidden',
];
const binaries = {
  'binary/early': '\0 needle\n',
  'binary/late': `needle\n${'filler\n'.repeat(60_000)}\0`,
  'binary/odd:\nname': 'needle\n\0',
  'binary/utf16': Buffer.from('needle\n', 'utf16le'),
};
const texts = {
  ...Object.fromEntries(oddNames.map((name) => [`names/${name}`, '1:odd\n'])),
  '.gitignore': '*\n',
  '.ignore': '*\n',
  'plain.txt': 'Needle needles\n\nthe_needle needle\n',
  'crlf.txt': 'one\r\nneedle\r\nlast needle',
  'bom.txt': '\ufeffneedle\n',
  'latin1.txt': Buffer.from('\xe9\xff needle\n', 'latin1'),
  'wide.txt': '😀é needle\nПРИВЕТ мир\n300 \u212aelvin\nécrit crit\n',
  'long.txt': `${'x'.repeat(300_000)} needle\n`,
  'src/main.c': `-rf 'a' "$(touch b)" \\n [x]\ncall(555-0199) {\n`,
  'src/(gen)/out.c': 'call()\n',
  'node_modules/lib/index.js': 'call()\n',
  empty: '',
};
const links = { 'loop/up': '-> ..', 'loop/self': '-> self', 'loop/file': '-> ../plain.txt' };

const lowerCaseNeedles = [
  'binary/late 0:0-0:6',
  'bom.txt 0:0-0:6',
  'crlf.txt 1:0-1:6',
  'crlf.txt 2:5-2:11',
  'latin1.txt 0:3-0:9',
  'long.txt 0:300001-0:300007',
  'plain.txt 2:11-2:17',
  'wide.txt 0:4-0:10',
];
const regExp = (pattern: string): TextQuery => ({ pattern, isRegExp: true });
const expectations: [TextQuery, string[]][] = [
  [
    { pattern: 'needle' },
    [...lowerCaseNeedles, 'plain.txt 0:0-0:6', 'plain.txt 0:7-0:13', 'plain.txt 2:4-2:10'],
  ],
  [{ pattern: 'needle', isCaseSensitive: true, isWordMatch: true }, lowerCaseNeedles],
  [{ pattern: 'odd' }, oddNames.map((name) => `names/${name} 0:2-0:5`)],
  [{ pattern: 'привет МИР' }, ['wide.txt 1:0-1:10']],
  [{ pattern: 'kelvin' }, ['wide.txt 2:4-2:10']],
  [{ pattern: 'crit', isWordMatch: true }, ['wide.txt 3:6-3:10']],
  [{ pattern: `-rf 'a' "$(touch b)" \\n [x]` }, ['src/main.c 0:0-0:27']],
  [{ pattern: 'one\nneedle' }, ['crlf.txt 0:0-1:6']],
  [{ pattern: '\ufffd\ufffd' }, ['latin1.txt 0:0-0:2']],
  [regExp('^needle$'), ['binary/late 0:0-0:6', 'bom.txt 0:0-0:6', 'crlf.txt 1:0-1:6']],
  [regExp('(?<=\\()\\d{3}-\\d+?\\b'), ['src/main.c 1:5-1:13']],
  [regExp('\\d\\) {|[[\\]]x[\\]}]'), ['src/main.c 0:24-0:27', 'src/main.c 1:12-1:16']],
  [regExp('one\\r\\nneedle'), ['crlf.txt 0:0-1:6']],
  [regExp('^$'), ['plain.txt 1:0-1:0']],
];

/** The BusyBox of most boards has a grep that takes a NUL for a line's end, and so cannot look for one. */
const withBlindGrep: Target = {
  ...targets.shellOnly,
  async start() {
    const device = await openSsh('', 'shell', {
      kind: 'shell-only',
      config: ['SetEnv PATH=bin:/usr/bin'],
    }).start();
    const script = `#!/bin/sh\n[ "$1" = -ac ] && echo 0 && exit 1\nexec ${findProgram('grep')} "$@"\n`;
    writeTree(join(device.folder, 'tree'), { 'bin/grep': script });
    return device;
  },
};

const ways: { name: string; target: Target; hidden?: string[]; isOnDevice: boolean }[] = [
  { name: 'ripgrep', target: { ...targets.full, needs: ['sshd', 'ripgrep'] }, isOnDevice: true },
  { name: 'GNU grep without xargs', target: targets.shellOnly, hidden: ['rg', 'xargs'], isOnDevice: true },
  { name: 'a grep that cannot see NUL', target: withBlindGrep, hidden: ['rg'], isOnDevice: true },
  { name: 'BusyBox', target: targets.board, isOnDevice: true },
  ...ifThorough({ name: 'a container', target: targets.container, isOnDevice: true }),
  { name: 'a board without find', target: targets.tinyBoard, isOnDevice: false },
  { name: 'SFTP alone', target: targets.sftpOnly, isOnDevice: false },
  { name: 'this computer', target: targets.local, isOnDevice: false },
];

for (const { name, target, hidden, isOnDevice } of ways) {
  describe(`searching with ${name}`, () => {
    let folder: string;
    // Before the device's folder is removed.
    after(() => folder && chmodSync(join(folder, 'locked'), 0o700));
    const fixture = useTarget(target);
    const hasGrepWrapper = target === withBlindGrep;

    before(async () => {
      folder = join(fixture.device.folder, 'tree');
      const tree = Object.entries({
        ...texts,
        ...binaries,
        ...links,
        'locked/x': 'needle',
        secret: 'needle',
      });
      fixture.make(Object.fromEntries(tree.map(([file, content]) => [`${folder}/${file}`, content])));
      for (const file of ['locked', 'secret']) chmodSync(join(folder, file), 0);
      await run('mkfifo', ['-m', '666', join(folder, 'fifo')]);
      if (hidden) await hideTools(fixture, ...hidden);
      // A search on the device must not pass by falling back.
      if (isOnDevice) (await fixture.engine()).entryList = () => assert.fail('The engine was asked to list.');
    });

    it('finds the same text', async () => {
      for (const [query, expected] of expectations) {
        const { found } = await grep(fixture, query, { folder, exclude: ['bin'] });
        assert.deepEqual(found, expected.toSorted(), query.pattern);
      }
    });

    it('lists files', async () => {
      const expected = [...Object.keys({ ...texts, ...binaries }), 'secret'];
      if (hasGrepWrapper) expected.push('bin/grep');
      assert.deepEqual((await find(fixture, { folder })).found, expected.sort());
    });

    it('applies globs', async () => {
      const include = ['**/*.{c,js}', 'names/caf?'];
      const listed = await find(fixture, {
        folder,
        include,
        exclude: ['**/node_modules', '**/.*', 'locked'],
      });
      assert.deepEqual(listed.found, ['names/caf\uefe9', 'src/(gen)/out.c', 'src/main.c']);
      assert.deepEqual(listed.problems, []);
      const { found } = await grep(
        fixture,
        { pattern: 'call' },
        { folder, include: ['src'], exclude: ['*/(g?n)/**'] },
      );
      assert.deepEqual(found, ['src/main.c 1:0-1:4']);
    });

    it('says what it could not read, and when there is more', async () => {
      const { problems, limitHit } = await grep(
        fixture,
        { pattern: 'odd' },
        { folder, maxResults: oddNames.length },
      );
      const said = problems.map(({ path, explanation }) => `${path.fileName()}: ${explanation}`);
      assert.deepEqual(said.sort(), ['locked: Permission denied', 'secret: Permission denied']);
      assert.equal(limitHit, false);
      const limited = await grep(fixture, { pattern: 'x' }, { folder, maxResults: 3 });
      assert.deepEqual([limited.found.length, limited.limitHit], [3, true]);
    });

    it('refuses a missing folder', async () => {
      await rejectsWith(grep(fixture, { pattern: 'x' }, { folder: 'missing' }), 'notFound');
    });

    // Only a container has a root that is the test's own.
    if (target.needs.includes('docker')) {
      it('stays out of /proc, /sys and /dev', async () => {
        const { found, problems } = await find(fixture, { folder: '/' });
        const paths = [...found.map((file) => `/${file}`), ...problems.map(({ path }) => path.path)];
        assert.ok(paths.includes('/etc/passwd'));
        assert.deepEqual(
          paths.filter((path) => /^\/(proc|sys|dev)\//.test(path)),
          [],
        );
        fixture.make({ kernel: '-> /proc', root: '-> /' });
        const linked = await find(fixture, { followSymlinks: true });
        assert.ok(linked.found.includes('root/etc/passwd'));
        assert.deepEqual(
          linked.found.filter((file) => /^(kernel|root\/(proc|sys|dev))\//.test(file)),
          [],
        );
        await rejectsWith(grep(fixture, { pattern: 'x' }, { folder: 'kernel' }), 'invalid');
      });
    }

    if (!isOnDevice) return;
    it('leaves no process when it is cancelled', async () => {
      // Minutes of reading with nothing to print, so that no program ends by itself or of a broken pipe.
      fixture.make({ large: 'nothing here\n'.repeat(2_000_000) });
      for (let copy = 0; copy < 2000; copy++) linkSync(fixture.disk('large'), fixture.disk(`copy-${copy}`));
      const running = () =>
        commandLinesOf(fixture.device.uid)
          .map((words) => words.join('\0'))
          .filter((line) => line.includes('/copy-'));
      const stop = new AbortController();
      const searching = grep(fixture, regExp('[g-t]{8}[0-9]'), { signal: stop.signal });
      await waitUntil('it is reading', () => running().some((line) => /\b(grep|rg)\0/.test(line)));
      stop.abort();
      assert.ok((await searching).cancelled);
      await waitUntil('its programs have ended', () => running().length === 0);
    });
  });
}

import assert from 'node:assert/strict';
import { rmSync } from 'node:fs';
import { textBlockBytes } from '../../src/engines/optional/search';
import { options } from '../../src/scripts/script';
import { rejectsWith } from '../rig/assertions';
import { inEachToolSet } from './tool-sets';

inEachToolSet('watching', (t) => {
  it('gives a group another fingerprint when one of its targets changes, and only then', async () => {
    t.make({ file: 'old', 'dir/.inner': 'old', other: 'old' });
    const groups = [2, `p${t.at('file')}`, `p${t.at('later')}`, 1, `e${t.at('dir')}`];
    const take = async () => (await t.text('fingerprints', ...groups)).split('\0');
    const changes: [() => void, boolean[]][] = [
      [() => t.make({ other: 'longer' }), [false, false]],
      [() => t.make({ file: 'longer' }), [true, false]],
      [() => t.make({ later: '' }), [true, false]],
      [() => t.make({ 'dir/.inner': 'longer' }), [false, true]],
      [() => rmSync(t.at('dir/.inner')), [false, true]],
    ];
    for (const [change, differs] of changes) {
      const before = await take();
      change();
      const after = await take();
      assert.deepEqual([after[0] !== before[0], after[1] !== before[1]], differs, String(change));
    }
  });
});

inEachToolSet('searching', (t) => {
  const walk = (how = {}) => [...options({ files: '-type f', folders: '-type d', ...how }), '--', '././'];
  const records = async (name: string, ...args: string[]) =>
    (await t.text(name, t.folder, ...args))
      .replaceAll('././', '')
      .replace(/^(\w?)\//gm, '$1')
      .split('\n')
      .sort();

  it('names the files, and stops at a folder with an ignore file', async function () {
    t.make({ a: '', 'sub/line\nbreak': '', 'ruled/.ignore': '', 'ruled/x': '' });
    if (!t.shell.has('find'))
      return void (await rejectsWith(records('find_files', ...walk()), 'unsupported'));
    // Debian builds toybox without tr, and the client then walks by itself.
    if (!t.shell.has('tr')) this.skip();
    const found = await records('find_files', ...walk({ ignore: '.gitignore\n.ignore' }));
    assert.deepEqual(found, ['D1ruled', 'E', 'Fa', 'Fsub/line\0break']);
  });

  it('prints the lines that pass, and names the files that the client must read', async function () {
    if (!['find', 'tr', 'dd'].every((tool) => t.shell.has(tool))) this.skip();
    const withNulAt = (offset: number) => `${'needle\n'.padEnd(offset, 'x')}\0`;
    t.make({
      plain: 'hay\nneedle\n',
      'a:b': 'needle\n',
      hay: 'hay\n',
      wide: Buffer.from('\ufeffneedle', 'utf16le'),
    });
    t.make({ binary: withNulAt(textBlockBytes - 1), crashed: withNulAt(4 * textBlockBytes) });
    const how = options({ tool: 'grep', pass: '-e\nneedle', lines: '-e\nneedle', utf16: '-e\nneedle' });
    const found = await records('grep_files', ...how, '--', ...walk());
    assert.deepEqual(found, ['1:needle', 'E', 'Fa:b', 'Wcrashed', 'Wwide', 'plain:2:needle']);
    t.make({ early: withNulAt(textBlockBytes - 1), late: withNulAt(textBlockBytes) });
    assert.equal(
      await t.run('cd "$1"; print_if_nul_is_late early; print_if_nul_is_late late', t.folder),
      'Wlate\n',
    );
  });
});

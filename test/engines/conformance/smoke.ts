import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { chmodSync, linkSync, readdirSync } from 'node:fs';
import { versionOf } from '../../../src/engines/versions';
import { copy } from '../../../src/copy/copy';
import { move } from '../../../src/copy/move';
import { createFolder } from '../../../src/files/folders';
import { readFile } from '../../../src/files/read';
import { remove } from '../../../src/files/remove';
import { saveFile } from '../../../src/files/save/save';
import { FilePath } from '../../../src/path/file-path';
import { rejectsWith, treeOnDisk } from '../../rig/assertions';
import type { Fixture } from '../../rig/targets';
import { awkwardNamesFor } from './awkward-names';

/** Each kind of request once, which shows that the way to a device carries them all. */
export function smoke(t: Fixture): void {
  const [keeping, replacing] = [{ overwrite: false }, { overwrite: true }];
  const save = (name: string, content: string | Buffer, rules = {}) =>
    saveFile(t.devices, t.path(name), Buffer.from(content), { create: true, overwrite: true, ...rules });
  const read = async (name: string) => (await readFile(t.devices, t.path(name))).data;

  it('saves and reads every byte, in one request and in pieces', async () => {
    for (const content of [randomBytes(70_000), randomBytes(1_600_000), Buffer.alloc(0)]) {
      await save('file', content);
      assert.ok(
        t.bytes('file').equals(content) && (await read('file')).equals(content),
        `${content.length} bytes`,
      );
    }
    assert.deepEqual(readdirSync(t.folder), ['file']);
  });

  it('keeps the mode and the links of a file, and notices a change', async () => {
    t.make(
      { file: 'theirs', ...(t.has('links') && { link: '-> file' }) },
      t.has('modes') ? 0o750 : undefined,
    );
    if (t.has('links')) linkSync(t.disk('file'), t.disk('twin'));
    const [name, mode] = [t.has('links') ? 'link' : 'file', t.mode('file')];
    await rejectsWith(save(name, 'mine', { expected: [versionOf(Buffer.from('before'))] }), 'changed');
    await save(name, 'mine, and longer', { expected: [versionOf(Buffer.from('theirs'))] });
    const links = t.has('links') && { link: '-> file', twin: 'mine, and longer' };
    assert.deepEqual([treeOnDisk(t.folder), t.mode('file')], [{ file: 'mine, and longer', ...links }, mode]);
  });

  it('makes, lists, copies, moves and deletes a folder with an awkward name', async () => {
    const name = awkwardNamesFor(t).at(-3)!;
    await createFolder(t.devices, t.path(name));
    await save(`${name}/${name}`, 'text');
    await copy(t.devices, t.path(name), t.path('copy'), keeping);
    await move(t.devices, t.path('copy'), t.path('COPY'), keeping);
    await move(t.devices, t.path('COPY'), FilePath.fromParts('', '', t.at('here')), keeping);
    await move(t.devices, FilePath.fromParts('', '', t.at('here')), t.path(name), replacing);
    assert.deepEqual(treeOnDisk(t.folder), { [`${name}/`]: '', [`${name}/${name}`]: 'text' });
    const [entry, ...others] = await t.devices.entryList(t.path(name));
    assert.deepEqual([entry.name, entry.type, entry.size, others], [name, 'file', 4, []]);
    await remove(t.devices, t.path(name), { recursive: true });
    assert.deepEqual(treeOnDisk(t.folder), {});
  });

  it('names the cause of a failure', async () => {
    t.make({ 'dir/file': 'old' });
    await rejectsWith(read('missing'), 'notFound');
    await rejectsWith(read('dir'), 'isADirectory');
    await rejectsWith(save('dir/file', 'new', keeping), 'exists');
    await rejectsWith(remove(t.devices, t.path('dir'), { recursive: false }), 'notEmpty');
    if (!t.has('modes')) return;
    chmodSync(t.disk('dir/file'), 0o444);
    await rejectsWith(save('dir/file', 'new'), 'permission');
    assert.equal(t.read('dir/file'), 'old');
  });
}

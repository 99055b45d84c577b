import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { existsSync, readFileSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import type { DeviceFsApi } from '../../src/api';
import { OpenMode } from '../../src/qfile/flags';
import { rejectsWith, treeOnDisk } from '../rig/assertions';
import { requireTools } from '../rig/needs';
import type { Fixture } from '../rig/targets';

const { ReadOnly, WriteOnly, ReadWrite, Append, Text, NewOnly, ExistingOnly } = OpenMode;

export function fileCases(on: Fixture, api: () => DeviceFsApi): void {
  const fileAt = (name: string) => new (api().File)(on.path(name));
  async function opened(name: string, mode: number, permissions?: number) {
    const file = fileAt(name);
    await file.open(mode, permissions);
    return file;
  }

  it('opens in every mode', async () => {
    const write = async (mode: number, text: string, permissions?: number) => {
      const file = await opened('f', mode, permissions);
      await Promise.all([file.write(text), file.close()]);
      return on.read('f');
    };
    await rejectsWith(write(ReadWrite | ExistingOnly, ''), 'notFound');
    assert.equal(await write(NewOnly, 'first', 0x6000), 'first');
    assert.equal(on.mode('f'), 0o600);
    assert.equal((await rejectsWith(write(NewOnly, ''), 'exists')).kind, api().File.FileError.OpenError);
    assert.equal(await write(Append, '+'), 'first+');
    assert.equal(await write(ReadWrite, 'F'), 'First+');
    assert.equal(await write(WriteOnly, 'x'), 'x');
    await rejectsWith(write(Text, ''), 'invalid');
    await rejectsWith(opened('', ReadOnly), 'isADirectory');
  });

  it('reads lines as text, also where a line ending straddles two requests', async () => {
    const long = 'x'.repeat(65_535);
    on.make({ f: `${long}\r\na\rb\r\n\nlast\r` });
    const file = await opened('f', ReadOnly | Text);
    const lines = [];
    while (!(await file.atEnd())) lines.push(String(await file.readLine()));
    assert.deepEqual(lines, [`${long}\n`, 'a\rb\n', '\n', 'last\r']);
    assert.equal(file.pos(), on.stat('f').size);
    await file.close();
  });

  it('seeks, mixes reads with writes, and resizes', async () => {
    on.make({ f: '0123456789' });
    const file = await opened('f', ReadWrite);
    assert.equal(String(await file.read(2)), '01');
    await file.write('ab');
    assert.equal(await file.getChar(), 0x34);
    await file.ungetChar(0x21);
    assert.equal(String(await file.readLine(3)), '!56');
    await file.seek(12);
    await file.write('z');
    await file.sync();
    assert.equal(on.read('f'), '01ab456789\0\0z');
    await file.resize(3);
    assert.deepEqual([await file.size(), file.pos(), await file.atEnd()], [3, 3, true]);
    await rejectsWith(file.seek(-1), 'invalid');
    assert.equal(file.error(), api().File.FileError.PositionError);
    await rejectsWith(file.map(0, 1), 'unsupported');
    await file.close();
    await file.resize(4);
    assert.equal(on.read('f'), '01a\0');
  });

  it('reads a part of a 5 GB file, and all of a file that reports no size', async () => {
    on.make({ huge: '' });
    truncateSync(on.disk('huge'), 5 * 2 ** 30);
    const [huge, version] = [await opened('huge', ReadOnly), await opened('/proc/version', ReadOnly)];
    await huge.seek(5 * 2 ** 30 - 3);
    assert.deepEqual(await huge.read(10), Buffer.alloc(3));
    assert.equal(await version.atEnd(), false);
    assert.deepEqual(await version.readAll(), readFileSync('/proc/version'));
    await Promise.all([huge.close(), version.close()]);
  });

  it('streams', async () => {
    const data = randomBytes(1_300_000);
    on.make({ from: data });
    await pipeline(
      fileAt('from').createReadStream({ start: 5, end: 1_200_000 }),
      fileAt('to').createWriteStream(),
    );
    assert.ok(readFileSync(on.disk('to')).equals(data.subarray(5, 1_200_001)));
    await rejectsWith(fileAt('missing').createReadStream().toArray(), 'notFound');
  });

  it('reports a full disk when it closes', async function () {
    requireTools(this, 'root');
    const file = await opened(join(on.smallDisk, 'big'), WriteOnly);
    await file.write(Buffer.alloc(1_000_000));
    await file.flush();
    await file.write(Buffer.alloc(200_000));
    const error = await rejectsWith(file.close(), 'noSpace');
    assert.equal(error.kind, api().File.FileError.ResourceError);
    await file.remove();
  });

  it('has permissions, times and owners', async () => {
    on.make({ f: '' }, 0o640);
    const file = fileAt('f');
    assert.equal(await file.permissions(), 0x6640);
    await file.setPermissions(0x0751);
    assert.equal(on.mode('f'), 0o751);
    await file.setFileTime(new Date(1_600_000_000_000));
    assert.equal(on.stat('f').mtimeMs, 1_600_000_000_000);
    assert.equal(await file.ownerId(), on.device.uid);
    assert.match((await file.owner()) ?? '', /^[a-z]/);
  });

  it('never turns a call that is under way on another file', async () => {
    on.make({ doomed: '', other: 'kept' });
    const file = fileAt('doomed');
    const removing = file.remove();
    file.setFileName(on.path('other'));
    assert.equal(file.fileName(), on.path('other').toString());
    const [size] = await Promise.all([file.size(), removing]);
    assert.deepEqual([size, treeOnDisk(on.folder)], [4, { other: 'kept' }]);
  });

  it('lets only one of two renames have a name', async () => {
    on.make({ a: 'a', b: 'b' });
    await Promise.allSettled(['a', 'b'].map((name) => fileAt(name).rename('c')));
    assert.deepEqual(Object.values(treeOnDisk(on.folder)).sort(), ['a', 'b']);
    assert.ok(existsSync(on.disk('c')));
  });

  it('copies, renames and links without overwriting', async () => {
    on.make({ f: 'one', taken: 'two', 'd/': '' }, 0o750);
    const { FileError } = api().File;
    const file = fileAt('f');
    await file.link('link');
    await fileAt('link').copy('copy');
    assert.equal((await rejectsWith(file.copy('taken'), 'exists')).kind, FileError.CopyError);
    assert.equal((await rejectsWith(file.rename('taken'), 'exists')).kind, FileError.RenameError);
    assert.equal((await rejectsWith(file.link('taken'), 'exists')).kind, FileError.RenameError);
    await rejectsWith(fileAt('d').remove(), 'isADirectory');
    await file.rename('g');
    assert.equal(file.filePath().path, on.at('g'));
    assert.equal(on.mode('copy'), 0o750);
    assert.deepEqual(treeOnDisk(on.folder), {
      g: 'one',
      copy: 'one',
      taken: 'two',
      'd/': '',
      link: `-> ${on.at('f')}`,
    });
  });
}

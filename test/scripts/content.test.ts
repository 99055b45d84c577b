import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readFileSync, renameSync, truncateSync } from 'node:fs';
import { gunzipSync, gzipSync } from 'node:zlib';
import { maxPlainBytes } from '../../src/engines/speed';
import { parseInfoAndContent } from '../../src/engines/shell/records';
import { versionOf } from '../../src/engines/versions';
import { options } from '../../src/scripts/script';
import { itWith, supported } from '../engines/conformance/features';
import { rejectsWith } from '../rig/assertions';
import { inEachToolSet, onExfat, type ScriptFixture } from './tool-sets';

const md5Of = (data: string | Buffer) => versionOf(Buffer.from(data)).digest;
const part = (offset: number, length: number) => [offset, length, offset + 1];

function reading(t: ScriptFixture): void {
  async function read(name: string, most = 1 << 20, how = {}) {
    const { info, data } = parseInfoAndContent(await t.call('read_file', t.at(name), most, ...options(how)));
    return { info, form: data?.toString('latin1', 0, 2), data: data?.subarray(2) };
  }

  it('reads every byte, at every size, whole and in parts', async () => {
    for (const size of [0, 1, 32_768, 65_537, 300_000]) {
      const content = randomBytes(size);
      t.make({ file: content });
      assert.ok((await read('file')).data?.equals(content), `${size} bytes`);
      for (const [offset, length] of [part(1, 10), part(65_536, 200_000)])
        assert.deepEqual(
          await t.call('read_at', t.at('file'), ...part(offset, length)),
          content.subarray(offset, offset + length),
        );
    }
  });

  it('reads files whose reported size is wrong, and stops one byte past the limit', async () => {
    for (const path of ['/proc/version', '/proc/filesystems', '/sys/class/net/lo/mtu'])
      assert.equal(String((await read(path)).data), readFileSync(path, 'utf8'));
    assert.equal((await read('/proc/meminfo', 100)).data?.length, 101);
  });

  itWith(t, 'special files')(
    'only describes a FIFO, a device node, a folder and a file past the limit',
    async () => {
      execFileSync('mkfifo', ['-m', '666', t.at('fifo')]);
      t.make({ toFifo: '-> fifo', huge: '', dangling: '-> nowhere' });
      truncateSync(t.disk('huge'), 5 * 2 ** 30);
      for (const name of ['fifo', 'toFifo', '/dev/zero', '', 'dangling'])
        assert.equal((await read(name)).data, undefined);
      const { info, data } = await read('huge');
      assert.deepEqual([info.size, data], [5 * 2 ** 30, undefined]);
    },
  );

  it('names the cause when a file cannot be opened', async () => {
    t.make(supported(t, { 'dir/': '', loop: '-> loop' }));
    await rejectsWith(read('missing'), 'notFound');
    await rejectsWith(t.call('open_file', t.at('missing'), 'read'), 'notFound');
    await rejectsWith(t.call('open_file', t.at('dir'), 'read'), 'isADirectory');
    if (!t.has('links', 'modes')) return;
    await rejectsWith(t.call('open_file', t.at('loop'), 'read'), 'loop');
    t.make({ secret: 'x' }, 0);
    await rejectsWith(read('secret'), 'permission');
    for (const access of ['read', 'write'])
      await rejectsWith(t.call('open_file', t.at('secret'), access), 'permission');
  });

  it('notices that an open file has been replaced', async () => {
    t.make({ file: 'old', other: 'other' });
    const [inode, size] = (await t.text('open_file', t.at('file'), 'read')).split(':');
    assert.deepEqual([await t.text('read_at', t.at('file'), ...part(1, 9), inode), size], ['ld', '3']);
    renameSync(t.at('other'), t.at('file'));
    const { message } = await rejectsWith(t.call('read_at', t.at('file'), ...part(1, 9), inode), 'failed');
    assert.match(message, /replaced/);
  });

  it('sends only the tail after a known start, and computes digests', async function () {
    if (!t.shell.has('md5sum')) this.skip();
    t.make({ log: 'start, tail', 'dir/': '' });
    const results = await Promise.all(
      ['start', 'other'].map((text) => read('log', 99, { known: 5, md5: md5Of(text) })),
    );
    assert.deepEqual(
      results.map(({ form, data }) => `${form} ${data}`),
      ['tp , tail', 'wp start, tail'],
    );
    assert.equal((await t.text('print_part_digest', t.at('log'), ...part(7, 3))).trim(), md5Of('tai'));
    const digests = await t.text('print_digests', t.folder, '', './dir', './log', './missing');
    assert.equal(digests, `${md5Of('start, tail')}  ./log\n.\n`);
  });

  it('compresses what is large and shrinks', async function () {
    if (!t.shell.has('gzip') || !t.shell.has('head')) this.skip();
    const text = Buffer.alloc(maxPlainBytes + 1, 'text');
    t.make({ text, small: text.subarray(1), noise: randomBytes(text.length) });
    const results = await Promise.all(
      ['text', 'small', 'noise'].map((name) => read(name, 1 << 20, { gzip: true })),
    );
    assert.deepEqual(
      results.map(({ form }) => form),
      ['wz', 'wp', 'wp'],
    );
    assert.deepEqual(gunzipSync(results[0].data!), text);
    assert.deepEqual(
      gunzipSync(await t.call('read_compressed', t.at('text'), ...part(4, 8))),
      text.subarray(4, 12),
    );
  });
}

function writing(t: ScriptFixture): void {
  const open = (name: string, how = {}) => t.text('open_file', t.at(name), 'write', ...options(how));
  const write = (name: string, offset: number, data: string | Buffer, how = {}) =>
    t.feed(
      data,
      'write_at',
      t.at(name),
      ...part(offset, data.length),
      ...options({ md5: md5Of(data), ...how }),
    );

  it('opens as the options say', async () => {
    t.make(supported(t, { kept: 'old text', cut: 'old text', dangling: '-> nowhere' }));
    assert.match(await open('kept', { create: 'ifMissing' }), /^\d+:8$/);
    assert.match(await open('cut', { truncate: true }), /^\d+:0$/);
    assert.match(
      await open('private', { create: 'new', umask: '077' }),
      t.has('modes') ? /^created -rw-------/ : /^created/,
    );
    await rejectsWith(open('missing'), 'notFound');
    await rejectsWith(open('missing/file', { create: 'new' }), 'notFound');
    await rejectsWith(open('kept', { create: 'new' }), 'exists');
    if (t.has('links')) await rejectsWith(open('dangling', { create: 'new' }), 'exists');
    assert.deepEqual([t.read('kept'), t.read('cut'), t.read('private')], ['old text', '', '']);
  });

  it('writes a file in order, and appends more than a pipe holds', async () => {
    const [first, added] = [randomBytes(65_536), randomBytes(140_000)];
    t.make({ file: '' });
    await write('file', 0, first, { block: 0, end: 65_536 });
    await write('file', 65_536, 'next', { block: 1, end: 65_540 });
    assert.match(String(await t.feed(added, 'append_input', t.at('file'))), /^\n*65540 205540\n$/);
    await t.call('sync_file', t.at('file'));
    assert.ok(t.bytes('file').equals(Buffer.concat([first, Buffer.from('next'), added])));
    await rejectsWith(write('missing', 0, 'text'), 'notFound');
  });

  it('writes at any offset and resizes, or says that it cannot', async () => {
    t.make({ file: '0123456789' });
    if (!t.has('writes at offsets')) return void (await rejectsWith(write('file', 3, 'abc'), 'unsupported'));
    await write('file', 3, 'abc');
    await t.feed(gzipSync('!'), 'write_compressed', t.at('file'), ...part(12, 1), `md5=${md5Of('!')}`);
    assert.match(t.read('file'), /^012abc6789..!$/s);
    for (const size of [4, 6]) await t.call('resize', t.at('file'), size);
    assert.equal(t.read('file'), '012a\0\0');
  });

  it('does not take other bytes than were sent for a success', async function () {
    if (!t.shell.has('md5sum')) this.skip();
    t.make({ file: '' });
    await rejectsWith(write('file', 0, 'abc', { md5: md5Of('abd') }), 'protocol');
  });

  it('hears of a full disk', async function () {
    const file = `${await t.mountSmallDisk(this)}/file`;
    t.make({ [file]: Buffer.alloc(960 << 10) });
    await rejectsWith(write(file, 960 << 10, randomBytes(70_000), { end: (960 << 10) + 70_000 }), 'noSpace');
  });
}

inEachToolSet('reading', reading, onExfat);
inEachToolSet('writing', writing, onExfat);

import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { chmodSync, readFileSync, truncateSync, utimesSync } from 'node:fs';
import { readFile } from '../../../src/files/read';
import { rejectsWith } from '../../rig/assertions';
import type { Fixture } from '../../rig/targets';
import { itWith, supported } from './features';

export function lookups(t: Fixture): void {
  const names = async (folder: string) =>
    (await t.devices.entryList(t.path(folder))).map(({ name }) => name).sort();
  const read = async (name: string) => (await readFile(t.devices, t.path(name))).data;

  it('describes a file, with its time in milliseconds', async () => {
    t.make({ file: 'hello' }, t.has('modes') ? 0o4640 : undefined);
    utimesSync(t.disk('file'), 1_600_000_000, 1_700_000_000);
    const { type, size, mode, modified, uid, gid } = await t.devices.info(t.path('file'));
    assert.deepEqual(
      { type, size, mode, modified, uid, gid },
      {
        type: 'file',
        size: 5,
        mode: t.has('modes') ? 0o4640 : t.mode('file'),
        modified: 1_700_000_000_000,
        uid: t.has('user ids') ? t.device.uid : undefined,
        gid: t.has('user ids') ? t.device.gid : undefined,
      },
    );
  });

  itWith(
    t,
    'links',
    'special files',
  )('lists what it describes, links and their targets included', async () => {
    t.make({ 'dir/': '', file: 'abc', toDir: '-> dir', toFile: '-> toFile2', toFile2: '-> file' });
    t.make({ dangling: '-> /not/a/path', loop: '-> loop' });
    execFileSync('mkfifo', [t.at('fifo')]);
    const entries = await t.devices.entryList(t.path());
    assert.deepEqual(
      Object.fromEntries(entries.map((entry) => [entry.name, [entry.type, entry.target?.type]])),
      {
        dir: ['directory', undefined],
        file: ['file', undefined],
        fifo: ['fifo', undefined],
        toDir: ['link', 'directory'],
        toFile: ['link', 'file'],
        toFile2: ['link', 'file'],
        dangling: ['link', undefined],
        loop: ['link', undefined],
      },
    );
    for (const entry of entries) {
      if (entry.type === 'link' && !t.has('stats of links')) continue;
      const info = await t.devices.info(t.path(entry.name));
      const sizeOf = ({ type, size }: typeof info) => (type !== 'link' || t.has('relative links')) && size;
      const essence = (one?: typeof info) => one && [one.type, sizeOf(one), one.mode, one.modified, one.uid];
      assert.deepEqual(
        [essence(entry), essence(entry.target)],
        [essence(info), essence(info.target)],
        entry.name,
      );
    }
  });

  it('lists folders with nothing, with no dot files and with dot files only', async () => {
    t.make(supported(t, { 'empty/': '', 'plain/a': '', 'dots/.a': '', 'dots/..b': '', linked: '-> plain' }));
    assert.deepEqual(await Promise.all(['empty', 'plain', 'dots'].map(names)), [[], ['a'], ['..b', '.a']]);
    if (t.has('links')) assert.deepEqual(await names('linked'), ['a']);
  });

  it('lists a large folder', async () => {
    const files = Array.from({ length: 1500 }, (_, index) => `file-${index}`).concat(
      // Long names make the shell run its tools in several batches.
      Array.from({ length: 700 }, (_, index) => `${index}`.padEnd(250, 'x')),
    );
    t.make({
      ...Object.fromEntries(files.map((name) => [name, ''])),
      link: t.has('links') ? '-> file-7' : '',
    });
    const entries = await t.devices.entryList(t.path());
    assert.deepEqual(entries.map(({ name }) => name).sort(), [...files, 'link'].sort());
    if (t.has('links')) assert.equal(entries.find(({ name }) => name === 'link')?.target?.type, 'file');
  });

  itWith(t, 'exact causes')('names the cause, the path and the device when a lookup fails', async () => {
    t.make(supported(t, { file: '', 'dir/': '', dangling: '-> nowhere', loop: '-> loop' }));
    const { message } = await rejectsWith(t.devices.info(t.path('missing')), 'notFound');
    assert.ok(message.includes(t.at('missing')) && message.includes(t.device.host), message);
    await rejectsWith(t.devices.info(t.path('missing/below')), 'notFound');
    await rejectsWith(t.devices.info(t.path('file/below/further')), 'notADirectory');
    await rejectsWith(t.devices.info(t.path('n'.repeat(256))), 'nameTooLong');
    await rejectsWith(names('missing'), 'notFound');
    await rejectsWith(names('file'), 'notADirectory');
    await rejectsWith(read('missing'), 'notFound');
    await rejectsWith(read('dangling'), 'notFound');
    if (t.has('links')) await rejectsWith(read('loop'), 'loop');
    await rejectsWith(read('dir'), 'isADirectory');
  });

  itWith(
    t,
    'modes',
    'user rights',
  )('never shows a forbidden folder as empty, nor a forbidden file as missing', async () => {
    t.make({ 'closed/a': '', 'unreadable/a': '', 'unsearchable/a': '', secret: 'x' });
    const modes = { closed: 0, unreadable: 0o100, unsearchable: 0o400, secret: 0 };
    for (const [name, mode] of Object.entries(modes)) chmodSync(t.disk(name), mode);
    await t.asUser(async () => {
      for (const folder of ['closed', 'unreadable', 'unsearchable'])
        await rejectsWith(names(folder), 'permission');
      await rejectsWith(t.devices.info(t.path('closed/a')), 'permission');
      await rejectsWith(read('secret'), 'permission');
    });
    for (const name of Object.keys(modes)) chmodSync(t.disk(name), 0o700);
  });

  it('reads every byte, at every size', async () => {
    for (const size of [0, 1, 32_768, 65_537, 1_310_721, ...(t.isBrief ? [] : [5_000_000])]) {
      const content = randomBytes(size);
      t.make({ [`f${size}`]: content });
      assert.ok((await read(`f${size}`)).equals(content), `${size} bytes`);
    }
  });

  itWith(t, 'kernel files')('reads files whose reported size is wrong', async () => {
    for (const path of ['/proc/version', '/proc/filesystems', '/sys/class/net/lo/mtu']) {
      assert.equal((await read(path)).toString(), readFileSync(path, 'utf8'));
    }
  });

  itWith(
    t,
    'links',
    'special files',
    'device nodes',
  )('refuses a FIFO and a device node without opening them', async () => {
    execFileSync('mkfifo', ['-m', '666', t.at('fifo')]);
    t.make({ toFifo: '-> fifo' });
    for (const name of ['fifo', 'toFifo', '/dev/zero']) await rejectsWith(read(name), 'specialFile');
  });

  itWith(t, 'device nodes')(
    'refuses a file past the size limit, and stops an endless one there',
    async () => {
      if (t.has('sparse files')) {
        t.make({ huge: '' });
        truncateSync(t.disk('huge'), 5 * 2 ** 30);
        assert.match((await rejectsWith(read('huge'), 'tooLarge')).message, /5\.0 GB.*512\.0 MB.*Download/);
      }
      if (!t.has('kernel files')) return;
      t.product.limits.maxFileBytes = 100;
      await rejectsWith(read('/proc/meminfo'), 'tooLarge').finally(
        () => (t.product.limits.maxFileBytes = 512 << 20),
      );
    },
  );
}

import assert from 'node:assert/strict';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { pack } from 'tar-stream';
import { ArchiveEngine } from '../../src/engines/archive/archive-engine';
import { rejectsWith } from '../rig/assertions';

describe('the archive engine, given a tar that no honest engine sends', () => {
  /** Made by another implementation than ours. */
  function tarOf(...names: string[]): Promise<Buffer> {
    const tar = pack();
    for (const name of names) tar.entry({ name, type: name.endsWith('/') ? 'directory' : 'file' }, '');
    tar.finalize();
    return buffer(Readable.from(tar));
  }

  /** Has the folder /top, and the file /file of `fileBytes`. Sends `tar` for either, and then ends cleanly. */
  function engineSending(tar: Buffer, fileBytes = 0): Promise<ArchiveEngine> {
    const archive = {
      readOnly: true,
      isRunning: false,
      user: '',
      mounts: [],
      async stat(path: string) {
        if (path === '/file') return { mode: 0o100644, size: fileBytes, mtimeMs: 0 };
        if (path !== '/top') throw Object.assign(new Error(), { code: 'ENOENT' });
        return { mode: 0o40755, size: 0, mtimeMs: 0 };
      },
      get: async () => Readable.from(tar.length > 10_000 ? [tar] : [...tar].map((byte) => Buffer.of(byte))),
      put: async () => {},
    };
    return ArchiveEngine.start(archive, '');
  }

  async function list(tar: Buffer): Promise<string[]> {
    return (await (await engineSending(tar)).entryList('/top')).map(({ name }) => name);
  }

  it('reads one that comes byte by byte', async () => {
    assert.deepEqual(await list(await tarOf('top/', 'top/a/', 'top/a/b', 'top/é')), ['a', 'é']);
  });

  it('refuses names that lead out, or have no folder', async () => {
    for (const name of ['top/../evil', '../evil', '/etc/evil', 'top/missing/file']) {
      await rejectsWith(list(await tarOf('top/', name)), 'protocol');
    }
  });

  it('never takes a part for the whole', async () => {
    const tar = await tarOf('top/', 'top/a', 'top/b');
    for (const length of [0, 512, 700, 1024, 1536, 2048])
      await rejectsWith(list(tar.subarray(0, length)), 'linkLost');
    await rejectsWith(list(tar.fill('x', 600, 620)), 'protocol');
    await rejectsWith(list(await tarOf()), 'protocol');
  });

  it('takes no lost header for the end mark', async () => {
    await rejectsWith(list((await tarOf('top/', 'top/a', 'top/b')).fill(0, 512, 1024)), 'protocol');
    // A name that is not ASCII has an extended header of two blocks before its own.
    await rejectsWith(list((await tarOf('top/', 'top/é')).fill(0, 1536)), 'protocol');
  });

  it('keeps nothing of a listing that broke off', async () => {
    const engine = await engineSending((await tarOf('top/', 'top/a', 'top/b')).subarray(0, 1024));
    await rejectsWith(engine.entryList('/top'), 'linkLost');
    await rejectsWith(engine.entryList('/top'), 'linkLost');
  });

  it('never gives a part of a file for the whole', async () => {
    // A small file is taken at once, and a large one piece by piece.
    for (const size of [2000, 2_000_000]) {
      const tar = pack();
      tar.entry({ name: 'file' }, Buffer.alloc(size));
      tar.finalize();
      const whole = await buffer(Readable.from(tar));
      for (const sent of [0, 512, size - 1]) {
        const engine = await engineSending(whole.subarray(0, 512 + sent), size);
        await rejectsWith(engine.optional.readFile!('/file', size), 'linkLost');
        const reading = engine.open('/file', { access: 'read' }).then((handle) => handle.read(0, size));
        await rejectsWith(reading, 'linkLost');
      }
    }
  });
});

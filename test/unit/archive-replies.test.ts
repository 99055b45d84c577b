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

  async function list(tar: Buffer): Promise<string[]> {
    const archive = {
      readOnly: true,
      isRunning: false,
      user: '',
      async stat(path: string) {
        if (path !== '/top') throw Object.assign(new Error(), { code: 'ENOENT' });
        return { mode: 0o40755, size: 0, mtimeMs: 0 };
      },
      get: async () => Readable.from([...tar].map((byte) => Buffer.of(byte))),
      put: async () => {},
    };
    return (await (await ArchiveEngine.start(archive, '')).entryList('/top')).map(({ name }) => name);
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
    for (const length of [0, 512, 700, 1024]) await rejectsWith(list(tar.subarray(0, length)), 'linkLost');
    await rejectsWith(list(tar.fill('x', 600, 620)), 'protocol');
    await rejectsWith(list(await tarOf()), 'protocol');
  });
});

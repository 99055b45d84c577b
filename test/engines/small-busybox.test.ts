import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { chmodSync, linkSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileChunks } from '../../src/files/pipelining';
import { readFile } from '../../src/files/read';
import { saveFile } from '../../src/files/save/save';
import { rejectsWith, treeOnDisk } from '../rig/assertions';
import { Cleanup } from '../rig/cleanup';
import { requireTools } from '../rig/needs';
import { openSsh, type Target, targets, useTarget } from '../rig/targets';

/** The options that Yocto's build of BusyBox leaves out, and a file that cannot be cut to size. */
const missingOptions = { dd: 'conv=* | iflag=* | --help | of=*/failing', head: '-c' };

const smallBusyBox: Target = {
  ...targets.shellOnly,
  async start() {
    const cleanup = new Cleanup();
    const programs = cleanup.temporaryFolder('programs');
    chmodSync(programs, 0o755);
    for (const [name, options] of Object.entries(missingOptions)) {
      const refusal = `for word; do case $word in ${options}) echo Usage >&2; exit 1 ;; esac; done`;
      writeFileSync(join(programs, name), `#!/bin/sh\n${refusal}\nexec busybox ${name} "$@"\n`, {
        mode: 0o755,
      });
    }
    const config = [`SetEnv PATH=${programs}:/usr/bin:/bin`];
    const started = await openSsh('', 'shell', { kind: 'shell-only', config }).start();
    return { ...started, stop: () => started.stop().then(cleanup.stop) };
  },
};

describe('a BusyBox whose dd has no conv and whose head has no -c', () => {
  before(function () {
    requireTools(this, 'docker');
  });
  const t = useTarget(smallBusyBox);
  const save = (name: string, data: Buffer) =>
    saveFile(t.devices, t.path(name), data, { create: true, overwrite: true });

  it('saves in place', async () => {
    t.make({ file: 'old content' });
    linkSync(t.at('file'), t.at('twin'));
    for (const text of ['a longer new content', 'short']) {
      await save('file', Buffer.from(text));
      assert.deepEqual(treeOnDisk(t.folder), { file: text, twin: text });
    }
  });

  it('says where the old content is when it cannot be put back', async () => {
    t.make({ failing: 'old content' });
    linkSync(t.at('failing'), t.at('twin'));
    const { message } = await rejectsWith(save('failing', Buffer.from('new')), 'failed');
    assert.equal(t.read(/kept there in (.*)\.$/.exec(message)![1]), 'old content');
  });

  it('writes at any offset', async () => {
    const content = randomBytes(70_000);
    t.make({ file: content });
    const handle = await (await t.engine()).open(t.at('file'), { access: 'write' });
    for (const offset of [0, 5, 65_536]) {
      await handle.write(offset, Buffer.from('new'));
      content.write('new', offset);
    }
    await handle.close();
    assert.ok(readFileSync(t.at('file')).equals(content));
  });

  it('reads the whole of a file that the kernel gives a page at a time', async () => {
    const chunks: Buffer[] = [];
    for await (const chunk of fileChunks(await t.engine(), '/proc/self/smaps', 0)) chunks.push(chunk);
    assert.match(Buffer.concat(chunks).toString(), /\[stack\]/);
    assert.match((await readFile(t.devices, t.path('/proc/self/smaps'))).data.toString(), /\[stack\]/);
  });

  it('stops at the size limit in a file that claims to be empty', async () => {
    const { limits } = t.product;
    const { maxFileBytes } = limits;
    limits.maxFileBytes = 1000;
    await rejectsWith(readFile(t.devices, t.path('/proc/self/smaps')), 'tooLarge').finally(
      () => (limits.maxFileBytes = maxFileBytes),
    );
  });

  it('does not take a file that cannot be read for an empty one', async () => {
    t.make({ secret: '' }, 0);
    await rejectsWith(readFile(t.devices, t.path('secret')), 'permission');
    await rejectsWith(readFile(t.devices, t.path('/proc/self/mem')), 'failed');
  });
});

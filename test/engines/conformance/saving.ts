import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { chmodSync, chownSync, linkSync, readdirSync, readFileSync, rmSync, utimesSync } from 'node:fs';
import type { SaveRules } from '../../../src/engines/optional';
import { versionOf } from '../../../src/engines/versions';
import { saveFile } from '../../../src/files/save/save';
import { rejectsWith, treeOnDisk } from '../../rig/assertions';
import { requireTools } from '../../rig/needs';
import type { Fixture } from '../../rig/targets';
import { itWith, rejectsAsFull, supported } from './features';

export function saving(t: Fixture): void {
  const save = (name: string, content: string | Buffer, rules: Partial<SaveRules> = {}) =>
    t.asUser(() =>
      saveFile(t.devices, t.path(name), Buffer.from(content), { create: true, overwrite: true, ...rules }),
    );

  it('saves every byte, at every size, and leaves nothing else', async () => {
    for (const size of [0, 1, 65_536, 200_000, t.isBrief ? 1_400_000 : 4_500_000, 10]) {
      const content = randomBytes(size);
      const { info, created } = await save('file', content);
      assert.ok(readFileSync(t.disk('file')).equals(content), `${size} bytes`);
      assert.deepEqual([info.size, created, readdirSync(t.folder)], [size, size === 0, ['file']]);
      const tick = t.has('fine times') ? 1000 : 2000;
      if (t.has('times of copies'))
        assert.equal(Math.floor(info.modified / tick), Math.floor(t.stat('file').mtimeMs / tick));
    }
  });

  it('honours create and overwrite, and the umask', async () => {
    const files = supported(t, { file: 'old', 'dir/': '', dangling: '-> nowhere', loop: '-> loop' });
    t.make(files);
    await rejectsWith(save('file', 'new', { overwrite: false }), 'exists');
    if (t.has('links')) await rejectsWith(save('dangling', 'new', { overwrite: false }), 'exists');
    await rejectsWith(save('missing', 'new', { create: false }), 'notFound');
    await rejectsWith(save('missing/file', 'new'), 'notFound');
    await rejectsWith(save('file/below', 'new'), 'notADirectory');
    await rejectsWith(save('dir', 'new'), 'isADirectory');
    if (t.has('links')) await rejectsWith(save('loop', 'new'), 'loop');
    assert.deepEqual(treeOnDisk(t.folder), files);
    await save('fresh', 'new', { overwrite: false });
    assert.equal(t.read('fresh'), 'new');
    if (t.has('modes')) assert.equal(t.mode('fresh'), 0o644);
  });

  itWith(t, 'modes')(
    'gives a new file the mode that is asked for, and leaves that of an old one',
    async () => {
      t.make({ old: 'old' }, 0o644);
      for (const name of ['new', 'old']) await save(name, 'new', { mode: 0o700 });
      assert.deepEqual([t.mode('new'), t.mode('old')], [0o700, 0o644]);
    },
  );

  itWith(t, 'kernel files')('refuses a device node', async () => {
    await rejectsWith(save('/dev/null', 'new'), 'specialFile');
  });

  itWith(
    t,
    'modes',
    'inodes',
  )('keeps the mode and replaces the file in one step', async () => {
    for (const mode of [0o755, 0o664, 0o600, 0o200, 0o4755, 0o2750]) {
      t.make({ [mode]: 'old' }, mode);
      utimesSync(t.disk(`${mode}`), 1000, 1000);
      const { ino } = t.stat(`${mode}`);
      await save(`${mode}`, 'new');
      assert.equal(t.mode(`${mode}`), mode);
      assert.ok(t.stat(`${mode}`).mtimeMs > 1e12);
      // A device that shows no ACLs writes the other modes in place.
      if ([0o755, 0o600, 0o4755].includes(mode))
        assert.notEqual(t.stat(`${mode}`).ino, ino, mode.toString(8));
    }
  });

  itWith(
    t,
    'links',
    'modes',
  )('acts on the file as it is, not as it was a moment ago', async () => {
    t.make({ chmodded: 'old', relinked: 'old', removed: 'old', target: 'old' });
    const changes = {
      chmodded: () => chmodSync(t.disk('chmodded'), 0o600),
      relinked: () => (rmSync(t.disk('relinked')), t.make({ relinked: '-> target' })),
      removed: () => rmSync(t.disk('removed')),
    };
    for (const [name, change] of Object.entries(changes)) {
      await t.devices.info(t.path(name));
      change();
      await save(name, 'new');
    }
    assert.deepEqual(treeOnDisk(t.folder), {
      chmodded: 'new',
      relinked: '-> target',
      removed: 'new',
      target: 'new',
    });
    assert.equal(t.mode('chmodded'), 0o600);
  });

  itWith(
    t,
    'links',
    'modes',
    'inodes',
  )('keeps symbolic and hard links', async () => {
    t.make({
      'real/file': 'old content',
      link: '-> real/hop',
      'real/hop': '-> ../real/file',
      ahead: '-> real/later',
    });
    linkSync(t.disk('real/file'), t.disk('twin'));
    chmodSync(t.disk('twin'), 0o4750);
    for (const content of [
      'a longer new content',
      'short',
      '',
      randomBytes(t.isBrief ? 200_000 : 2_500_000).toString('base64'),
    ]) {
      await save('link', content);
      assert.ok(t.read('twin') === content && t.read('real/file') === content);
    }
    await save('ahead', 'made');
    assert.deepEqual(
      [t.stat('link').isSymbolicLink(), t.read('real/later'), t.mode('twin')],
      [true, 'made', 0o4750],
    );
    assert.deepEqual(readdirSync(t.at('real')).sort(), ['file', 'hop', 'later']);
    assert.deepEqual(readdirSync(t.product.recoveryFolder), []);
  });

  itWith(
    t,
    'links',
    'modes',
  )('writes in place into a file that may not be read', async () => {
    t.make({ file: 'old content' }, 0o200);
    linkSync(t.disk('file'), t.disk('twin'));
    await save('file', 'new');
    chmodSync(t.disk('twin'), 0o600);
    assert.equal(t.read('file'), 'new');
  });

  it('applies saves of one file in the order they were made', async () => {
    t.make({ file: 'old' });
    if (t.has('links')) linkSync(t.disk('file'), t.disk('twin'));
    const contents = ['a', 'b', 'c', 'd'].map((letter, index) => letter.repeat(40_000 - index * 10_000));
    await Promise.all(contents.map((content) => save('file', content)));
    assert.ok(t.read(t.has('links') ? 'twin' : 'file') === contents.at(-1));
  });

  itWith(t, 'links')(
    'replaces a running program, and leaves one alone that it would have to write into',
    async () => {
      const program = readFileSync('/bin/sleep');
      t.make({ single: program, linked: program }, 0o755);
      linkSync(t.disk('linked'), t.disk('twin'));
      // The archive API replaces every name of a file, and never writes into one.
      const writesInPlace = (await t.engine()).name !== 'archive';
      const running = ['single', 'linked'].map((name) => spawn(t.at(name), ['60'], { argv0: 'sleep' }));
      try {
        await save('single', 'new');
        if (writesInPlace) await rejectsWith(save('linked', 'new'), 'busy');
      } finally {
        for (const child of running) child.kill();
      }
      const old = program.toString('latin1');
      assert.deepEqual(treeOnDisk(t.folder), { single: 'new', linked: old, twin: old });
    },
  );

  itWith(t, 'owners')("keeps the group, and another user's ownership", async function () {
    requireTools(this, 'root');
    const gid = t.device.secondaryGid ?? 4321;
    t.make({ shared: 'old', theirs: 'old' }, 0o666);
    chownSync(t.disk('shared'), t.device.uid, gid);
    chownSync(t.disk('theirs'), 4321, 4321);
    await save('shared', 'new');
    await save('theirs', 'new');
    assert.deepEqual([t.stat('shared').gid, t.stat('theirs').uid, t.stat('theirs').gid], [gid, 4321, 4321]);
    assert.deepEqual(treeOnDisk(t.folder), { shared: 'new', theirs: 'new' });
  });

  itWith(
    t,
    'owners',
    'modes',
  )("writes another user's file in a sticky folder, which fs.protected_regular guards", async function () {
    requireTools(this, 'root');
    const isGuarded = readFileSync('/proc/sys/fs/protected_regular', 'utf8').trim() !== '0';
    const isRefused = isGuarded && (await t.engine()).name === 'shell';
    t.make({ 'tmp/theirs': 'old' }, 0o666);
    chownSync(t.disk('tmp'), 0, 0);
    chmodSync(t.disk('tmp'), 0o1777);
    chownSync(t.disk('tmp/theirs'), 4321, 4321);
    await (isRefused ? rejectsWith(save('tmp/theirs', 'new'), 'permission') : save('tmp/theirs', 'new'));
    assert.deepEqual(treeOnDisk(t.at('tmp')), { theirs: isRefused ? 'old' : 'new' });
    assert.equal(t.stat('tmp/theirs').uid, 4321);
  });

  itWith(
    t,
    'modes',
    'user rights',
  )('writes what the user may write, and nothing else', async () => {
    t.make({ 'locked/open': 'old', readOnly: 'old' });
    chmodSync(t.disk('locked'), 0o555);
    chmodSync(t.disk('readOnly'), 0o444);
    await save('locked/open', 'new');
    await rejectsWith(save('locked/other', 'new'), 'permission');
    await rejectsWith(save('readOnly', 'new'), 'permission');
    assert.deepEqual(treeOnDisk(t.folder), { 'locked/': '', 'locked/open': 'new', readOnly: 'old' });
    chmodSync(t.disk('locked'), 0o755);
  });

  itWith(t, 'acls')('keeps an ACL', async function () {
    requireTools(this, 'acl');
    t.make({ file: 'old' });
    execFileSync('setfacl', ['-m', 'u:4321:rw', t.at('file')]);
    await save('file', 'new');
    const acl = execFileSync('getfacl', ['-pn', t.at('file')], { encoding: 'utf8' });
    assert.deepEqual([t.read('file'), acl.includes('user:4321:rw-')], ['new', true]);
  });

  it('does not overwrite a change of the same size and time', async () => {
    t.make({ file: 'theirs', linked: 'theirs' });
    if (t.has('links')) linkSync(t.disk('linked'), t.disk('twin'));
    const allWith = (text: string) => ({ file: text, linked: text, ...(t.has('links') && { twin: text }) });
    for (const name of ['file', 'linked']) {
      const { modified } = await t.devices.info(t.path(name));
      await rejectsWith(
        save(name, 'mine', { expected: [versionOf(Buffer.from('before'), modified)] }),
        'changed',
      );
    }
    assert.deepEqual(treeOnDisk(t.folder), allWith('theirs'));
    for (const name of ['file', 'linked'])
      await save(name, 'mine', { expected: [versionOf(Buffer.from('theirs'), 0)] });
    assert.deepEqual(treeOnDisk(t.folder), allWith('mine'));
  });

  it('keeps the old content when the disk is full', async function () {
    requireTools(this, 'root');
    const [conf, twin, filler] = ['conf', 'twin', 'filler'].map((name) => `${t.smallDisk}/${name}`);
    const old = 'o'.repeat(300 << 10);
    t.make({ [conf]: old, [filler]: Buffer.alloc(500 << 10) });
    const before = treeOnDisk(t.smallDisk);
    try {
      assert.match(
        (await rejectsAsFull(t, save(conf, randomBytes(600 << 10)))).message,
        /No space|full disk/,
      );
      await rejectsAsFull(t, save(conf, randomBytes(3 << 20)));
      await rejectsAsFull(t, save(`${t.smallDisk}/new`, randomBytes(600 << 10)));
      assert.deepEqual(treeOnDisk(t.smallDisk), before);
      linkSync(conf, twin);
      await rejectsAsFull(t, save(conf, randomBytes(600 << 10)));
      assert.deepEqual(treeOnDisk(t.smallDisk), { ...before, twin: old });
    } finally {
      for (const path of [conf, twin, filler]) rmSync(path, { force: true });
    }
  });
}

import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { chmodSync, chownSync, linkSync, mkdirSync, renameSync, symlinkSync } from 'node:fs';
import { asRoot } from '../../src/devices/as-root';
import type { PermissionChange, PermissionOutcome } from '../../src/files/permissions/change';
import { changePermissions } from '../../src/files/permissions/permissions';
import { reachOf } from '../../src/files/permissions/reach';
import { ownedInfo } from '../../src/files/queries';
import { folderSize, spaceAt } from '../../src/files/sizes';
import { pasteableWord } from '../../src/scripts/quote';
import { needing, stranger } from '../faults/support';
import { createAccount } from '../rig/account';
import { startSshd } from '../rig/sshd';
import { allowSudo } from '../rig/sudoers';
import { overSsh, targets, useTarget, type Fixture, type Target } from '../rig/targets';
import { ifThorough } from '../rig/thoroughness';
import { assertBelow, MB } from './bulk-support';

const { signal } = new AbortController();
const all = (bits: number) => ({ mask: 0o7777, bits });
const change = (t: Fixture, name: string, wanted: PermissionChange) =>
  changePermissions(t.devices, [{ path: t.path(name) }], { recursive: true, ...wanted }, { signal });
const modes = (t: Fixture, ...names: string[]) =>
  names.map((name) => (t.stat(name).mode & 0o7777).toString(8)).join();
const many = (count: number) =>
  Object.fromEntries(Array.from({ length: count }, (_, index) => [`d/${index % 20}/${index}`, '']));

function measuresFolders(t: Fixture, seesHardLinks: boolean) {
  it('measure a folder, and say what is missing from the total', async () => {
    t.make({
      'd/sub/large': 'x'.repeat(2 * MB),
      'd/a\n1\t.': 'x'.repeat(MB),
      'd/closed/f': 'x'.repeat(MB),
      outside: 'x'.repeat(MB),
    });
    symlinkSync('../outside', t.at('d/link'));
    chmodSync(t.at('d/closed'), 0);
    if (seesHardLinks) linkSync(t.at('d/sub/large'), t.at('d/sub/again'));
    const { bytes, entries, unreadable } = (await folderSize(t.devices, t.path('d'), signal))!;
    const megabytes = [bytes, entries.get('sub')!, entries.get('a\n1\t.')!].map((one) =>
      Math.round(one / MB),
    );
    assert.deepEqual([megabytes, unreadable], [[3, 2, 1], 1]);
    assert.equal(await folderSize(t.devices, t.path().withNewPath('/proc'), signal), undefined);
  });

  it('stop measuring when cancelled, and give no total', async () => {
    t.make({ 'd/a/b/c/f': '' });
    const cancel = new AbortController();
    const measuring = folderSize(t.devices, t.path('d'), cancel.signal);
    cancel.abort();
    await assert.rejects(measuring, { reason: 'cancelled' });
  });
}

function followsNoNewLink(t: Fixture) {
  it('follow no link that has taken the place of a file or a folder since the listing', async () => {
    t.make({ 'd/sub/f': '', 'd/file': '', 'd/other': '', 'outside/f': '', 'outside/g': '' }, 0o600);
    let isSwapped = false;
    // A closed folder is opened first, which gives a moment between the listing and the changes.
    t.make({ 'd/closed/': '' });
    chmodSync(t.at('d/closed'), 0);
    const onProgress = () => {
      if (isSwapped) return;
      isSwapped = true;
      renameSync(t.at('d/sub'), t.at('sub'));
      renameSync(t.at('d/file'), t.at('file'));
      t.make({ 'd/sub': '-> ../outside', 'd/file': '-> ../outside/g' });
    };
    const wanted = { recursive: true, files: all(0o666), folders: { mask: 0o700, bits: 0o700 } };
    const { failures } = await changePermissions(t.devices, [{ path: t.path('d') }], wanted, {
      signal,
      onProgress,
    });
    assert.equal(modes(t, 'outside/f', 'outside/g', 'd/other'), '600,600,666');
    assert.deepEqual(failures.map(({ path, reason }) => `${path?.fileName()} ${reason}`).sort(), [
      'f changed',
      'file changed',
    ]);
  });
}

for (const target of [
  targets.sftpOnly,
  ...ifThorough(targets.board, targets.full, targets.tinyBoard, targets.container),
]) {
  describe(`permissions and sizes on ${target.name}`, () => {
    const t = useTarget(needing(target, 'root'), { smallDisk: true });

    it('change only the touched bits, of files and folders apart, and follow no link', async () => {
      const odd = "d/sub/-it's $(x)\n*";
      t.make({ 'd/open': '', 'outside/f': '' }, 0o644);
      t.make({ [odd]: '' }, 0o600);
      for (const folder of ['d', 'd/sub', 'outside']) chmodSync(t.at(folder), 0o755);
      symlinkSync('../outside', t.at('d/folder link'));
      symlinkSync('../outside/f', t.at('d/file link'));
      const outcome = await change(t, 'd', {
        files: { mask: 0o020, bits: 0o020 },
        folders: { mask: 0o007, bits: 0 },
      });
      assert.deepEqual([outcome.changed, outcome.failures], [4, []]);
      assert.equal(modes(t, 'd', 'd/sub', 'd/open', odd, 'outside', 'outside/f'), '750,750,664,620,755,644');
    });

    followsNoNewLink(t);

    it('close a tree to its owner, and open it again', async () => {
      t.make({ 'd/a/b/f': '' });
      for (const [files, folders, shown] of [
        [0, 0o600, '600,600,600,0'],
        [0o640, 0o750, '750,750,750,640'],
      ] as const) {
        const outcome = await change(t, 'd', { files: all(files), folders: all(folders) });
        assert.deepEqual([outcome.failures, modes(t, 'd', 'd/a', 'd/a/b', 'd/a/b/f')], [[], shown]);
      }
    });

    it('name what was refused, and change the rest', async () => {
      t.make({ 'd/mine': '', 'd/theirs': '', 'd/closed/f': '' }, 0o644);
      for (const name of ['d/theirs', 'd/closed']) chownSync(t.at(name), stranger, stranger);
      chmodSync(t.at('d/closed'), 0o700);
      const { changed, failures } = await change(t, 'd', { files: all(0o600) });
      assert.deepEqual(
        [changed, failures.map(({ path, reason }) => `${path?.fileName()} ${reason}`).sort()],
        [1, ['closed permission', 'theirs permission']],
      );
      assert.match(modes(t, 'd/mine', 'd/theirs'), /600,644/);
    });

    it('set a group, and say that a set-ID bit has gone', async () => {
      t.make({ 'd/tool': '', 'd/kept': '' });
      for (const name of ['d/tool', 'd/kept']) {
        chownSync(t.at(name), t.device.uid, stranger);
        chmodSync(t.at(name), 0o4755);
      }
      const group = String(t.device.gid);
      assert.equal((await change(t, 'd/kept', { group, files: all(0o4750) })).lostSetId, 0);
      assert.equal((await change(t, 'd', { group })).lostSetId, 1);
      assert.deepEqual([t.stat('d/tool').gid, modes(t, 'd/tool', 'd/kept')], [t.device.gid, '755,4750']);
    });

    it('leave the mode alone when the owner is unknown or refused', async () => {
      t.make({ f: '' }, 0o600);
      const failureWith = async (owner: string) =>
        (await change(t, 'f', { owner, files: all(0o666) })).failures[0];
      assert.match((await failureWith('no body'))!.message, /user "no body"/);
      assert.equal((await failureWith('0'))!.reason, 'permission');
      assert.equal(modes(t, 'f'), '600');
    });

    it('stop when cancelled, and count truly', async () => {
      t.make(many(1700), 0o644);
      const cancel = new AbortController();
      const control = { signal: cancel.signal, onProgress: () => cancel.abort() };
      const outcome = await changePermissions(
        t.devices,
        [{ path: t.path('d') }],
        { recursive: true, files: all(0o600) },
        control,
      );
      const changed = Object.keys(many(1700)).filter((name) => modes(t, name) === '600').length;
      assert.deepEqual([outcome.isPartial, outcome.changed, changed < 1700], [true, changed, true]);
    });

    it('take a group by its name', async function () {
      t.make({ f: '' });
      chownSync(t.at('f'), t.device.uid, stranger);
      const { group } = await ownedInfo(t.devices, t.path());
      if (!group) this.skip();
      const { failures } = await change(t, 'f', { group });
      assert.deepEqual([failures, t.stat('f').gid], [[], t.device.gid]);
    });

    measuresFolders(t, target !== targets.sftpOnly);

    it('keep out of a mount, and tell its free space', async () => {
      const disk = t.path().withNewPath(t.smallDisk);
      mkdirSync(`${t.smallDisk}/inner`, { recursive: true });
      const size = await folderSize(t.devices, disk.parentDir(), signal);
      const reach = await reachOf(t.devices, disk.parentDir(), signal);
      assert.deepEqual([size?.mountPoints, reach.mountPoints], [[t.smallDisk], [t.smallDisk]]);
      assert.ok(!reach.entries.some(({ path }) => path.startsWith(t.smallDisk)));
      const { free, total } = (await spaceAt(t.devices, disk))!;
      assert.ok(free > 0 && free <= total && total <= MB, `${free} of ${total}`);
    });
  });
}

describe('permissions and sizes, with a shell', () => {
  const t = useTarget(targets.shellOnly, { relay: { delayMs: 10 } });

  measuresFolders(t, true);
  followsNoNewLink(t);

  it('take few round trips for a large tree', async () => {
    t.make(many(600), 0o644);
    await t.engine();
    const rounds = await t.relay.countRounds(() =>
      change(t, 'd', { files: all(0o600), folders: all(0o700) }),
    );
    assertBelow(rounds, 20);
    assert.equal(modes(t, 'd/19', 'd/19/599'), '700,600');
  });

  it('say that a cut has left it partly changed, and are finished by a second run', async () => {
    t.make(many(100), 0o644);
    const wanted = { recursive: true, files: all(0o600), folders: all(0o700) };
    const control = { signal, onProgress: () => t.relay.cut() };
    const cut = await changePermissions(t.devices, [{ path: t.path('d') }], wanted, control);
    assert.deepEqual([cut.isPartial, cut.failures.map(({ reason }) => reason)], [true, ['linkLost']]);
    assert.deepEqual((await change(t, 'd', wanted)).failures, []);
    assert.equal(modes(t, 'd/19', 'd/19/99'), '700,600');
  });
});

describe('permissions that were refused, as root', () => {
  const withSudo: Target = {
    ...targets.full,
    needs: ['root', 'sshd', 'sudo'],
    async start() {
      const account = await createAccount({ shell: '/bin/sh' });
      return overSsh(await startSshd({ account }), allowSudo(account, 'ALL=(ALL) NOPASSWD: ALL'), account);
    },
  };
  const t = useTarget(withSudo);
  const retry = ({ refused }: PermissionOutcome, wanted: PermissionChange) =>
    asRoot(t.devices, t.path(), (devices) => changePermissions(devices, refused, wanted, { signal }));

  it('get an owner and a group by name, and no link is followed', async () => {
    const odd = "d/-it's $(x)\n*";
    t.make({ [odd]: '', outside: '', 'd/link': '-> ../outside' }, 0o644);
    const wanted = { recursive: true, owner: 'daemon', group: 'daemon', files: all(0o4750) };
    const { changed, failures } = await retry(await change(t, 'd', wanted), wanted);
    assert.deepEqual([changed, failures, modes(t, odd, 'outside')], [2, [], '4750,644']);
    assert.deepEqual([t.stat(odd).uid, t.stat(odd).gid, t.stat('outside').uid], [1, 1, t.device.uid]);
  });

  it('are changed, and what the user has set or made since then is not', async () => {
    t.make({ 'd/mine': '', 'd/theirs': '', 'd/closed/f': '' }, 0o644);
    for (const name of ['d/theirs', 'd/closed']) chownSync(t.at(name), stranger, stranger);
    chmodSync(t.at('d/closed'), 0o700);
    const wanted = { recursive: true, files: all(0o664) };
    const first = await change(t, 'd', wanted);
    t.make({ 'd/mine': '', 'd/new': '' }, 0o600);
    await retry(first, wanted);
    assert.equal(modes(t, 'd/theirs', 'd/closed/f', 'd/mine', 'd/new'), '664,664,600,600');
  });

  it('are left alone if a link has taken the place of the file or of its folder', async () => {
    t.make({ 'a/f': '', 'b/f': '', 'secret/f': '' }, 0o600);
    const wanted = { recursive: false, owner: '0', files: all(0o666) };
    for (const [selected, swapped, text] of [
      ['a/f', 'a/f', '../secret/f'],
      ['b/f', 'b', 'secret'],
    ] as const) {
      const first = await change(t, selected, wanted);
      renameSync(t.at(swapped), t.at(`${swapped}.old`));
      symlinkSync(text, t.at(swapped));
      assert.match((await retry(first, wanted)).failures[0]!.message, /now leads to .*secret\/f/);
    }
    assert.equal(modes(t, 'secret/f'), '600');
  });
});

describe('a path to paste into a shell', () => {
  it('is one word, with quotes only where they are needed', () => {
    for (const text of ['pi@board:/a b', "board:/it's $(x) `y` \\ * !", '[::1]:/é'])
      assert.equal(
        String(execFileSync('sh', ['-c', `printf '%s|' ${pasteableWord(text, false)}`])),
        `${text}|`,
      );
    assert.deepEqual(
      ['b:/é.txt', 'b:/a b', "b:/it's $x"].map((text) => pasteableWord(text, true)),
      ['b:/é.txt', '"b:/a b"', "'b:/it''s $x'"],
    );
  });
});

import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { chmodSync, existsSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { DeviceFsApi } from '../../src/api';
import { rejectsWith, treeOnDisk } from '../rig/assertions';
import { gitIn } from '../rig/git';
import { requireTools } from '../rig/needs';
import type { Fixture } from '../rig/targets';

/** Runs trash-cli as the device's user. Its Python needs no entry in /etc/passwd. */
function trashCli(on: Fixture, [program, ...args]: string[], input = ''): string {
  const { uid, gid, ssh } = on.device;
  const env = { HOME: ssh!.home, PATH: process.env.PATH, LC_ALL: 'C.UTF-8' };
  return execFileSync(program!, args, {
    uid,
    gid,
    env,
    input,
    cwd: on.folder,
    encoding: 'utf8',
    stdio: 'pipe',
  });
}

export function trashCases(on: Fixture, api: () => DeviceFsApi): void {
  describe('trash', () => {
    const trash = async (name: string) => (await api().files.moveToTrash(on.path(name)))!;
    const onDisk = (name: string) => join(on.smallDisk, name);

    // Without root the account would be the developer's own, with the real trash.
    before(function () {
      requireTools(this, 'root');
    });

    afterEach(async () => {
      await api().files.emptyTrash(on.path());
      chmodSync(on.smallDisk, 0o755);
      for (const name of readdirSync(on.smallDisk)) rmSync(onDisk(name), { recursive: true });
    });

    it('takes awkward names and gives them back', async () => {
      const { files } = api();
      on.make({
        'a b%+\n.txt': '1',
        'caf\uefe9': '2',
        ['é'.repeat(127)]: '3',
        'd/same': '4',
        same: '5',
        bad: '-> no',
      });
      const before = treeOnDisk(on.folder);
      await trash('d/same');
      await Promise.all(
        Object.keys(treeOnDisk(on.folder))
          .filter((name) => name !== 'd/')
          .map(trash),
      );
      rmSync(on.disk('d'), { recursive: true });
      assert.deepEqual(treeOnDisk(on.folder), {});
      for (const item of await files.listTrash(on.path())) await files.restoreFromTrash(item);
      assert.deepEqual(treeOnDisk(on.folder), before);
      assert.deepEqual(await files.listTrash(on.path()), []);
    });

    it('overwrites neither an orphan in the trash nor a newer file', async () => {
      on.make({ f: 'first' });
      const first = await trash('f');
      rmSync(`${first.pathInTrash.path.replace(/files\/f$/, 'info/f')}.trashinfo`);
      on.make({ f: 'second' });
      const second = await trash('f');
      on.make({ f: 'third' });
      await rejectsWith(api().files.restoreFromTrash(second), 'exists');
      assert.deepEqual(
        [first.pathInTrash.path, second.pathInTrash.path, 'f'].map((name) => on.read(name)),
        ['first', 'second', 'third'],
      );
    });

    it("uses a mount point's own trash, and a shared one only if it is sticky", async () => {
      const { uid } = on.device;
      on.make({ [onDisk('.Trash/')]: '', [onDisk('d/a b')]: '', [onDisk('two')]: '' });
      assert.equal((await trash(onDisk('d/a b'))).pathInTrash.path, onDisk(`.Trash-${uid}/files/a b`));
      assert.match(
        on.read(onDisk(`.Trash-${uid}/info/a b.trashinfo`)),
        /^\[Trash Info]\nPath=d\/a%20b\nDeletionDate=[\d-]{10}T[\d:]{8}\n$/,
      );
      assert.equal(on.mode(onDisk(`.Trash-${uid}`)), 0o700);
      chmodSync(onDisk('.Trash'), 0o1777);
      assert.equal((await trash(onDisk('two'))).pathInTrash.path, onDisk(`.Trash/${uid}/files/two`));
      assert.equal((await api().files.listTrash(on.path())).length, 2);
    });

    it('hides from Git, also with what another program put there before', async function () {
      requireTools(this, 'git');
      const top = onDisk(`.Trash-${on.device.uid}`);
      const added = (workTree: string) =>
        gitIn(on.folder, on.device, `git init -q; git --work-tree=${workTree} add -An`);
      on.make({
        [`${top}/files/old.key`]: 'x',
        [onDisk('.gitignore')]: '!*',
        [onDisk('kept')]: '',
        key: 'x',
      });
      assert.match(added(on.smallDisk), /old\.key/);
      await trash(onDisk('.gitignore'));
      assert.equal(added(on.smallDisk), "add 'kept'\n");

      on.make({ [`${top}/.gitignore`]: '' });
      await trash(onDisk('kept'));
      assert.equal(added(on.smallDisk), '');

      const { pathInTrash } = await trash('key');
      // Adding would read the huge sparse files that other tests have left there.
      const around = pathInTrash.parentDir().parentDir().parentDir().path;
      const untracked = gitIn(
        on.folder,
        on.device,
        `git --work-tree=${around} ls-files -o --exclude-standard`,
      );
      assert.doesNotMatch(untracked, /Trash/);
    });

    it('says why it cannot, and deletes nothing', async () => {
      on.make({ [onDisk('d/f')]: 'kept', [onDisk(`.Trash-${on.device.uid}`)]: '-> d' });
      assert.match(
        (await rejectsWith(trash(onDisk('d/f')), 'permission')).message,
        /No trash.*link.*Nothing was deleted/,
      );
      assert.deepEqual(treeOnDisk(onDisk('d')), { f: 'kept' });
      await rejectsWith(trash(on.smallDisk), 'busy');
      await rejectsWith(trash(on.device.ssh!.home), 'permission');
      await rejectsWith(trash('missing'), 'notFound');
    });

    it('does not follow a record out of its disk', async () => {
      const top = onDisk(`.Trash-${on.device.uid}`);
      on.make({ [`${top}/files/x`]: '', [`${top}/info/x.trashinfo`]: '[Trash Info]\nPath=../x\n' });
      const [item] = await api().files.listTrash(on.path());
      await rejectsWith(api().files.restoreFromTrash(item!), 'invalid');
    });

    it('empties read-only folders too, and follows no link', async () => {
      on.make({ 'keep/f': 'kept', 'd/shut/f': '', 'd/link': `-> ${on.at('keep')}` });
      chmodSync(on.disk('d/shut'), 0o500);
      const { pathInTrash } = await trash('d');
      await api().files.emptyTrash(on.path());
      assert.deepEqual(treeOnDisk(pathInTrash.parentDir().parentDir().path), {
        '.gitignore': '*\n',
        'files/': '',
        'info/': '',
      });
      assert.equal(on.read('keep/f'), 'kept');
    });

    it('agrees with trash-cli, both ways', async function () {
      requireTools(this, 'trash-cli');
      // The board's folder is a mount of its own, which trash-cli out here does not see as one.
      if ((await on.engine()).name === 'shell') on.folder = on.smallDisk;
      const { files } = api();
      on.make({ 'ours ü%.txt': 'ours', 'theirs ü%.txt': 'theirs' });
      const { pathInTrash } = await trash('ours ü%.txt');
      trashCli(on, ['trash-restore', on.folder], '0\n');
      assert.ok(!existsSync(pathInTrash.path));
      assert.equal(on.read('ours ü%.txt'), 'ours');

      trashCli(on, ['trash-put', 'theirs ü%.txt']);
      const [item] = await files.listTrash(on.path());
      await files.restoreFromTrash(item!);
      assert.equal(on.read('theirs ü%.txt'), 'theirs');
    });
  });
}

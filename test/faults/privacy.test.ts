// Nothing that the product makes or replaces is open to more users than the original was.
import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { chmodSync, chownSync, linkSync } from 'node:fs';
import { copy } from '../../src/copy/copy';
import { run as transfer } from '../files/support';
import { moveToTrash } from '../../src/trash/move-to-trash';
import { mountAt } from '../rig/file-systems';
import { toolSets, withPrograms, writeProgram } from '../rig/programs';
import { targets, useTarget, type Fixture } from '../rig/targets';
import { aclOf, failureOf, keeping, local, needing, save, stranger, useCleanup } from './support';

/** The files of the test that hold `SECRET`, as far as `user` can read them. */
function secretsOpenTo(t: Fixture, user: { uid: number; gid: number }): string[] {
  const { stdout, error } = spawnSync('grep', ['-rls', 'SECRET', '.'], {
    ...user,
    cwd: t.folder,
    encoding: 'utf8',
  });
  assert.ifError(error);
  return stdout.match(/.+/g) ?? [];
}

const secrets = (t: Fixture) => secretsOpenTo(t, { uid: 0, gid: 0 });
const exposedSecrets = (t: Fixture) =>
  [t.device.gid, stranger].flatMap((gid) => secretsOpenTo(t, { uid: stranger, gid }));

/** For a `describe` block: mounts `shared`, whose default ACL opens new files whatever the umask. */
function useSharedMount(t: Fixture): void {
  const cleanup = useCleanup();
  beforeEach(async () => {
    chmodSync(t.folder, 0o755);
    const options = `size=32m,mode=755,uid=${t.device.uid},gid=${t.device.gid}`;
    await mountAt(t.at('shared'), ['-t', 'tmpfs', '-o', options, 'tmpfs'], cleanup);
    execFileSync('setfacl', ['-d', '-m', 'u::rwx,g::rwx,o::rx', t.at('shared')]);
  });
}

for (const target of [targets.shellOnly, toolSets.busyBox, targets.full, targets.sftpOnly]) {
  describe(`a default ACL on ${target.name}`, () => {
    const t = useTarget(needing(target, 'root', 'acl'), { relay: {} });
    useSharedMount(t);
    // A save that fits one request may have ended before the device says anything, and would show no staged file.
    const large = Buffer.alloc(2_000_000, 'SECRET\n');

    async function assertStagedInPrivate(work: Promise<unknown>): Promise<void> {
      const [staged, exposed] = [new Set<string>(), new Set<string>()];
      t.relay.beforeDelivery = (direction) => {
        if (direction === 'up') return;
        for (const name of secrets(t)) if (name.includes('.devicefs-')) staged.add(name);
        for (const name of exposedSecrets(t)) exposed.add(name);
      };
      await work;
      assert.deepEqual([...exposed], []);
      assert.ok(staged.size > 0, 'No staged file was seen.');
    }

    it('does not open the trash', async () => {
      t.make({ 'shared/private/': '' }, 0o700);
      t.make({ 'shared/private/notes': 'SECRET' }, 0o644);
      await moveToTrash(t.devices, t.path('shared/private/notes'));
      assert.deepEqual([secrets(t).length, exposedSecrets(t)], [1, []]);
      assert.equal(t.mode(`shared/.Trash-${t.device.uid}`), 0o700);
    });

    it('does not open the staged file of a save', async () => {
      t.make({ 'shared/key': 'old' }, 0o600);
      await assertStagedInPrivate(save(t, 'shared/key', large));
      assert.deepEqual([t.mode('shared/key'), exposedSecrets(t)], [0o600, []]);
    });

    it('does not open the staged file or the backup of a save in place', async () => {
      t.make({ 'shared/key': 'SECRET' }, 0o600);
      linkSync(t.at('shared/key'), t.at('shared/twin'));
      await assertStagedInPrivate(save(t, 'shared/key', large));
    });

    it('does not open the staged file of an upload', async () => {
      t.make({ key: large }, 0o600);
      await assertStagedInPrivate(copy(t.devices, local(t, 'key'), t.path('shared/key'), keeping));
    });
  });
}

describe('a default ACL, where temporary files are left behind', () => {
  const t = useTarget(
    withPrograms((folder) => writeProgram(folder, 'rm', 'exit 0'), { needs: ['root', 'acl'] }),
  );
  useSharedMount(t);

  it('does not open the backup of a save in place', async () => {
    t.make({ 'shared/key': 'SECRET' }, 0o600);
    linkSync(t.at('shared/key'), t.at('shared/twin'));
    await failureOf(save(t, 'shared/key', 'new'));
    assert.deepEqual([t.read('shared/twin'), secrets(t).length, exposedSecrets(t)], ['new', 1, []]);
  });
});

for (const target of [toolSets.busyBox, targets.shellOnly, targets.full]) {
  describe(`the copy of files with an ACL, on ${target.name}`, () => {
    const t = useTarget(needing(target, 'acl'));
    const modes = { 'tree/closed': 0o600, 'tree/readable': 0o640, tree: 0o700 };
    const groupRights = (name: string) => /^group::(...)/m.exec(aclOf(t, name))![1];

    beforeEach(() => {
      t.make({ 'tree/closed': 'a', 'tree/readable': 'b' });
      for (const [name, mode] of Object.entries(modes)) {
        chmodSync(t.at(name), mode);
        execFileSync('setfacl', ['-m', `u:${stranger}:rwX`, t.at(name)]);
      }
    });

    const ways = {
      'on the device': (name: string) => t.path(name),
      'to this computer': (name: string) => local(t, name),
    };
    for (const [way, destination] of Object.entries(ways)) {
      it(`gives the group its own rights and not the mask, ${way}`, async () => {
        await copy(t.devices, t.path('tree/closed'), destination('single'), keeping);
        await copy(t.devices, t.path('tree'), destination('copy'), keeping);
        assert.deepEqual(['single', 'copy', 'copy/closed', 'copy/readable'].map(groupRights), [
          '---',
          '---',
          '---',
          'r--',
        ]);
      });
    }
  });
}

for (const target of [targets.shellOnly, targets.full, targets.sftpOnly]) {
  describe(`an upload that replaces a file on ${target.name}`, () => {
    const t = useTarget(needing(target, 'root'));

    async function assertKeptByUpload(): Promise<void> {
      const attributes = () => [
        t.mode('wpa.conf').toString(8),
        t.stat('wpa.conf').uid,
        t.stat('wpa.conf').gid,
      ];
      const before = attributes();
      t.make({ 'here/wpa.conf': 'new' }, 0o644);
      await transfer(t, [local(t, 'here/wpa.conf')], t.path());
      assert.deepEqual([t.read('wpa.conf'), attributes()], ['new', before]);
    }

    beforeEach(() => t.make({ 'wpa.conf': 'old content' }, 0o600));

    it('keeps its mode and group', async () => {
      chownSync(t.at('wpa.conf'), t.device.uid, t.device.secondaryGid!);
      await assertKeptByUpload();
    });

    it('keeps its hard links', async () => {
      linkSync(t.at('wpa.conf'), t.at('twin'));
      await assertKeptByUpload();
      assert.equal(t.read('twin'), 'new');
    });

    it("keeps another user's ownership", async () => {
      chownSync(t.at('wpa.conf'), stranger, t.device.gid);
      chmodSync(t.at('wpa.conf'), 0o660);
      await assertKeptByUpload();
    });
  });
}

describe('a file system that gives modes by name, as FAT does with showexec', () => {
  const withoutModes = (folder: string) => {
    writeProgram(folder, 'chmod', 'exit 0');
    writeProgram(folder, 'cp', 'case $1 in --attributes-only) exit 0 ;; esac', 'exec /bin/cp "$@"');
  };
  const t = useTarget(needing(withPrograms(withoutModes), 'root'));
  useSharedMount(t);

  it('saves a file that others may read anyway', async () => {
    t.make({ 'shared/run.bat': 'old' }, 0o775);
    await save(t, 'shared/run.bat', 'new');
    assert.deepEqual([t.read('shared/run.bat'), t.mode('shared/run.bat')], ['new', 0o775]);
  });

  it('refuses a file that is less open than its temporary would be', async () => {
    t.make({ 'shared/key': 'old' }, 0o770);
    await assert.rejects(save(t, 'shared/key', 'SECRET'), /closed to others/);
  });
});

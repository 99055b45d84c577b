import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import type { FileError } from '../../src/base/file-error';
import { findRepository } from '../../src/git/repository';
import { revertFiles, type RevertOptions } from '../../src/git/revert';
import { isSameState, takeSnapshot } from '../../src/git/snapshot';
import { emptyTrash, listTrash } from '../../src/trash/trash-contents';
import { rejectsWith } from '../rig/assertions';
import { gitIn, initRepository } from '../rig/git';
import { targets, useTarget } from '../rig/targets';

describe("reverting files to Git's index", () => {
  // Without root the account would be the developer's own, with the real trash.
  const t = useTarget({ ...targets.full, needs: ['root', 'sshd', 'git', 'acl'] }, { smallDisk: true });
  const sh = (code: string) => gitIn(t.folder, t.device, code);
  const commitAll = 'git add -A; git commit -qm x';
  const trashed = async () =>
    (await listTrash(t.devices, t.path())).map((item) => [item.originalPath!.path, item.pathInTrash.path]);

  async function revert(options: Partial<RevertOptions> = {}, meanwhile = '') {
    const repository = (await findRepository(t.devices, t.path()))!;
    const changes = (await repository.status()).changes.filter(({ group }) => group === 'unstaged');
    const paths = changes.map(({ path }) => path);
    const shown = await takeSnapshot(t.devices, t.path(), paths);
    sh(meanwhile);
    const mayLose = (cause: FileError) => Promise.reject(cause);
    return revertFiles(t.devices, repository, changes, shown, { mayLose, ...options });
  }

  afterEach(async () => {
    assert.deepEqual(
      readdirSync(t.at('.git')).filter((name) => name.includes('devicefs')),
      [],
    );
    await emptyTrash(t.devices, t.path());
  });

  it('changes only the content, keeps a copy in the trash, and undoes it', async () => {
    sh(`${initRepository}; echo 1 | tee private shared locked; ${commitAll}; echo 22 | tee private shared locked
      chmod 600 private; ln private .git/other-name; chmod 400 locked
      setfacl -m u:33:rw,g::- shared`);
    const access = () => sh('getfacl -n private shared locked');
    const contents = () => ['private', '.git/other-name', 'shared', 'locked'].map((name) => t.read(name));
    const before = access();
    const { failures, undo } = await revert();
    assert.deepEqual([failures, contents(), access()], [[], Array(4).fill('1\n'), before]);
    assert.equal(sh('git diff-files --name-only'), '');
    assert.deepEqual(
      (await trashed()).map(([original, copy]) => [original, t.read(copy), t.mode(copy) & 0o077]).sort(),
      ['locked', 'private', 'shared'].map((name) => [t.at(name), '22\n', 0]),
    );
    assert.deepEqual([await undo!(), contents(), access()], [[], Array(4).fill('22\n'), before]);
  });

  it('gives the staged content, with filters, line ends and the executable bit', async () => {
    sh(`${initRepository}; git config filter.up.smudge 'tr a-z A-Z'; git config filter.up.clean 'tr A-Z a-z'
      printf 'crlf eol=crlf\\nup filter=up\\n' >.gitattributes; echo a | tee crlf up run plain staged; chmod +x run
      ${commitAll}; echo b >staged; git add staged; echo more | tee crlf up run staged; chmod 640 run; chmod 750 plain`);
    const { undo } = await revert();
    assert.deepEqual(
      ['crlf', 'up', 'run', 'staged'].map((name) => t.read(name)),
      ['a\r\n', 'A\n', 'a\n', 'b\n'],
    );
    assert.deepEqual([t.mode('run'), t.mode('plain'), sh('git status -s')], [0o750, 0o640, 'M  staged\n']);
    await undo!();
    assert.deepEqual([t.mode('run'), t.mode('plain')], [0o640, 0o750]);
  });

  it('does the same in bulk, with odd names and a large file, and trashes the copies as one folder', async () => {
    const odd = ['-n', '*', ':(top)x', 'new\nline/f', `q"'$(x)`, 'latin\uefe9', 'back\\slash'];
    const names = [...odd, ...Array.from({ length: 15 }, (_, index) => `d/${index}`)];
    const [large, edited] = [randomBytes(3_000_000), randomBytes(2_000_000)];
    t.make({ ...Object.fromEntries(names.map((name) => [name, name])), large });
    sh(`${initRepository}; ${commitAll}`);
    t.make({ ...Object.fromEntries(names.map((name) => [name, 'edited'])), large: edited });
    sh('chmod 600 d/0; ln d/0 .git/other-name; chmod 400 d/1; setfacl -m u:33:rw d/2');
    const access = sh('getfacl -n d/*');
    const { failures, undo } = await revert();
    assert.deepEqual([failures, sh('git status -s')], [[], '']);
    assert.deepEqual([sh('getfacl -n d/*'), t.read('.git/other-name')], [access, 'd/0']);
    assert.deepEqual(
      (await trashed()).map(([original]) => original),
      [t.at('Discarded changes')],
    );
    t.make({ 'd/3': 'later work' });
    assert.deepEqual(
      (await undo!()).map(({ reason }) => reason),
      ['changed'],
    );
    assert.deepEqual(
      names.map((name) => t.read(name)).filter((text) => text !== 'edited'),
      ['later work'],
    );
    assert.ok(readFileSync(t.at('large')).equals(edited));
  });

  it("keeps the copy out of Git's sight where the repository is a mount, with its own trash", async () => {
    t.folder = t.smallDisk;
    sh(
      `${initRepository}; git config core.fileMode false; echo 1 >f; ${commitAll}; echo secret >f; chmod 755 f`,
    );
    await revert();
    assert.deepEqual(await trashed(), [[t.at('f'), t.at(`.Trash-${t.device.uid}/files/f`)]]);
    assert.deepEqual([sh('git add -A; git status -s'), t.mode('f')], ['', 0o755]);
  });

  it('replaces no version but the one that was shown, and no later work with an undo', async () => {
    sh(`${initRepository}; echo 1 >f; ${commitAll}; echo 2 >f; touch -d 2001-01-01 f`);
    const state = async () => (await takeSnapshot(t.devices, t.path(), ['f'])).get('f');
    const shown = await state();
    await rejectsWith(revert({}, 'echo 3 >f; touch -d 2001-01-01 f'), 'changed');
    assert.deepEqual([t.read('f'), isSameState(shown, await state())], ['3\n', false]);
    const { undo } = await revert();
    sh('echo 4 >f');
    assert.deepEqual([(await undo!()).map(({ reason }) => reason), t.read('f')], [['changed'], '4\n']);
  });

  it('offers the undo although the index is locked', async () => {
    sh(`${initRepository}; echo 1 >f; ${commitAll}; echo 2 >f`);
    const { failures, undo } = await revert({}, ': >.git/index.lock');
    assert.match(failures[0].message, /index\.lock.*changes are discarded/);
    assert.deepEqual([t.read('f'), await undo!(), t.read('f')], ['1\n', [], '2\n']);
  });

  it('asks where no copy can be kept, and checks each version again after the answer', async () => {
    const trash = `${t.device.ssh!.home}/.local/share/Trash`;
    sh(`${initRepository}; echo 1 | tee a b; ${commitAll}; echo 2 | tee a b; rm -rf ${trash}
      mkdir -p ${trash}; : >${trash}/files`);
    try {
      await rejectsWith(revert({ mayLose: async () => false }), 'cancelled');
      assert.equal(t.read('a'), '2\n');
      const { failures, undo } = await revert({ mayLose: async () => sh('echo 3 >b') === '' });
      assert.deepEqual(
        [t.read('a'), t.read('b'), failures.map(({ reason }) => reason), undo],
        ['1\n', '3\n', ['changed'], undefined],
      );
    } finally {
      sh(`rm -r ${trash}`);
    }
  });
});

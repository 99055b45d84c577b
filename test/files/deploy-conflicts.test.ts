import assert from 'node:assert/strict';
import * as fs from 'node:fs';
import type { Loss } from '../../src/deploy/losses';
import type { Change } from '../../src/sync/reconcile';
import { isInTrash } from '../../src/trash/losers';
import { conflictsIn } from '../../src/deploy/plan';
import { listRecoveryCopies } from '../../src/files/save/recovery-copies';
import { listTrash } from '../../src/trash/trash-contents';
import { containerAfter } from '../engines/archive-targets';
import { local, needing } from '../faults/support';
import { treeOnDisk } from '../rig/assertions';
import { Cleanup } from '../rig/cleanup';
import { targets, useTarget, type Fixture } from '../rig/targets';
import { ifThorough } from '../rig/thoroughness';
import { deploy, deploymentOf, plan, type Options } from './deploying';

const conflicts = async (t: Fixture, options: Options = {}) => conflictsIn((await plan(t, options)).changes);

const overwrite = async (t: Fixture, shown?: Change[], options: Options = {}) =>
  deploymentOf(t, options).deploy({ overwrite: shown ?? (await conflicts(t, options)) });

const take = (t: Fixture, shown: Change[], options: Options = {}) =>
  deploymentOf(t, options).pull({
    paths: [],
    take: shown.map(({ path, source, target }) => ({ path, local: source, device: target })),
  });

const undo = async (t: Fixture, losses: Loss[]) =>
  (await deploymentOf(t).undo(losses)).map(({ reason }) => reason);

/** Finds what is kept of a file as a user would: in Restore from Trash, or in Restore Recovery Copy. */
async function keptOf(t: Fixture, name: string, near = t.path()) {
  const trashed = (await listTrash(t.devices, near)).filter((item) => item.originalPath?.path === t.at(name));
  const copies = (await listRecoveryCopies(t.devices.context)).filter(
    (copy) => copy.original?.path === t.at(name),
  );
  return [...trashed.map((item) => item.pathInTrash), ...copies.map((copy) => copy.path)].map(({ path }) =>
    t.read(path),
  );
}

/** Changes the content, and keeps the size and the time. */
function editUnnoticeably(t: Fixture, name: string) {
  const { atime, mtime } = t.stat(name);
  t.make({ [name]: t.read(name).toUpperCase() });
  fs.utimesSync(t.at(name), atime, mtime);
}

for (const target of [targets.full, targets.sftpOnly, targets.tinyBoard, ...ifThorough(targets.board)]) {
  describe(`overwriting a conflict on ${target.name}`, () => {
    const t = useTarget(needing(target, 'root'));
    const deployed = () => treeOnDisk(t.at('opt/app'));

    it("keeps the device's version, and Undo makes it a conflict again", async () => {
      t.make({ 'app/conf': 'mine' });
      t.make({ 'opt/app/conf': 'hot fix' }, 0o600);
      fs.linkSync(t.at('opt/app/conf'), t.at('hard'));
      const { losses } = await overwrite(t);
      assert.deepEqual(
        [deployed(), t.read('hard'), t.mode('opt/app/conf')],
        [{ conf: 'mine' }, 'mine', 0o600],
      );
      assert.deepEqual(await keptOf(t, 'opt/app/conf'), ['hot fix']);
      if (target === targets.full) assert.ok(isInTrash(losses[0].loser.kept));

      assert.deepEqual(await undo(t, losses), []);
      assert.deepEqual([t.read('hard'), await keptOf(t, 'opt/app/conf')], ['hot fix', []]);
      assert.deepEqual(await deploy(t, { only: ['conf'] }), { conflicts: ['conf'] });
    });

    it('brings back a folder, a link and a deleted file', async () => {
      t.make({ 'app/gone': 'v1' });
      await deploy(t);
      fs.rmSync(t.at('app/gone'));
      t.make({ 'app/name': 'file', 'app/lib/a': 'a', 'app/link': '-> name' });
      t.make({
        'opt/app/gone': 'fix',
        'opt/app/name/work': 'work',
        'opt/app/lib': '-> name',
        'opt/app/link': '-> x',
      });
      const before = deployed();
      const { losses, deleted } = await overwrite(t, undefined, { deletes: true });
      assert.deepEqual([deployed(), deleted], [treeOnDisk(t.at('app')), ['gone']]);
      assert.deepEqual([await undo(t, losses), deployed()], [[], before]);
    });

    it('covers no later edit, with an answer or with Undo', async () => {
      t.make({ 'app/a': 'mine', 'opt/app/a': 'shown', 'app/dir/b': 'mine', 'opt/app/dir': 'shown' });
      const shown = await conflicts(t);
      editUnnoticeably(t, 'opt/app/a');
      t.make({ 'opt/app/dir': 'later work' });
      assert.deepEqual(
        [(await overwrite(t, shown)).losses, deployed()],
        [[], { a: 'SHOWN', dir: 'later work' }],
      );

      const { losses } = await overwrite(t);
      editUnnoticeably(t, 'opt/app/a');
      t.make({ 'opt/app/dir/new': 'new' });
      assert.deepEqual(await undo(t, losses), ['changed', 'changed']);
      assert.deepEqual(
        [deployed().a, deployed()['dir/new'], await keptOf(t, 'opt/app/a')],
        ['MINE', 'new', ['SHOWN']],
      );
    });

    it('puts no link that would dangle in the place of content, and names the links that lead out', async () => {
      t.make({ 'app/ours': 'v1' });
      await deploy(t);
      fs.rmSync(t.at('app/ours'));
      t.make({
        'app/ours': '-> missing',
        'app/shared': '-> missing',
        'app/new': '-> missing',
      });
      t.make({
        'app/x.o': '',
        'app/built': '-> x.o',
        'app/in': '-> a',
        'app/a': '',
        'opt/app/shared/work': 'work',
      });
      const { failed, outwardLinks } = await overwrite(t, undefined, { exclude: ['*.o'] });
      assert.deepEqual(
        [failed.map(({ path }) => path).sort(), outwardLinks.sort()],
        [
          ['ours', 'shared'],
          ['built', 'new'],
        ],
      );
      assert.deepEqual([deployed().ours, deployed()['shared/work']], ['v1', 'work']);
    });
  });
}

describe('overwriting a conflict where there is no trash', () => {
  const t = useTarget(needing(targets.full, 'root'), { smallDisk: true });

  it("keeps the device's versions among the recovery copies", async () => {
    const to = t.path(`${t.smallDisk}/app`);
    t.make({ 'app/conf': 'mine', 'app/name': 'file' });
    t.make({ [`${to.path}/conf`]: 'hot fix', [`${to.path}/name/work`]: 'work' });
    fs.chownSync(t.smallDisk, 0, 0);
    fs.chmodSync(t.smallDisk, 0o755);
    const before = treeOnDisk(to.path);
    const { losses } = await overwrite(t, undefined, { to });
    assert.deepEqual(treeOnDisk(to.path), { conf: 'mine', name: 'file' });
    assert.deepEqual(
      [losses.some(({ loser }) => isInTrash(loser.kept)), await keptOf(t, `${to.path}/conf`)],
      [false, ['hot fix']],
    );
    assert.deepEqual([await undo(t, losses), treeOnDisk(to.path)], [[], before]);
    assert.deepEqual(await listRecoveryCopies(t.devices.context), []);
  });
});

describe('overwriting a conflict in a stopped container', () => {
  const t = useTarget(containerAfter('stop'));

  it("keeps the device's version among the recovery copies, and leaves nothing there", async () => {
    t.make({ 'app/conf': 'mine', 'opt/app/conf': 'hot fix' });
    const { losses } = await overwrite(t);
    const [copy] = await listRecoveryCopies(t.devices.context);
    assert.deepEqual([treeOnDisk(t.at('opt/app')), t.read(copy.path.path)], [{ conf: 'mine' }, 'hot fix']);
    assert.deepEqual([await undo(t, losses), treeOnDisk(t.at('opt/app'))], [[], { conf: 'hot fix' }]);
  });
});

describe("taking the device's version", () => {
  // The local trash is a private one. The variable is read when the local engine starts.
  const [cleanup, dataHome] = [new Cleanup(), process.env.XDG_DATA_HOME];
  before(() => void (process.env.XDG_DATA_HOME = cleanup.temporaryFolder('data')));
  after(() => {
    if (dataHome === undefined) delete process.env.XDG_DATA_HOME;
    else process.env.XDG_DATA_HOME = dataHome;
    cleanup.run();
  });
  const t = useTarget(targets.sftpOnly);

  it('keeps the local work in the trash, and after Undo no save sends it over the device', async () => {
    t.make({ 'app/a': 'v1' });
    await deploy(t);
    t.make({ 'app/a': 'v2', 'opt/app/a': 'XX' });
    const { losses } = await take(t, await conflicts(t));
    assert.deepEqual([t.read('app/a'), await keptOf(t, 'app/a', local(t, ''))], ['XX', ['v2']]);
    assert.deepEqual(await deploy(t), {});
    assert.deepEqual([await undo(t, losses), t.read('app/a')], [[], 'v2']);
    assert.deepEqual(await deploy(t, { only: ['a'] }), { conflicts: ['a'] });
  });

  it('covers no later edit on either side', async () => {
    for (const name of ['a', 'b', 'c']) t.make({ [`app/${name}`]: 'mine', [`opt/app/${name}`]: 'theirs' });
    const shown = await conflicts(t);
    for (const name of ['app/a', 'opt/app/b']) editUnnoticeably(t, name);
    assert.deepEqual((await take(t, shown)).pulled, ['c']);
    assert.deepEqual(treeOnDisk(t.at('app')), { a: 'MINE', b: 'mine', c: 'theirs' });
  });

  it('brings home a private file that was deleted here as a private one', async () => {
    t.make({ 'app/a': 'v1', 'app/b': '' });
    await deploy(t);
    fs.rmSync(t.at('app/a'));
    t.make({ 'opt/app/a': 'password' }, 0o600);
    await take(t, await conflicts(t, { deletes: true }), { deletes: true });
    assert.deepEqual([t.read('app/a'), t.mode('app/a')], ['password', 0o600]);
  });
});

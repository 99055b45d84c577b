// What it costs, and what is kept, when files go to a folder that has them already.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { mock } from 'node:test';
import { apply, Outcome } from '../../src/sync/apply';
import { planCopyOfDifferences } from '../../src/copy/compare';
import { withAction } from '../../src/sync/reconcile';
import { planTransfer } from '../../src/copy/transfer';
import { FaultyTools } from '../faults/anomalies/faulty-tools';
import { aclOf, local, needing, setAcl } from '../faults/support';
import { rejectsWith, treeOnDisk } from '../rig/assertions';
import { withPrograms } from '../rig/programs';
import { targets, useTarget, type Fixture } from '../rig/targets';
import { assertBelow, assertCopied, MB, sources, text, traffic, upload } from './bulk-support';
import { deploy } from './deploying';
import { carryOut, failuresIn, run } from './support';

const planUpload = (t: Fixture) => planTransfer(t.devices, [local(t, 'from')], t.path('to'));
const inFolder = (folder: string, files: Record<string, string>, edit = '') =>
  Object.fromEntries(
    Object.entries(files).map(([name, content]) => [name.replace('from', folder), edit + content]),
  );

for (const target of [targets.full, targets.sftpOnly, targets.board]) {
  describe(`a second transfer with ${target.name}`, () => {
    const t = useTarget(needing(target, 'root', 'acl'));

    for (const way of ['up', 'down'])
      it(`replaces only what differs on the way ${way}, whatever the times say`, async () => {
        const files = {
          same: 'same',
          'same size': 'new',
          longer: 'longer',
          link: '-> same',
          large: text(2 * MB),
        };
        for (const [name, content] of Object.entries(files))
          t.make({ [`from/${name}`]: content, [`to/from/${name}`]: content });
        t.make({
          'to/from/same size': 'old',
          'to/from/longer': 'old',
          'from/end': `${files.large}a`,
          'to/from/end': `${files.large}b`,
        });
        for (const name of ['from/same size', 'to/from/same size', 'to/from/same'])
          fs.utimesSync(t.at(name), 1e9, 1e9);
        const plan = await (way === 'up'
          ? planUpload(t)
          : planTransfer(t.devices, [t.path('from')], local(t, 'to')));
        assert.deepEqual(
          withAction(plan.changes, 'replace').map(({ path }) => path),
          ['from/end', 'from/longer', 'from/same size'],
        );
        assert.deepEqual(await carryOut(t, plan), []);
        assertCopied(t, 'to/from');
      });

    it('keeps what a save keeps, of each file among many', async () => {
      const names = ['private', 'group', 'hard', 'acl', 'setuid', 'locked', 'new\nline', 'a', 'b'];
      for (const name of names) t.make({ [`from/${name}`]: 'new', [`to/from/${name}`]: 'old' });
      const modes = { private: 0o600, group: 0o640, setuid: 0o4755, locked: 0o444 };
      for (const [name, mode] of Object.entries(modes)) fs.chmodSync(t.at(`to/from/${name}`), mode);
      if (t.device.secondaryGid) fs.chownSync(t.at('to/from/group'), t.device.uid, t.device.secondaryGid);
      fs.linkSync(t.at('to/from/hard'), t.at('twin'));
      setAcl(t, 'to/from/acl', '-m', 'u:4321:rw');
      const access = () => names.map((name) => aclOf(t, `to/from/${name}`));
      const before = access();
      assert.deepEqual(failuresIn(await upload(t)), { locked: 'permission' });
      assert.deepEqual(treeOnDisk(t.at('to/from')), { ...treeOnDisk(t.at('from')), locked: 'old' });
      assert.deepEqual([access(), t.read('twin')], [before, 'new']);
    });

    it("gives a group's rights to no other group within one device", async function () {
      if (!t.device.secondaryGid) this.skip();
      t.make({ 'from/a': 'a', 'from/b': 'b', 'to/from/': '' });
      for (const name of ['from/a', 'from/b']) fs.chmodSync(t.at(name), 0o640);
      fs.chownSync(t.at('from/a'), t.device.uid, t.device.secondaryGid);
      fs.chownSync(t.at('from/b'), t.device.uid, 4321);
      assert.deepEqual(await run(t, [t.path('from')], t.path('to')), []);
      assert.deepEqual(
        [t.mode('to/from/a'), t.stat('to/from/a').gid, t.mode('to/from/b')],
        [0o640, t.device.secondaryGid, 0o600],
      );
    });
  });
}

describe('merging two folders', () => {
  const t = useTarget(targets.local);

  it('leaves a repository that both have, and copies one that is new', async () => {
    t.make({
      'from/.git/HEAD': 'mine',
      'from/.git/new': '',
      'from/lib/.git/HEAD': 'lib',
      'to/from/.git/HEAD': 'theirs',
    });
    const [omission, ...others] = await upload(t);
    assert.deepEqual([omission.path, omission.failure, others], ['from/.git', undefined, []]);
    assert.deepEqual(treeOnDisk(t.at('to/from/.git')), { HEAD: 'theirs' });
    assert.equal(t.read('to/from/lib/.git/HEAD'), 'lib');
  });

  it('gives a folder on the way to one row the mode of its original', async () => {
    t.make({ 'from/keys/': '' }, 0o700);
    t.make({ 'from/keys/a': 'a', 'from/keys/b': 'b', 'to/': '' });
    const folders = { from: t.path('from'), to: t.path('to') };
    await carryOut(t, await planCopyOfDifferences(t.devices, folders, { only: ['keys/a'] }));
    assert.deepEqual([treeOnDisk(t.at('to')), t.mode('to/keys')], [{ 'keys/': '', 'keys/a': 'a' }, 0o700]);
  });

  it('makes nothing inside a folder whose replacing of a file was declined', async () => {
    t.make({ 'from/name/a': 'a', 'from/b': 'b', 'to/from/name': 'kept' });
    const plan = await planUpload(t);
    await carryOut(t, { ...plan, changes: plan.changes.filter(({ action }) => action !== 'replace') });
    assert.deepEqual(treeOnDisk(t.at('to/from')), { name: 'kept', b: 'b' });
  });

  it('tells which files it had replaced when it was cancelled', async () => {
    for (let index = 0; index < 60; index++)
      t.make({ [`from/${index}`]: 'new', [`to/from/${index}`]: 'old' });
    const [abort, outcome] = [new AbortController(), new Outcome()];
    const control = {
      signal: abort.signal,
      onProgress: ({ files }: { files: number }) => files > 0 && abort.abort(),
    };
    await rejectsWith(apply(t.devices, await planUpload(t), control, outcome), 'cancelled');
    const replaced = Object.entries(treeOnDisk(t.at('to'))).flatMap(([name, content]) =>
      content === 'new' ? name : [],
    );
    assert.deepEqual([...outcome.done.keys()].sort(), replaced.sort());
    assert.ok(replaced.length > 0 && replaced.length < 60);
  });
});

describe('the cost of a second time, for 300 files in 20 folders', () => {
  const tools = new FaultyTools();
  const t = useTarget(withPrograms(tools.install, { kind: 'full' }), { relay: { delayMs: 15 } });
  const files = sources(300);

  async function costOf(action: () => Promise<unknown>) {
    await t.engine();
    tools.arm();
    return { ...(await traffic(t, action)), calls: tools.disarm().calls };
  }

  it('follows the files that have changed, in an upload', async () => {
    t.make({ ...files, ...inFolder('to/from', files) });
    t.make(inFolder('from', sources(3), 'edited'));
    const { up, down, rounds, calls } = await costOf(() => upload(t));
    assertCopied(t, 'to/from');
    assertBelow(up + down, 80_000);
    assertBelow(rounds, 8);
    assertBelow(calls.length, 70);
  });

  it('follows the folders where all files have changed, in a deployment', async () => {
    t.make(inFolder('app', files));
    await deploy(t);
    t.make(inFolder('app', files, 'edited'));
    const { calls } = await costOf(async () => assert.equal((await deploy(t)).sent.length, 300));
    assert.deepEqual(treeOnDisk(t.at('opt/app')), treeOnDisk(t.at('app')));
    assertBelow(calls.length, 200);
  });

  it('is no higher for two names that differ only in case', async () => {
    t.make({ ...files, 'from/xt_mark.h': 'a', 'from/xt_MARK.h': 'b' });
    assertBelow((await costOf(() => upload(t))).up, 600_000);
    assertCopied(t);
  });

  for (const [what, made] of Object.entries({
    'a new file': { 'from/a': 'a', 'to/from/': '' },
    'a large tree': { ...sources(40), 'to/': '' },
    'files that replace others': { 'from/a': 'a', 'from/b': 'b', 'to/from/a': '', 'to/from/b': '' },
  }))
    it(`includes a sync before and after the rename of ${what}`, async () => {
      t.make(made);
      const { calls } = await costOf(() => upload(t));
      // A file that goes by SFTP is synced by that.
      const order = calls.filter((tool) => ['tar', 'sync', 'mv'].includes(tool)).join(' ');
      assert.match(order, order.includes('tar') ? /tar( sync)+ mv sync$/ : /^mv sync$/);
    });
});

describe('a transfer of several items that resumes after a power cut', () => {
  const t = useTarget(targets.sftpOnly, { relay: {} });

  it('sends again those that had arrived and are empty or gone', async () => {
    t.make({ 'from/a': 'a', 'from/lib/b': 'b', 'from/large': randomBytes(6 * MB), 'to/from/': '' });
    const [plan, outcome] = [await planUpload(t), new Outcome()];
    // The items arrive in no fixed order, so the loss comes once all are there.
    const noting = mock.method(outcome.done, 'set', (...entry: Parameters<typeof outcome.done.set>) => {
      if (Map.prototype.set.apply(outcome.done, entry).size < 4) return;
      noting.mock.restore();
      fs.truncateSync(t.at('to/from/a'));
      fs.rmSync(t.at('to/from/lib'), { recursive: true });
    });
    t.relay.cutAfter({ direction: 'up', bytes: 3 * MB });
    await apply(t.devices, plan, {}, outcome);
    assert.deepEqual([outcome.failed.size, t.relay.cuts, noting.mock.callCount()], [0, 1, 4]);
    execFileSync('diff', ['-r', t.at('from'), t.at('to/from')]);
  });
});

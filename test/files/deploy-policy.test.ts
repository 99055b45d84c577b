// What a deployment carries besides content, and what it does around its files.
import assert from 'node:assert/strict';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { Backlog } from '../../src/deploy/backlog';
import { ChangeQueue } from '../../src/deploy/change-queue';
import { versionOf } from '../../src/engines/versions';
import { local, needing, setAcl } from '../faults/support';
import { treeOnDisk } from '../rig/assertions';
import { waitUntil } from '../rig/processes';
import { startProduct } from '../rig/product';
import { targets, useTarget, type Fixture } from '../rig/targets';
import { deploy, deploymentOf, listsOf, plan, shown, type Options } from './deploying';

const chmod = (t: Fixture, modes: Record<string, number>) =>
  Object.entries(modes).forEach(([name, mode]) => fs.chmodSync(t.at(name), mode));

async function pull(t: Fixture, options: Options = {}) {
  const { pulled, conflicts, failed, skipped } = await deploymentOf(t, options).pull();
  return listsOf({ pulled, conflicts, failed, skipped });
}

for (const target of [targets.full, targets.sftpOnly, targets.board]) {
  describe(`the modes and times of a deployment to ${target.name}`, () => {
    const t = useTarget(needing(target, 'root', 'acl'));
    const modesOf = (...names: string[]) => names.map((name) => t.mode(`opt/app/${name}`).toString(8));

    it('follow a change here, and keep one that was made on the device', async () => {
      const names = ['secret', 'run', 'theirs', 'both', 'keys'];
      t.make({ 'app/secret': '', 'app/run': '', 'app/theirs': '', 'app/both': '', 'app/keys/a': '' });
      await deploy(t);
      t.make({ 'app/secret': 'password', 'app/theirs': 'new' });
      chmod(t, { 'app/secret': 0o600, 'app/run': 0o777, 'app/both': 0o755, 'app/keys': 0o700 });
      chmod(t, { 'opt/app/theirs': 0o664, 'opt/app/both': 0o600 });
      assert.deepEqual(await deploy(t), { sent: ['both', 'run', 'secret', 'theirs'] });
      assert.deepEqual([modesOf(...names), await deploy(t)], [['600', '755', '664', '700', '700'], {}]);
    });

    it("give nobody the rights of an ACL's mask", async () => {
      t.make({ 'app/a': '' }, 0o600);
      await deploy(t);
      t.make({ 'app/b': '' }, 0o600);
      for (const name of ['app/a', 'app/b']) setAcl(t, name, '-m', 'u:4321:r');
      await deploy(t);
      assert.deepEqual(modesOf('a', 'b'), ['600', '600']);
    });

    it('let a read-only file of its own be replaced, alone or among others', async () => {
      const build = (content: string, ...names: string[]) =>
        names.forEach((name) => t.make({ [`app/${name}`]: content }, 0o555));
      build('v1', 'a', 'b', 'c');
      await deploy(t);
      build('v2', 'a');
      assert.deepEqual(await deploy(t), { sent: ['a'] });
      build('v3', 'a', 'b', 'c');
      assert.deepEqual([await deploy(t), modesOf('a', 'c')], [{ sent: ['a', 'b', 'c'] }, ['555', '555']]);
    });

    it('let a read-only folder of its own gain and lose files', async () => {
      t.make({ 'app/lib/a': '', 'app/lib/old': '', 'app/gone/a': '' });
      chmod(t, { app: 0o555, 'app/lib': 0o555, 'app/gone': 0o555 });
      await deploy(t);
      t.make({ 'app/lib/new': '' });
      for (const name of ['app/lib/old', 'app/gone']) fs.rmSync(t.at(name), { recursive: true });
      assert.deepEqual(await deploy(t, { deletes: true }), {
        sent: ['lib/new'],
        deleted: ['gone/a', 'lib/old'],
      });
      assert.deepEqual([fs.readdirSync(t.at('opt/app')), modesOf('', 'lib')], [['lib'], ['555', '555']]);
    });

    it('keep private content private when it overwrites a conflict', async () => {
      t.make({ 'app/key': 'password' }, 0o600);
      t.make({ 'opt/app/key': 'empty' });
      await deploy(t, { overwrite: await shown(t, 'key') });
      assert.deepEqual([t.read('opt/app/key'), modesOf('key')], ['password', ['600']]);
    });

    it("are the device's present time, so that make sees the change", async () => {
      const write = (content: string, ...names: string[]) => {
        for (const name of names) t.make({ [`app/${name}`]: content });
        for (const name of names) fs.utimesSync(t.at(`app/${name}`), 1e9, 1e9);
      };
      const assertPresent = (...names: string[]) =>
        assert.deepEqual(
          names.filter((name) => t.stat(`opt/app/${name}`).mtimeMs < 1.5e12),
          [],
        );
      for (const names of [['a', 'b', 'c', 'd', 'e'], ['a'], ['b', 'c'], ['new'], ['x', 'y']]) {
        write(names.join(), ...names);
        await deploy(t);
        assertPresent(...names);
      }
    });

    it("come home with a pull, beside the device's new and changed files", async () => {
      t.make({
        'app/theirs': 'v1',
        'app/mine': 'v1',
        'app/both': 'v1',
        'app/run': '',
        'app/old/gone': 'v1',
        'app/lost': 'v1',
      });
      await deploy(t);
      t.make({
        'app/mine': 'v2',
        'app/both': 'v2',
        'opt/app/theirs': 'XX',
        'opt/app/both': 'XX',
        'opt/app/new/file': 'XX',
      });
      t.make({ 'opt/app/key': 'XX' }, 0o600);
      t.make({
        'opt/app/.git/HEAD': '',
        'opt/app/x.o': '',
        'opt/app/.vscode/tasks.json': '',
        'opt/app/out': '-> ../.env',
      });
      chmod(t, { 'opt/app/run': 0o755 });
      for (const name of ['app/old', 'opt/app/lost']) fs.rmSync(t.at(name), { recursive: true });
      assert.deepEqual(await pull(t, { exclude: ['*.o'] }), {
        pulled: ['key', 'new/file', 'run', 'theirs'],
        conflicts: ['both'],
        skipped: ['.vscode/tasks.json', 'out'],
      });
      const contents = {
        theirs: 'XX',
        mine: 'v2',
        both: 'v2',
        run: '',
        lost: 'v1',
        key: 'XX',
        'new/': '',
        'new/file': 'XX',
      };
      assert.deepEqual(
        [treeOnDisk(t.at('app')), t.mode('app/key'), t.mode('app/run')],
        [contents, 0o600, 0o755],
      );
      assert.deepEqual(await deploy(t), { sent: ['lost', 'mine'], conflicts: ['both'] });
    });
  });
}

describe('a file on an SFTP-only account with the size and the time that it was deployed with', () => {
  const t = useTarget(targets.sftpOnly);

  it('is read again if it is small, and else counted as unread', async () => {
    t.make({ 'app/version': '1.0.2', 'app/large': Buffer.alloc(1_100_000, 1) });
    await deploy(t);
    const { atime, mtime } = t.stat('opt/app/version');
    t.make({ 'opt/app/version': '1.0.1' });
    fs.utimesSync(t.at('opt/app/version'), atime, mtime);
    const { conflicts, unread } = await deploymentOf(t).deploy({ rereads: true });
    assert.deepEqual([listsOf({ conflicts }), unread], [{ conflicts: ['version'] }, 1]);
  });
});

describe('a link out of the deployed folder', () => {
  const t = useTarget(targets.local);
  const options = {
    workspace: () => [local(t, 'work')],
    get from() {
      return local(t, 'work/app');
    },
  };

  it('is deployed as what it leads to in the workspace, and else left out', async () => {
    t.make({
      'work/shared/util': 'v1',
      'work/shared/near': '-> util',
      'work/shared/far': '-> ../conf',
      'work/conf': 'conf',
    });
    t.make({
      'work/.git/config': '',
      secret: '',
      'work/app/libs': '-> ../shared',
      'work/shared/back': '-> ../app',
    });
    t.make({
      'work/app/out': '-> ../../secret',
      'work/app/git': '-> ../.git/config',
      'work/app/up': '-> ..',
      'work/app/none': '-> ../none',
    });
    const { sent, failed } = await deploy(t, options);
    assert.deepEqual(sent, ['libs/far', 'libs/near', 'libs/util']);
    assert.deepEqual(failed, ['git', 'libs/back', 'none', 'out', 'up']);
    t.make({ 'work/shared/util': 'v2' });
    await deploy(t, { ...options, only: ['libs/util'] });
    assert.deepEqual(treeOnDisk(t.at('opt/app/libs')), { util: 'v2', near: '-> util', far: 'conf' });
  });
});

describe('what the user has kept back', () => {
  const t = useTarget(targets.local);
  const workspace = () => [local(t, '')];

  it('is not sent through a link, and nor does a link get round a private folder', async () => {
    t.make({ '.gitignore': '.env', '.env': '', 'app/secrets/a': '', 'other/secrets/a': '', 'private/': '' });
    t.make({
      'app/env': '-> ../.env',
      'app/inside': `-> ${t.at('app/secrets')}`,
      'app/outside': '-> ../other/secrets/a',
    });
    t.make({ 'private/key': '', 'app/key': '-> ../private/key' });
    chmod(t, { private: 0o700 });
    assert.deepEqual(await deploy(t, { workspace, exclude: ['secrets'], useGitignore: true }), {
      sent: ['key'],
      failed: ['env', 'inside', 'outside'],
    });
    assert.equal(t.mode('opt/app/key'), 0o600);
  });

  it('cannot be changed by a pull, which sets up no editor through a link either', async () => {
    t.make({ 'app/.gitignore': '.env', 'app/conf': '-> ../conf', conf: 'v1' });
    const options = { workspace, useGitignore: true };
    await deploy(t, options);
    t.make({
      'opt/app/.gitignore': '',
      'opt/app/.vscode': '-> editor',
      'opt/app/a.code-workspace': '',
      'opt/app/conf': 'XX',
    });
    assert.deepEqual(await pull(t, options), {
      pulled: ['conf'],
      skipped: ['.gitignore', '.vscode', 'a.code-workspace'],
    });
    assert.equal(t.read('conf'), 'XX');
  });
});

describe('a file that the device has made', () => {
  const t = useTarget(targets.local);

  it('is not deleted there because its pulled copy is', async () => {
    t.make({ 'app/a': '', 'opt/app/upload': 'photo' });
    await pull(t);
    fs.rmSync(t.at('app/upload'));
    assert.deepEqual(
      [await deploy(t, { deletes: true }), t.read('opt/app/upload')],
      [{ sent: ['a'] }, 'photo'],
    );
  });
});

describe('a record of 0.2.0', () => {
  const t = useTarget(targets.full);

  it('causes no conflict, no deletion and no change of a mode', async () => {
    t.make({ 'app/': '' });
    await deploy(t);
    const sent = (content: string) => ({
      ...versionOf(Buffer.from(content)),
      local: '1,2,3,4',
      remote: '1,2,3,4',
    });
    const files = Object.entries({
      same: sent('v1'),
      'sub/edited': sent('v1'),
      locked: sent('v1'),
      cut: { ...sent('v1'), pending: sent('v2').digest },
      libs: { digest: '->../shared', size: 9 },
      python: { digest: '->/usr/bin/python3', size: 16 },
    });
    const file = fs.readdirSync(t.at('records')).find((name) => /^\w+\.json$/.test(name))!;
    fs.writeFileSync(join(t.at('records'), file), JSON.stringify({ version: 1, isFirst: false, files }));
    for (const top of ['app', 'opt/app']) {
      const content = top === 'app' ? 'v3' : 'v1';
      t.make({
        [`${top}/same`]: 'v1',
        [`${top}/sub/edited`]: content,
        [`${top}/libs`]: '-> ../shared',
        [`${top}/python`]: '-> /usr/bin/python3',
      });
      t.make({ [`${top}/locked`]: content }, 0o555);
    }
    t.make({ 'app/cut': 'v3', 'opt/app/cut': 'v2', 'shared/util': '' });
    chmod(t, { 'opt/app/same': 0o600, 'opt/app/sub/edited': 0o755 });
    const options = { deletes: true, workspace: () => [local(t, '')] };
    assert.equal((await plan(t, options)).isFirst, false);
    assert.deepEqual(await deploy(t, options), { sent: ['cut', 'libs/util', 'locked', 'sub/edited'] });
    assert.deepEqual([t.mode('opt/app/same'), t.mode('opt/app/sub/edited')], [0o600, 0o755]);
  });
});

describe('the command of a deployment', () => {
  const t = useTarget(needing(targets.full, 'root'));
  const thenRun = 'cat api main >> ../runs';
  const runs = (content: string) =>
    waitUntil(
      `it has seen ${content}`,
      () => fs.existsSync(t.at('opt/runs')) && t.read('opt/runs') === content,
    );

  it('waits for a file that could not be sent, also over a reload, and not for one that only the device has changed', async () => {
    t.make({ 'app/api': 'a', 'app/main': 'm', 'app/conf': 'v1' });
    await deploy(t, { thenRun });
    await runs('am');
    chmod(t, { 'opt/app/api': 0o444 });
    t.make({ 'app/api': 'A', 'app/main': 'M', 'opt/app/conf': 'XX' });
    const deployment = deploymentOf(t, { thenRun });
    await deployment.deploy();
    assert.deepEqual([deployment.isCommandHeld, deployment.activity], [true, undefined]);

    const reloaded = startProduct({ sshConfig: t.device.ssh!.configEntry(t.device.host) });
    try {
      const again = deploymentOf(t, { thenRun }, reloaded.devices);
      await again.backlog.loaded;
      assert.deepEqual(
        [again.isCommandHeld, [...again.backlog.unsent.keys()].sort()],
        [true, ['api', 'conf']],
      );
      chmod(t, { 'opt/app/api': 0o644 });
      await again.deploy();
      await runs('amAM');
    } finally {
      await reloaded.stop();
    }
  });
});

describe('two jobs on one deployment', () => {
  const t = useTarget(targets.local);

  it("let an editor's save overtake a deployment that is under way", async () => {
    t.make({ 'app/a': 'v1', 'app/saved': 'v1' });
    await deploy(t);
    t.make({ 'app/a': 'v2', 'app/saved': 'v2' });
    let isPaused = false;
    const answer = await deploy(t, {}, async () => {
      if (isPaused) return;
      isPaused = true;
      t.make({ 'app/saved': 'v3' });
      await deploymentOf(t).deploy({ only: ['saved'], isUrgent: true });
      assert.deepEqual(treeOnDisk(t.at('opt/app')), { a: 'v1', saved: 'v3' });
    });
    assert.deepEqual(
      [answer, treeOnDisk(t.at('opt/app')), await deploy(t)],
      [{ sent: ['a'] }, { a: 'v2', saved: 'v3' }, {}],
    );
  });

  it('take turns if they are in two windows', async () => {
    const other = startProduct();
    for (let index = 0; index < 20; index++) t.make({ [`app/${index}`]: 'v1' });
    const outcomes = await Promise.all(
      [t.devices, other.devices].map((devices) => deploymentOf(t, {}, devices).deploy()),
    ).finally(other.stop);
    assert.deepEqual(outcomes.map(({ sent }) => sent.length).sort(), [0, 20]);
    assert.deepEqual(
      outcomes.flatMap(({ conflicts, failed }) => [...conflicts, ...failed]),
      [],
    );
  });
});

describe('a backlog whose write has failed', () => {
  const t = useTarget(targets.local);

  it('is written by the next save, although nothing has changed since', async () => {
    const backlog = new Backlog(t.at('records/backlog.json'));
    await backlog.loaded;
    backlog.waiting = ['saved'];
    t.make({ records: 'a file in the way' });
    await assert.rejects(backlog.save());
    fs.rmSync(t.at('records'));
    await backlog.save();
    const reloaded = new Backlog(t.at('records/backlog.json'));
    await reloaded.loaded;
    assert.deepEqual(reloaded.waiting, ['saved']);
  });
});

describe('the changes that wait for a device', () => {
  const t = useTarget(targets.sftpOnly, { relay: {} });
  const listener = { checkSource: async () => {}, onOutcome() {}, onFailure: assert.ifError };

  it('are sent after a reload, and nothing else is before the first whole deployment', async () => {
    t.make({ 'app/saved': 'v1', 'app/other': 'v1', 'opt/app/': '' });
    const away = startProduct({
      sshConfig: t.device.ssh!.configEntry(t.device.host, { port: t.relay.port }),
    });
    t.relay.isRefusing = true;
    const deployment = deploymentOf(t, {}, away.devices);
    const queue = new ChangeQueue(away.devices, deployment, listener);
    queue.add('saved', 'save');
    await waitUntil('it waits', () => deployment.problem !== undefined);
    queue.dispose();
    await away.stop();

    t.relay.isRefusing = false;
    const reloaded = new ChangeQueue(t.devices, deploymentOf(t), listener);
    await reloaded.catchUp().finally(() => reloaded.dispose());
    assert.deepEqual(treeOnDisk(t.at('opt/app')), { saved: 'v1' });
  });
});

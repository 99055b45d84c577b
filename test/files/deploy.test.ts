import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { mock } from 'node:test';
import { FileError } from '../../src/base/file-error';
import type { OptionalMethods } from '../../src/engines/optional';
import { ThreeWay } from '../../src/sync/three-way';
import { listTrash } from '../../src/trash/trash-contents';
import { local, needing } from '../faults/support';
import { rejectsWith, treeOnDisk } from '../rig/assertions';
import { fileSystems, onFileSystem } from '../rig/file-systems';
import { targets, useTarget } from '../rig/targets';
import { ifThorough } from '../rig/thoroughness';
import { time } from '../rig/time';
import { deploy, deploymentOf, plan, shown, type Options } from './deploying';

for (const target of [targets.full, targets.sftpOnly, targets.tinyBoard, ...ifThorough(targets.board)]) {
  describe(`deploying to ${target.name}`, () => {
    const t = useTarget(needing(target, 'root'), { relay: {} });
    const deployed = () => treeOnDisk(t.at('opt/app'));
    const remove = (...names: string[]) =>
      names.forEach((name) => fs.rmSync(t.at(name), { recursive: true }));

    it('sends what differs, and leaves out .git and what is excluded', async () => {
      t.make({ 'app/a': 'a', 'app/sub/b': 'b', 'app/link': '-> a', 'app/empty/': '', 'app/x.o': '' });
      t.make({ 'app/.git/HEAD': '', 'app/sub/.git': '', 'app/.gitignore': 'a' });
      t.make({ 'app/run': '#!' }, 0o755);
      const options = { exclude: ['*.o'] };
      assert.deepEqual(await deploy(t, options), { sent: ['.gitignore', 'a', 'link', 'run', 'sub/b'] });
      assert.deepEqual([deployed()['empty/'], deployed().link, t.mode('opt/app/run')], ['', '-> a', 0o755]);
      assert.deepEqual(await deploy(t, options), {});

      const { atime, mtime } = t.stat('app/a');
      t.make({ 'app/a': 'A', 'app/sub/c': 'c', 'app/new/d': 'd', 'opt/app/own': 'own' });
      fs.utimesSync(t.at('app/a'), atime, mtime);
      fs.chmodSync(t.at('opt/app/a'), 0o600);
      assert.deepEqual(await deploy(t, options), { sent: ['a', 'new/d', 'sub/c'] });
      assert.deepEqual([deployed().a, deployed().own, t.mode('opt/app/a')], ['A', 'own', 0o600]);
    });

    it('applies .gitignore when asked, and then deletes nothing that it ignores', async () => {
      t.make({ 'app/out/a': '', 'app/sub/x.log': '', 'app/sub/keep.log': '' });
      await deploy(t);
      t.make({
        'app/.gitignore': 'out/\n*.log',
        'app/sub/.gitignore': '!keep.log',
        'app/sub/keep.log': 'new',
        'app/out/b': '',
      });
      assert.deepEqual(await deploy(t, { useGitignore: true, deletes: true }), {
        sent: ['.gitignore', 'sub/.gitignore', 'sub/keep.log'],
      });
    });

    it('leaves alone what has changed on the device or was never ours, until told to overwrite', async () => {
      t.make({
        'app/edited': 'v1',
        'app/both': 'v1',
        'app/other': 'v1',
        'app/theirs': 'mine',
        'app/alike': 'same',
      });
      t.make({ 'opt/app/theirs': 'only copy', 'opt/app/alike': 'same' });
      assert.deepEqual(await deploy(t), { sent: ['both', 'edited', 'other'], conflicts: ['theirs'] });
      const { mtime } = t.stat('opt/app/both');
      t.make({
        'opt/app/edited': 'device',
        'opt/app/both': 'XX',
        'app/both': 'v2',
        'app/other': 'v2',
        'app/alike': 'new',
      });
      fs.utimesSync(t.at('opt/app/both'), mtime, mtime);
      assert.deepEqual(await deploy(t, { only: ['both'] }), { conflicts: ['both'] });
      assert.deepEqual(await deploy(t), {
        sent: ['alike', 'other'],
        conflicts: ['both', 'edited', 'theirs'],
      });
      assert.deepEqual(
        [deployed().both, deployed().edited, deployed().theirs],
        ['XX', 'device', 'only copy'],
      );
      assert.deepEqual(await deploy(t, { overwrite: await shown(t, 'both') }), {
        sent: ['both'],
        conflicts: ['edited', 'theirs'],
      });
    });

    it('overwrites only the version that the user was shown', async () => {
      t.make({ 'app/a': 'mine', 'opt/app/a': 'shown' });
      const overwrite = await shown(t, 'a');
      t.make({ 'opt/app/a': 'later work' });
      assert.deepEqual(
        [await deploy(t, { overwrite }), deployed()],
        [{ conflicts: ['a'] }, { a: 'later work' }],
      );
    });

    it('notices a change on the device that comes after the plan', async () => {
      t.make({ 'app/a': 'v1' });
      await deploy(t);
      t.make({ 'app/a': 'v2', 'app/b': 'mine' });
      const answer = await deploy(t, {}, () => t.make({ 'opt/app/a': 'XX', 'opt/app/b': 'theirs' }));
      assert.deepEqual([answer, deployed()], [{ conflicts: ['a', 'b'] }, { a: 'XX', b: 'theirs' }]);
    });

    if (target === targets.tinyBoard)
      it('notices a change on the device during the upload of a large file', async () => {
        t.make({ 'app/a': 'v1' });
        await deploy(t);
        t.make({ 'app/a': Buffer.alloc(1_600_000) });
        const onProgress = () => t.make({ 'opt/app/a': 'XX' });
        assert.deepEqual([await deploy(t, { onProgress }), deployed()], [{ conflicts: ['a'] }, { a: 'XX' }]);
      });

    it('deletes nothing, and replaces no link, that has changed after the plan', async () => {
      t.make({ 'app/gone': 'v1', 'app/lib/a': 'v1', 'app/file': 'v1', 'app/link': '-> x' });
      await deploy(t);
      remove('app/gone', 'app/lib', 'app/file', 'app/link');
      t.make({ 'app/file': '-> y', 'app/link': '-> y', 'outside/a': 'v1' });
      const swapped = await deploy(t, {}, () => {
        remove('opt/app/link');
        t.make({ 'opt/app/file': 'XX', 'opt/app/link/work': 'XX' });
      });
      assert.deepEqual(swapped, { conflicts: ['file', 'link'] });
      const deleted = await deploy(t, { deletes: true }, () => {
        remove('opt/app/lib');
        t.make({ 'opt/app/gone': 'XX', 'opt/app/lib': '-> ../../outside' });
      });
      assert.deepEqual(deleted, { conflicts: ['file', 'gone', 'link'] });
      assert.deepEqual(
        ['opt/app/file', 'opt/app/link/work', 'opt/app/gone', 'outside/a'].map((name) => t.read(name)),
        ['XX', 'XX', 'XX', 'v1'],
      );
    });

    it("settles a conflict in one go when the device's edit has kept the size", async () => {
      t.make({ 'app/mine': 'v1', 'app/taken': 'v1' });
      await deploy(t);
      t.make({ 'app/mine': 'v2', 'opt/app/mine': 'XX', 'app/taken': 'XX', 'opt/app/taken': 'XX' });
      const answer = await deploy(t, { only: ['mine', 'taken'], overwrite: await shown(t, 'mine') });
      assert.deepEqual([answer, deployed()], [{ sent: ['mine'] }, { mine: 'v2', taken: 'XX' }]);
    });

    it('sees no conflict in a file that a build rewrote during its deployment', async () => {
      t.make({ 'app/a': 'v1' });
      await deploy(t, {}, () => t.make({ 'app/a': 'second' }));
      t.make({ 'app/a': 'third one' });
      assert.deepEqual(await deploy(t), { sent: ['a'] });
    });

    it('deletes only when asked, and only unchanged files that it has sent', async () => {
      t.make({
        'app/keep': '',
        'app/old/deep/a': 'precious',
        'app/edited': 'v1',
        'app/mixed/b': '',
        'app/skipped': '',
      });
      await deploy(t);
      t.make({ 'opt/app/edited': 'XX', 'opt/app/mixed/own': '' });
      remove('app/old', 'app/edited', 'app/mixed', 'app/skipped');
      assert.deepEqual(await deploy(t), {});
      assert.deepEqual(await deploy(t, { deletes: true, exclude: ['skipped'] }), {
        deleted: ['mixed/b', 'old/deep/a'],
        conflicts: ['edited'],
      });
      assert.deepEqual(deployed(), { keep: '', edited: 'XX', 'mixed/': '', 'mixed/own': '', skipped: '' });
      if (target !== targets.full) return;
      const item = (await listTrash(t.devices, t.path())).find(
        ({ originalPath }) => originalPath?.path === t.at('opt/app/old/deep/a'),
      );
      assert.equal(t.read(item!.pathInTrash.path), 'precious');
    });

    it('lets a folder take the name of a file that it deletes', async () => {
      t.make({ 'app/name': 'file' });
      await deploy(t);
      remove('app/name');
      t.make({ 'app/name/a': 'a' });
      assert.deepEqual(await deploy(t), { conflicts: ['name/a'] });
      assert.deepEqual(await deploy(t, { deletes: true }), { sent: ['name/a'], deleted: ['name'] });
    });

    it('tells a local folder that is empty or missing from a file that is gone', async () => {
      t.make({ 'app/a': '', 'app/sub/b': '' });
      await deploy(t);
      const wouldDeleteAll = async (only?: string[]) =>
        (await plan(t, { deletes: true, only })).wouldDeleteAll;
      remove('app/a');
      assert.deepEqual([await wouldDeleteAll(), await wouldDeleteAll(['a'])], [false, false]);
      remove('app/sub/b');
      assert.deepEqual([await wouldDeleteAll(), await wouldDeleteAll(['a'])], [true, true]);
      remove('app');
      await rejectsWith(deploy(t), 'notFound');
      assert.deepEqual([await wouldDeleteAll(), await wouldDeleteAll(['a'])], [true, true]);
      await rejectsWith(deploy(t, { deletes: true }), 'invalid');
      const deletions = new Set(['a', 'sub/b']);
      assert.deepEqual(await deploy(t, { deletes: true, deletions }), { deleted: [...deletions] });
      await rejectsWith(deploy(t, { deletes: true }), 'notFound');
    });

    it('never writes or deletes through a link on the device', async () => {
      t.make({ 'app/conf': 'v1', 'app/lib/a': 'v1', 'app/lib/gone': 'v1' });
      await deploy(t);
      fs.renameSync(t.at('opt/app'), t.at('outside'));
      t.make({ 'opt/app/conf': '-> ../../outside/conf', 'opt/app/lib': '-> ../../outside/lib' });
      t.make({ 'app/conf': 'v2', 'app/lib/a': 'v2', 'app/lib/new/b': 'v2' });
      remove('app/lib/gone');
      const [before, conflicts] = [treeOnDisk(t.at('outside')), ['conf', 'lib/a', 'lib/new/b']];
      assert.deepEqual(await deploy(t, { deletes: true, only: ['conf', 'lib/a', 'lib/new'] }), { conflicts });
      assert.deepEqual(await deploy(t, { deletes: true }), { conflicts });
      if (target !== targets.tinyBoard)
        assert.deepEqual(await deploy(t, { overwrite: await shown(t, ...conflicts) }), { sent: conflicts });
      assert.deepEqual(treeOnDisk(t.at('outside')), before);
    });

    it('writes through no link that appears on the device after the plan', async () => {
      const old = ['file', 'lib/alone', 'lib/mode', 'many/sub/a', 'many/sub/b'];
      const fresh = ['lib/folder/a', 'many/sub/c', 'many/sub/d'];
      for (const name of old) t.make({ [`app/${name}`]: 'v1' });
      await deploy(t);
      for (const name of [...old, ...fresh]) if (name !== 'lib/mode') t.make({ [`app/${name}`]: 'v2' });
      fs.chmodSync(t.at('app/lib/mode'), 0o600);
      const before = deployed();
      const answer = await deploy(t, {}, () => {
        fs.renameSync(t.at('opt/app'), t.at('outside'));
        for (const name of ['file', 'lib', 'many'])
          t.make({ [`opt/app/${name}`]: `-> ../../outside/${name}` });
      });
      assert.deepEqual([treeOnDisk(t.at('outside')), t.mode('outside/lib/mode')], [before, 0o644]);
      assert.deepEqual(answer, { conflicts: [...old, ...fresh].sort() });
    });

    it('goes on past a file that cannot be stored', async () => {
      t.make({ 'app/a': 'v1', 'app/locked': 'v1' });
      await deploy(t);
      fs.chmodSync(t.at('opt/app/locked'), 0o444);
      t.make({ 'app/a': 'v2', 'app/locked': 'v2', 'app/shut/empty/': '' });
      t.make({ 'opt/app/shut/': '' }, 0o555);
      assert.deepEqual(await deploy(t), { sent: ['a'], failed: ['locked', 'shut/empty'] });
    });

    it('takes for its own what arrived before a connection was lost', async () => {
      const write = () =>
        [1, 2, 3, 4, 5, 6].forEach((index) => t.make({ [`app/${index}`]: randomBytes(60_000) }));
      write();
      await deploy(t);
      write();
      await assert.rejects(deploy(t, {}, () => t.relay.cutAfter({ direction: 'up', bytes: 250_000 })));
      write();
      assert.equal((await deploy(t)).sent.length, 6);
    });
  });
}

describe('a link that appears in the source after the plan', () => {
  const t = useTarget(targets.full);
  const turnIntoLinks = (links: Record<string, string>) => () => {
    for (const [name, to] of Object.entries(links)) {
      fs.rmSync(t.at(name), { recursive: true });
      t.make({ [name]: `-> ${t.at(to)}` });
    }
  };

  it('is not followed by a deployment, which still sends a file that an editor has replaced', async () => {
    const large = (letter: string) => Buffer.alloc(1_400_000, letter);
    t.make({ 'app/old': 'v1', 'app/large': large('1'), 'secret/a': 'XX', 'secret/large': large('X') });
    await deploy(t);
    t.make({
      'app/old': 'v2',
      'app/large': large('2'),
      'app/new': 'v2',
      'app/saved': 'v2',
      'app/lib/a': 'v2',
    });
    t.make({ 'work/shared': 'v2', 'app/followed': '-> ../work/shared' });
    const answer = await deploy(t, { workspace: () => [local(t, 'work')] }, () => {
      for (const name of ['old', 'new', 'followed']) turnIntoLinks({ [`app/${name}`]: 'secret/a' })();
      turnIntoLinks({ 'app/large': 'secret/large', 'app/lib': 'secret' })();
      t.make({ next: 'v3' });
      fs.renameSync(t.at('next'), t.at('app/saved'));
    });
    const { large: kept, ...rest } = treeOnDisk(t.at('opt/app'));
    assert.deepEqual([rest, kept?.[0]], [{ old: 'v1', saved: 'v3', 'lib/': '' }, '1']);
    assert.deepEqual(answer.failed, ['followed', 'large', 'lib', 'new', 'old']);
  });

  it('is not followed in the place of the deployed folder', async () => {
    t.make({ 'app/a': 'v1', 'secret/a': 'XX', 'opt/app/': '' });
    const answer = await deploy(t, {}, turnIntoLinks({ app: 'secret' }));
    assert.deepEqual([answer, treeOnDisk(t.at('opt/app'))], [{ failed: ['a'] }, {}]);
  });

  it('is not followed by a pull', async () => {
    t.make({ 'app/old': 'v1', 'app/lib/': '', 'secret/a': 'XX', 'secret/b': 'XX' });
    await deploy(t);
    t.make({ 'opt/app/old': 'v2', 'opt/app/new': 'v2', 'opt/app/lib/a': 'v2', 'opt/app/lib/b': 'v2' });
    const swap = turnIntoLinks({
      'opt/app/old': 'secret/a',
      'opt/app/new': 'secret/a',
      'opt/app/lib': 'secret',
    });
    const { noteFindings } = ThreeWay.prototype;
    const pause = mock.method(ThreeWay.prototype, 'noteFindings', function (this: ThreeWay, pairs) {
      return noteFindings.call(this, pairs).then(swap);
    });
    const { pulled } = await deploymentOf(t)
      .pull()
      .finally(() => pause.mock.restore());
    assert.deepEqual([pulled, treeOnDisk(t.at('app'))], [[], { old: 'v1', 'lib/': '' }]);
  });
});

describe('the folder of a file that a deployment has replaced', () => {
  const t = useTarget(targets.full);
  afterEach(() => mock.restoreAll());

  it('is synced by the save of a shell, and separately if that could not be used', async () => {
    t.make({ 'app/a': 'v1' });
    await deploy(t);
    const optional = (await t.engine()).optional as OptionalMethods;
    const syncs = mock.method(optional, 'syncFolder');
    const syncedBySending = async (content: string) => {
      t.make({ 'app/a': content });
      assert.deepEqual(await deploy(t), { sent: ['a'] });
      return syncs.mock.calls.map((call) => call.arguments[0]);
    };
    assert.deepEqual(await syncedBySending('v2'), []);
    mock.method(optional, 'writeFile', () => Promise.reject(new FileError('unsupported')));
    assert.deepEqual(await syncedBySending('v3'), [t.at('opt/app')]);
  });
});

describe('the round trips of a deployment', () => {
  const t = useTarget(targets.full, { relay: { delayMs: 40 } });

  it('are few for a save, and for a tree that has not changed', async () => {
    for (let index = 0; index < 60; index++) t.make({ [`app/${index % 20}/deep/${index}`]: `${index}` });
    await deploy(t);
    await deploy(t);
    assert.ok((await t.relay.countRounds(async () => assert.deepEqual(await deploy(t), {}))) <= 2);
    t.make({ 'app/1/deep/1': 'new' });
    const saving = async () =>
      assert.deepEqual(await deploy(t, { only: ['1/deep/1'] }), { sent: ['1/deep/1'] });
    assert.ok((await t.relay.countRounds(saving)) <= 2);
  });
});

describe('an edit on an SFTP-only account in the second of the deployment', () => {
  const t = useTarget(targets.sftpOnly);

  it('is a conflict, although it keeps size and time', async () => {
    t.make({ 'app/a': 'v1' });
    const { mtime } = t.stat('app/a');
    time.holdDate(mtime.getTime() + 100);
    await deploy(t);
    const sent = t.stat('opt/app/a');
    t.make({ 'opt/app/a': 'XX' });
    fs.utimesSync(t.at('opt/app/a'), sent.atime, sent.mtime);
    assert.deepEqual(await deploy(t), { conflicts: ['a'] });
  });
});

describe('deploying to a disk that ignores case', () => {
  const t = useTarget(onFileSystem(fileSystems.exfat, targets.sftpOnly));
  const here = useTarget(targets.local);
  const send = (options: Options = {}) => deploy(t, { from: here.path('app'), ...options });

  it('follows a rename of case, and never puts one file over another', async () => {
    here.make({ 'app/readme': 'v1', 'app/src/a': 'v1', 'app/Conf': 'mine' });
    t.make({ 'opt/app/conf': 'theirs', 'opt/app/SRC/own': 'own' });
    assert.deepEqual(await send(), { sent: ['readme', 'src/a'], conflicts: ['Conf'] });
    for (const name of ['readme', 'src', 'Conf']) fs.rmSync(here.at(`app/${name}`), { recursive: true });
    here.make({ 'app/README': 'v2', 'app/Src/a': 'v1' });
    assert.deepEqual(await send({ deletes: true }), { sent: ['README'] });
    here.make({ 'app/Src/A': 'another' });
    assert.deepEqual(await send({ deletes: true, only: ['Src/A'] }), { failed: ['Src/A'] });
    here.make({ 'app/Src/a': 'v2' });
    assert.deepEqual(await send(), { sent: ['Src/a'], failed: ['Src/A'] });
    assert.deepEqual(
      ['README', 'Src/a', 'Src/own', 'conf'].map((name) => t.read(`opt/app/${name}`)),
      ['v2', 'v2', 'own', 'theirs'],
    );
  });
});

describe('a deployment that was cut', () => {
  const t = useTarget(targets.sftpOnly, { relay: {} });
  // A reproducible build gives each version the same time, and SFTP shows no other.
  const build = (content: string) => {
    t.make({ 'app/a': content });
    fs.utimesSync(t.at('app/a'), 1e9, 1e9);
  };
  // The plan does not wait for its files to close. A cut there would be over before the transfer starts.
  const cutAtNextRequest = async () => {
    await (await t.engine()).info('/');
    t.relay.cutAfter({ direction: 'up', bytes: 1 });
  };
  const deployCut = () => rejectsWith(deploy(t, {}, cutAtNextRequest), 'linkLost');
  beforeEach(async () => {
    build('v1');
    await deploy(t);
    build('v2');
    await deployCut();
    // Only the answer was lost.
    t.make({ 'opt/app/a': 'v2' });
    fs.utimesSync(t.at('opt/app/a'), 1e9, 1e9);
  });

  it('is undone when the local file goes back', async () => {
    build('v1');
    assert.deepEqual([await deploy(t), t.read('opt/app/a')], [{ sent: ['a'] }, 'v1']);
  });

  it('makes no conflict when the next one is cut too', async () => {
    build('v3');
    await deployCut();
    assert.deepEqual(await deploy(t), { sent: ['a'] });
  });
});

describe('a file that the device had already, with the same content', () => {
  const t = useTarget(targets.local);

  it('is deleted only once a version of it has been sent', async () => {
    t.make({ 'app/keep': '', 'app/a': 'v1', 'app/b': 'v1', 'opt/app/a': 'v1', 'opt/app/b': 'v1' });
    await deploy(t);
    t.make({ 'app/b': 'v2' });
    await deploy(t);
    for (const name of ['app/a', 'app/b']) fs.rmSync(t.at(name));
    const { changes } = await plan(t, { deletes: true });
    assert.deepEqual(
      changes.flatMap(({ action, path }) => (action === 'none' ? [] : `${action} ${path}`)),
      ['delete b'],
    );
  });
});

describe('the record of a deployment', () => {
  const t = useTarget(targets.local);
  const rewrite = (change: (text: string) => string) => {
    const file = join(
      t.at('records'),
      fs.readdirSync(t.at('records')).find((name) => /^\w+\.json$/.test(name))!,
    );
    fs.writeFileSync(file, change(fs.readFileSync(file, 'utf8')));
  };
  beforeEach(async () => {
    t.make({ 'app/a': 'v1' });
    await deploy(t);
    t.make({ 'app/a': 'v2' });
  });

  it('is read in the format of version 1', async () => {
    rewrite(
      () =>
        '{"version":1,"isFirst":false,"files":[["a",{"digest":"6654c734ccab8f440ff0825eb443dc7f","size":2}]]}',
    );
    assert.deepEqual(await deploy(t), { sent: ['a'] });
  });

  it('knows what is being sent, should the window close before the end', async () => {
    let onDisk = '';
    await deploy(t, { onProgress: () => rewrite((text) => (onDisk = text)) });
    rewrite(() => onDisk);
    t.make({ 'app/a': 'v3' });
    assert.deepEqual(await deploy(t), { sent: ['a'] });
  });

  it('overwrites nothing once it is damaged', async () => {
    rewrite((text) => text.slice(0, 40));
    assert.deepEqual(await deploy(t), { conflicts: ['a'] });
  });

  it('is left alone if a later version has written it', async () => {
    rewrite((text) => text.replace('"version":1', '"version":2'));
    await rejectsWith(deploy(t), 'unsupported');
  });

  it('is never made for a folder that would go into itself', () =>
    rejectsWith(deploy(t, { to: t.path('app/out') }), 'invalid'));
});

import assert from 'node:assert/strict';
import { chownSync, existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { mock } from 'node:test';
import { FileError } from '../../src/base/file-error';
import { versionOf } from '../../src/engines/versions';
import { keepCopies, trashAll, trashEach } from '../../src/trash/in-bulk';
import { emptyTrash, listTrash, restoreFromTrash } from '../../src/trash/trash-contents';
import { FaultyTools } from '../faults/anomalies/faulty-tools';
import { needing } from '../faults/support';
import { withPrograms } from '../rig/programs';
import { targets, useTarget, type Fixture } from '../rig/targets';
import { assertBelow } from './bulk-support';

const named = (names: string[]) => Object.fromEntries(names.map((name) => [name, `content of ${name}`]));
const awkward = named([
  '-f',
  'a b',
  '*',
  '100%',
  "it's $(x)",
  'back\\slash',
  'line\nfeed',
  'é',
  'n'.repeat(255),
]);
const files = { ...awkward, ...named(['index', 'one/index', 'two/index', 'two/Index']) };
const many = named(Array.from({ length: 120 }, (_, index) => `folder-${index % 3}/file-${index}`));

const pathsOf = (t: Fixture, names: string[]) => names.map((name) => t.path(name));
const trash = (t: Fixture, names: string[]) => trashAll(t.devices, pathsOf(t, names));
const keep = (t: Fixture, names: string[]) =>
  keepCopies(
    t.devices,
    pathsOf(t, names).map((path) => ({ path })),
  );
const reasons = (outcomes: unknown[]) =>
  outcomes.map((one) => (one instanceof FileError ? one.reason : 'done'));
const versionOfText = (text: string) => ({
  digest: versionOf(Buffer.from(text)).digest,
  size: Buffer.byteLength(text),
});

async function listed(t: Fixture) {
  const items = await listTrash(t.devices, t.path());
  return items
    .map(({ originalPath, pathInTrash }) => [
      originalPath?.path.slice(t.folder.length + 1),
      t.read(pathInTrash.path),
    ])
    .sort();
}

// Without root the account would be the developer's own, with the real trash.
for (const target of [targets.shellOnly, targets.sftpOnly]) {
  describe(`many files for the trash, on ${target.name}`, () => {
    const t = useTarget(needing(target, 'root'), { smallDisk: true });
    afterEach(() => emptyTrash(t.devices, t.path()));

    it('go there under any name, also a second time, and come back', async () => {
      t.make(files);
      await trash(t, Object.keys(files));
      t.make(files);
      const items = await trash(t, Object.keys(files));
      assert.deepEqual(await listed(t), [...Object.entries(files), ...Object.entries(files)].sort());
      for (const item of items) {
        assert.ok(item && !(item instanceof FileError));
        await restoreFromTrash(t.devices, item);
      }
      assert.deepEqual(
        Object.keys(files).map((name) => t.read(name)),
        Object.values(files),
      );
    });

    it('fail one by one, and leave no info file for those', async () => {
      t.make({ ...named(['a', 'locked/b', 'folder/c']), link: '-> a' });
      chownSync(t.at('locked'), 0, 0);
      const outcomes = await trash(t, ['a', 'missing', 'locked/b', 'link', 'folder']);
      assert.deepEqual(reasons(outcomes), ['done', 'notFound', 'permission', 'done', 'done']);
      const { pathInTrash } = (await listTrash(t.devices, t.path()))[0];
      const infos = readdirSync(`${pathInTrash.parentDir().parentDir().path}/info`);
      assert.deepEqual(infos.sort(), ['a.trashinfo', 'folder.trashinfo', 'link.trashinfo']);
    });

    it('go to the trash of their own mount, or stay if it has none', async () => {
      const onDisk = ['x', 'y'].map((name) => `${t.smallDisk}/${name}`);
      const diskTrash = `${t.smallDisk}/.Trash-${t.device.uid}`;
      t.make(named(['a', diskTrash, ...onDisk]));
      const refused = await trash(t, ['a', ...onDisk]);
      assert.deepEqual(
        refused.map((one) => one instanceof FileError && one.details.hasNoTrash),
        [false, true, true],
      );
      rmSync(diskTrash);
      assert.deepEqual(reasons(await trash(t, onDisk)), ['done', 'done']);
      assert.match(
        readFileSync(`${diskTrash}/info/y.trashinfo`, 'utf8'),
        /^\[Trash Info\]\nPath=y\nDeletionDate=[\dT:-]{19}\n$/,
      );
    });

    it('stay after an abort', async () => {
      t.make(named(['a', 'b']));
      const started = trashEach(t.devices, pathsOf(t, ['a', 'b']), { signal: AbortSignal.abort() });
      assert.deepEqual(reasons(await Promise.all(started.map((one) => one.catch((error) => error)))), [
        'cancelled',
        'cancelled',
      ]);
      assert.ok(existsSync(t.at('a')) && existsSync(t.at('b')));
    });

    it('are copied there with their modes and versions', async () => {
      t.make(files, 0o640);
      const losers = await keep(t, Object.keys(files));
      assert.deepEqual(
        losers.map(
          (one) =>
            'kept' in one && 'pathInTrash' in one.kept && [t.mode(one.kept.pathInTrash.path), one.version],
        ),
        Object.values(files).map((text) => [0o640, versionOfText(text)]),
      );
      assert.deepEqual(await listed(t), Object.entries(files).sort());
      assert.deepEqual(
        Object.keys(files).map((name) => t.read(name)),
        Object.values(files),
      );
    });

    it('are not copied once they have changed', async () => {
      t.make({ a: 'seen', b: 'edited' });
      const { digest } = versionOfText('seen');
      const wanted = pathsOf(t, ['a', 'b', 'missing']).map((path) => ({ path, digest }));
      assert.deepEqual(reasons(await keepCopies(t.devices, wanted)), ['done', 'changed', 'notFound']);
      assert.deepEqual(await listed(t), [['a', 'seen']]);
    });

    it('give no other group their rights', async () => {
      t.make(named(['a', 'b']), 0o660);
      chownSync(t.at('b'), t.device.uid, 0);
      await keep(t, ['a', 'b']);
      const modes = (await listTrash(t.devices, t.path())).map(({ pathInTrash }) => t.mode(pathInTrash.path));
      assert.deepEqual(modes.sort(), [0o600, 0o660]);
    });
  });
}

describe('the cost of 120 files in 3 folders for the trash', () => {
  describe('with a shell', () => {
    const tools = new FaultyTools();
    const t = useTarget(withPrograms(tools.install, { needs: ['root'] }));

    for (const work of [trash, keep]) {
      it(`is a few programs, to ${work.name} them`, async () => {
        t.make(many);
        await emptyTrash(t.devices, t.path());
        tools.arm();
        const outcomes = await work(t, Object.keys(many));
        assertBelow(tools.disarm().calls.length, 70);
        assert.deepEqual(new Set(reasons(outcomes)), new Set(['done']));
      });
    }
  });

  describe('over SFTP', () => {
    const t = useTarget(needing(targets.sftpOnly, 'root'));
    afterEach(() => mock.restoreAll());

    it('is one stat and one info file for each', async () => {
      t.make(many);
      const engine = await t.engine();
      const [stats, opens] = [mock.method(engine, 'info'), mock.method(engine, 'open')];
      assert.deepEqual(new Set(reasons(await trash(t, Object.keys(many)))), new Set(['done']));
      assertBelow(stats.mock.callCount(), 120 + 60);
      assertBelow(opens.mock.callCount(), 120 + 10);
    });
  });
});

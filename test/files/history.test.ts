import assert from 'node:assert/strict';
import { chmodSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setMode } from '../../src/files/attributes';
import { History } from '../../src/files/history/history';
import { surplusOf } from '../../src/files/history/limits';
import { changePermissions } from '../../src/files/permissions/permissions';
import { keepForRecovery } from '../../src/files/save/recovery-copies';
import { asUser } from '../../src/transports/kinds';
import { Cleanup } from '../rig/cleanup';
import { waitUntil } from '../rig/processes';
import { targets, useTarget } from '../rig/targets';

const day = 24 * 60 * 60 * 1000;

describe('the limits of earlier versions', () => {
  const at = (time: number, key = 'a', size = 1) => ({ key, time, size, digest: `${time}` });
  const dropped = (versions: ReturnType<typeof at>[], now: number, mostBytes = Infinity) =>
    surplusOf(versions, mostBytes, now).map(({ time }) => time);

  it('keep the original for longer, and for as long as a later version', () => {
    assert.deepEqual(dropped([at(0), at(1), at(20 * day)], 31 * day), [1]);
    assert.deepEqual(dropped([at(0), at(360 * day)], 370 * day), []);
    assert.deepEqual(dropped([at(0), at(1)], 370 * day), [0, 1]);
  });

  it('drop the originals last when the room runs out', () => {
    const versions = [at(1), at(2), at(3), at(4, 'b')];
    assert.deepEqual(
      [3, 2, 1].map((room) => dropped(versions, 5, room)),
      [[2], [2, 3], [1, 2, 3]],
    );
  });

  it("do not let auto save push out yesterday's version", () => {
    const burst = Array.from({ length: 100 }, (_, index) => 2 * day + index * 1000);
    const gone = dropped(
      [0, day, ...burst].map((time) => at(time)),
      3 * day,
    );
    assert.equal(gone.length, 52);
    assert.deepEqual(
      [0, day, burst[0], ...burst.slice(-10)].filter((time) => gone.includes(time)),
      [],
    );
  });
});

describe('the store of earlier versions', () => {
  const t = useTarget(targets.sftpOnly);
  const cleanup = new Cleanup();
  let folder: string;
  const openWindow = (isEnabled = true) => new History(t.devices, folder, () => isEnabled);
  const keep = (history: History, name: string, text: string, mode = 0o644) =>
    history.keep(t.path(name), { data: Buffer.from(text), info: { mode } });
  const texts = async (history: History, name: string) =>
    Promise.all(
      (await history.versionsOnDevice(t.path(name))).map(async (one) =>
        String(Buffer.from(await one.read())),
      ),
    );

  beforeEach(async () => {
    folder = join(cleanup.temporaryFolder('history'), 'versions');
    await t.engine();
  });
  after(() => cleanup.run());

  it('is private, and shared by windows that write at once', async () => {
    const windows = [openWindow(), openWindow()];
    for (let index = 0; index < 10; index++) keep(windows[index % 2], 'conf', `${index}`);
    await Promise.all(windows.map((one) => one.settled()));
    assert.deepEqual((await texts(openWindow(), 'conf')).sort().join(''), '0123456789');
    const modes = ['', ...readdirSync(folder)].map((name) => statSync(join(folder, name)).mode & 0o777);
    assert.deepEqual([...new Set(modes)], [0o700, 0o600]);
  });

  it('holds only in memory what others may not read', async () => {
    const history = openWindow();
    keep(history, 'key', 'secret', 0o640);
    history.keep(t.path('unknown'), { data: Buffer.from('secret') });
    for (const name of ['key', 'unknown'])
      assert.deepEqual([await texts(history, name), await texts(openWindow(), name)], [['secret'], []]);
  });

  it("goes by the file's own mode, and clears the disk of a file that has become private", async () => {
    t.make({ 'home/conf': '' });
    chmodSync(t.path('home').path, 0o750);
    await t.devices.entryList(t.path());
    const history = openWindow();
    keep(history, 'home/conf', 'one');
    history.keep(t.path('home/conf'), { data: Buffer.from('of unknown mode') });
    await history.settled();
    assert.deepEqual(await texts(openWindow(), 'home/conf'), ['one']);
    keep(history, 'home/conf', 'two', 0o600);
    assert.deepEqual(await texts(history, 'home/conf'), ['two', 'of unknown mode', 'one']);
    assert.deepEqual(readdirSync(folder), []);
  });

  it('clears the disk when a change of permissions makes a file private', async () => {
    const names = ['conf', 'etc/key', 'etc2/open'];
    const history = openWindow();
    for (const name of names) {
      t.make({ [name]: 'new' }, 0o644);
      keep(history, name, 'old');
    }
    await history.settled();
    await setMode(t.devices, t.path('etc2/open'), 0o755);
    await setMode(t.devices, t.path('conf'), 0o600);
    const wanted = { recursive: true, files: { mask: 0o007, bits: 0 } };
    await changePermissions(t.devices, [{ path: t.path('etc') }], wanted, new AbortController());
    await waitUntil('one version is left on disk', () => readdirSync(folder).length === 2);
    const inWindow = (one: History) => Promise.all(names.map((name) => texts(one, name)));
    assert.deepEqual(await inWindow(history), [['old'], ['old'], ['old']]);
    assert.deepEqual(await inWindow(openWindow()), [[], [], ['old']]);
  });

  it('follows the rename of a file and of its folder', async () => {
    const history = openWindow();
    keep(history, 'etc/conf', 'open');
    keep(history, 'etc/key', 'secret', 0o600);
    keep(history, 'etc2/conf', 'other');
    await history.didRename(t.path('etc/conf'), t.path('etc/app'));
    await history.didRename(t.path('etc'), t.path('new'));
    assert.deepEqual(
      await Promise.all(['new/app', 'new/key', 'etc/conf', 'etc2/conf'].map((name) => texts(history, name))),
      [['open'], ['secret'], [], ['other']],
    );
    assert.deepEqual(
      [await texts(openWindow(), 'new/app'), await texts(openWindow(), 'new/key')],
      [['open'], []],
    );
  });

  it('keeps nothing when it is off, and falls back on memory when the disk fails', async () => {
    const off = openWindow(false);
    keep(off, 'conf', 'old');
    assert.deepEqual(await texts(off, 'conf'), []);
    writeFileSync(folder, '');
    const history = openWindow();
    keep(history, 'conf', 'old');
    assert.deepEqual(await texts(history, 'conf'), ['old']);
  });

  it('clears up after a crash, leaves a later format alone, and notices damage', async () => {
    const history = openWindow();
    keep(history, 'conf', 'old');
    const [{ id }] = await history.versionsOf(t.path('conf'));
    const files = {
      '1-a.data': 'orphan',
      '2-b.json': '{"ver',
      '3-c.json': '{"version":2}',
      [`${id}.data`]: 'odd',
    };
    for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
    await assert.rejects(texts(openWindow(), 'conf'), /damaged/);
    assert.deepEqual(readdirSync(folder).sort(), [`${id}.data`, `${id}.json`, '3-c.json'].sort());
  });

  it("does not give a device another's versions", async () => {
    const history = openWindow();
    const { connector } = await t.devices.deviceOf(t.path());
    const { identity } = connector;
    connector.identity = { key: 'other', label: 'another board' };
    keep(history, 'conf', 'theirs');
    await history.settled();
    connector.identity = identity;
    keep(history, 'conf', 'ours');
    assert.deepEqual(await texts(history, 'conf'), ['ours']);
    assert.deepEqual(
      (await history.versionsOf(t.path('conf'))).map(({ kind }) => kind),
      ['original', 'original'],
    );
  });

  it("lists root's saves and recovery copies with the rest, and forgets all but the copies", async () => {
    const history = openWindow();
    await keepForRecovery(await t.devices.resolve(t.path('torn')), async ({ path }) =>
      writeFileSync(path, 'copy'),
    );
    history.keep(asUser(t.path('torn'), 'root'), { data: Buffer.from('as root') });
    keep(history, 'torn2', 'other');
    assert.deepEqual((await texts(history, 'torn')).sort(), ['as root', 'copy']);
    await history.forget({ file: t.path('torn') });
    assert.deepEqual([await texts(history, 'torn'), await texts(history, 'torn2')], [['copy'], ['other']]);
    await history.forget({ device: t.path() });
    assert.deepEqual(await history.versionsAt(t.path()), []);
  });
});

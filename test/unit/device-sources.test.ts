import assert from 'node:assert/strict';
import { join } from 'node:path';
import { entriesOf, parseEntry, readEntries } from '../../src/devices/sources/device-entries';
import { QtCreator } from '../../src/devices/sources/qt-creator';
import { Cleanup } from '../rig/cleanup';
import { qtDevicesXml, type QtKeys } from '../rig/qt-devices-xml';
import { writeTree } from '../rig/tree';

describe('the setting devicefs.devices', () => {
  const spellings: [unknown, string][] = [
    [' pi@board ', 'ssh://pi@board'],
    ['pi@board:2222', 'ssh://pi@board:2222'],
    ['pi@board:', 'ssh://pi@board'],
    ['pi@board:/srv/my app', 'ssh://pi@board/srv/my app'],
    ['SSH://board:22/', 'ssh://board:22'],
    ['ssh -p 2222 pi@board', 'ssh://pi@board:2222'],
    ['root@fd00::7', 'ssh://root@[fd00::7]'],
    ['ssh -p 2222 root@fd00::7', 'ssh://root@[fd00::7]:2222'],
    ['docker://root@Web/etc', 'docker://root@Web/etc'],
    [{ Host: 'board', username: 'pi', port: '2222', root: '/opt' }, 'ssh://pi@board:2222/opt'],
    [{ host: 'pi@board:1', port: 2, user: null }, 'ssh://pi@board:2'],
    [{ container: 'web', user: 'root' }, 'docker://root@web'],
    [{ image: 'team/tools:1' }, 'docker://team/tools:1'],
  ];
  for (const [entry, expected] of spellings) {
    it(`reads ${JSON.stringify(entry)}`, () => {
      const { scheme, host, folder = '' } = parseEntry(entry);
      assert.equal(`${scheme}://${host}${folder}`, expected);
    });
  }

  it('takes one entry alone, and a map of names', () => {
    const labels = (setting: unknown) =>
      readEntries(entriesOf(setting)).devices.map((one) => one.label ?? one.host);
    assert.deepEqual(labels('board'), ['board']);
    assert.deepEqual(labels({ host: 'board' }), ['board']);
    assert.deepEqual(labels({ Left: 'a', Right: { host: 'b' } }), ['Left', 'Right']);
  });

  it('reports each bad entry, keeps the others, and never passes on a password', () => {
    const bad = [7, null, {}, '-oProxyCommand=x', 'ftp://a', { host: 'a', port: 'x' }, 'pi:hunter2@board'];
    const reading = readEntries([...bad, { host: 'good', password: 'hunter2' }]);
    assert.deepEqual(
      reading.devices.map(({ host }) => host),
      ['good'],
    );
    assert.equal(reading.problems.length, bad.length + 1);
    assert.match(reading.problems[bad.length], /^Entry 8 .*"password" is never used/);
    assert.doesNotMatch(JSON.stringify(reading), /hunter2/);
  });
});

describe("Qt Creator's devices.xml", () => {
  const cleanup = new Cleanup();
  after(() => cleanup.run());

  function readFile(content: string | Buffer) {
    const folder = cleanup.temporaryFolder('qt');
    writeTree(folder, { 'QtProject/qtcreator/devices.xml': content });
    return new QtCreator(() => folder).read();
  }
  const read = (...devices: QtKeys[]) => readFile(qtDevicesXml(...devices));

  it('gives the addresses, keys and link devices of SSH devices, and nothing secret', async () => {
    const reading = await read(
      { OsType: 'Desktop', Host: 'skipped' },
      { OsType: 'QdbLinuxOsType', Host: '' },
      {
        InternalId: '{a}',
        Name: 'Ovens & <Mixers>',
        Host: 'door',
        SshPort: 22,
        Authentication: 1,
        KeyFile: '/k/door',
      },
      {
        Host: 'fd00::2',
        Uname: '007',
        SshPort: 23,
        KeyFile: '/unused',
        Password: 'hunter2',
        HostKeyChecking: 0,
      },
      { OsType: 'QnxOsType', Host: 'new', LinkDevice: '{a}' },
      { Host: 'old', ExtraData: { 'RemoteLinux.LinkDevice': '{a}', Host: 'inner' } },
    );
    assert.deepEqual(
      reading.devices.map(({ host, label, options }) => [host, label, options?.keyFile, options?.jumpHost]),
      [
        ['door', 'Ovens & <Mixers>', '/k/door', undefined],
        ['007@[fd00::2]:23', undefined, undefined, undefined],
        ['new', undefined, undefined, 'door'],
        ['old', undefined, undefined, 'door'],
      ],
    );
    assert.deepEqual(reading.problems, []);
    assert.doesNotMatch(JSON.stringify(reading), /hunter2/);
  });

  it('names images as Qt Creator does', async () => {
    const image = (DockerDeviceDataRepo: string, DockerDeviceDataTag: string) => ({
      ...{ OsType: 'DockerDeviceType', DockerDeviceDataImageId: 'c0ffee' },
      ...{ DockerDeviceDataRepo, DockerDeviceDataTag },
    });
    const { devices } = await read(
      image('hub:81/kit', '1.10'),
      image('kit', '<none>'),
      image('<none>', '<none>'),
    );
    assert.deepEqual(
      devices.map(({ host }) => host),
      ['hub.81/kit.1.10', 'kit', 'c0ffee'],
    );
    assert.deepEqual(devices[0].aliases, ['hub:81/kit:1.10', 'c0ffee']);
  });

  it('leaves out what it could only reach wrongly, and says why', async () => {
    const { devices, problems } = await read(
      { InternalId: 'good', Host: 'board' },
      { Name: 'Twin', Host: 'board', LinkDevice: 'good' },
      { Name: 'Macro', Host: '%{Env:BOARD}' },
      { Name: 'Orphan', Host: 'a', LinkDevice: 'gone' },
      { Name: 'Ring', InternalId: 'ring', Host: 'b', LinkDevice: 'ring' },
    );
    assert.equal(devices.length, 1);
    assert.match(
      problems.join('\n'),
      /Twin.*different jump host.*\n.*Macro.*variable.*\n.*Orphan.*through.*\n.*Ring.*circle/,
    );
  });

  it('reads the file as editors save it', async () => {
    const xml = qtDevicesXml({ Name: 'Küche', Host: 'a' });
    for (const content of [
      `\ufeff${xml.replaceAll('\n', '\r\n')}`,
      xml.replace('ü', '&#252;'),
      Buffer.from(`\ufeff${xml}`, 'utf16le'),
      Buffer.from(`\ufeff${xml}`, 'utf16le').swap16(),
      Buffer.from(xml.replace('UTF-8', 'ISO-8859-1'), 'latin1'),
    ])
      assert.equal((await readFile(content)).devices[0]?.label, 'Küche');
  });

  it('names the fault of a file that is cut short, foreign or missing', async () => {
    assert.match((await readFile(qtDevicesXml({ Host: 'a' }).slice(0, -20))).problems[0], /not well-formed/);
    assert.match((await readFile('<html/>')).problems[0], /not Qt Creator's/);
    const missing = join(cleanup.temporaryFolder('qt'), 'none.xml');
    assert.match((await new QtCreator(() => missing).read()).problems[0], /There is no devices.xml/);
  });
});

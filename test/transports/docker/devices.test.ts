import assert from 'node:assert/strict';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { matchId, matchImageName, parseDeviceName } from '../../../src/transports/docker/device-names';
import { waitUntil } from '../../rig/processes';
import { isThorough } from '../../rig/thoroughness';
import { time } from '../../rig/time';
import { describeDaemons, never, rejectsWith, runScript } from './support';

describe('Docker: names', () => {
  const digest = `sha256:${'5e'.repeat(32)}`;

  it('tells a user from a digest', () => {
    assert.deepEqual(parseDeviceName('10:20@web'), { user: '10:20', name: 'web' });
    assert.deepEqual(parseDeviceName(`web@${digest}`), { name: `web@${digest}` });
  });

  it('turns down options and URL syntax', () => {
    for (const host of [
      '',
      '-it',
      '--user=0@web',
      '../images',
      'web?all=1',
      'web#',
      'a b',
      'web\n',
      '@web',
    ]) {
      assert.throws(() => parseDeviceName(host), { reason: 'invalid' }, host);
    }
  });

  it('finds an image by each form of reference', () => {
    const images = [
      { Id: 'one', RepoTags: ['docker.io/library/tiny:latest', 'tiny:1.2'], RepoDigests: [`tiny@${digest}`] },
      { Id: 'two', RepoTags: ['<none>:<none>'], RepoDigests: [`crew/old@${digest}`] },
    ];
    for (const name of [
      'tiny',
      'tiny:latest',
      'tiny.1.2',
      'docker.io/tiny:1.2',
      `tiny@${digest}`,
      `tiny:9@${digest}`,
    ]) {
      assert.equal(matchImageName(name, images)?.id, 'one', name);
    }
    assert.equal(matchImageName('crew/old', images)?.id, 'two');
    assert.equal(matchImageName('tiny:1', images), undefined);
  });

  it('takes neither a short word nor a shared prefix for an id', () => {
    const items = [{ Id: 'db12ab' }, { Id: 'db12cd' }];
    assert.equal(matchId('db', items), undefined);
    assert.equal(matchId('DB12A', items)?.id, 'db12ab');
    assert.throws(() => matchId('db12', items), /ambiguous/);
  });
});

describeDaemons('containers coming and going', (rig) => {
  it('finds a container in any letter case, unless that is ambiguous', async () => {
    const transport = rig.direct();
    const first = await rig.docker.runContainer({ name: 'Mixed_Case' });
    const isFirst = async (host: string) =>
      first.id.startsWith((await runScript(await transport.connect(host, never), 'hostname')).trim());
    assert.equal(await transport.canonicalHost('Root@mixed_case'), 'Root@Mixed_Case');
    assert.ok(await isFirst('mixed_case'));
    assert.ok(await isFirst(first.id.slice(0, 12)));

    await rig.docker.cli(['create', '--name', 'MIXED_case', 'devicefs-busybox', 'true']);
    await rig.docker.cli(['tag', 'devicefs-busybox', 'mixed_case']);
    assert.ok(await isFirst('Mixed_Case'));
    await rejectsWith(transport.connect('mixed_case', never), 'invalid', /ambiguous.*MIXED_case/);
    assert.equal(await transport.canonicalHost('mixed_case'), 'mixed_case');
    await rejectsWith(transport.connect('absent', never), 'unreachable', /no container or local image/);

    const listed = (await transport.knownDevices())
      // Podman spells out the default registry.
      .map((device) => ({ ...device, host: device.host.replace('docker.io/library/', '') }))
      .filter(({ host }) => /^mixed_case/i.test(host));
    const states = Object.fromEntries(listed.map(({ host, variant, running }) => [host, running ?? variant]));
    assert.deepEqual(states, { Mixed_Case: true, MIXED_case: false, 'mixed_case:latest': 'image' });
    await rig.docker.cli(['rm', '--force', 'Mixed_Case', 'MIXED_case']);
  });

  it('loses the connection at each change of state, and says why there is no shell', async () => {
    const { id } = await rig.docker.runContainer();
    const transport = rig.direct();
    const steps: [command: string[], change: RegExp, refusalBefore?: RegExp][] = [
      [['pause', id], /paused/],
      [['unpause', id], /unpaused/, /is paused/],
      [['rename', id, 'renamed-box'], /renamed/],
      [['stop', id], /stopped/],
      [['start', id], /started/, /is stopped/],
      [['restart', id], /stopped/],
      [['rm', '--force', id], /stopped|removed/],
    ];
    for (const [command, change, refusal] of steps) {
      const connection = await transport.connect(id, never);
      if (refusal) await rejectsWith(connection.openShell(), 'refused', refusal);
      await rig.docker.cli(command);
      await rejectsWith(
        connection.closed.then((cause) => Promise.reject(cause)),
        'lost',
        change,
      );
    }
  });

  // It waits for the daemon's own backoff. other-daemons.test.ts has the same order of events.
  if (isThorough)
    rig.itWith(
      'waits before restarts',
      'announces the stop of a container that waits for its restart',
      async () => {
        const box = await rig.docker.runContainer({ args: ['--restart', 'always'], command: ['false'] });
        // The wait doubles with each restart, and the stop has to fall into one.
        await waitUntil('a long wait', async () => {
          const format = '{{and .State.Restarting (ge .RestartCount 6)}}';
          return (await rig.docker.cli(['inspect', '--format', format, box.id])) === 'true';
        });
        const transport = rig.direct();
        let shown = '';
        transport.onDidChangeDevices(async () => {
          const devices = await transport.knownDevices().catch(() => []);
          shown = devices.find(({ host }) => host === box.name)?.description ?? '';
        });
        await waitUntil('it shows as restarting', () => shown.endsWith('restarting'));
        await rig.docker.cli(['stop', box.id]);
        await waitUntil('it shows as exited', () => shown.endsWith('exited'));
        assert.equal(shown, 'devicefs-busybox, exited');
        await box.stop();
      },
    );

  it('shares one event stream, and holds it only while it is needed', async () => {
    const box = await rig.docker.runContainer();
    const relay = await rig.listen(rig.forward);
    const transport = rig.transport({ DOCKER_HOST: relay.host });
    const connections = await Promise.all([1, 2, 3].map(() => transport.connect(box.name, never)));
    await waitUntil('one stream', () => relay.clients.size === 1);
    connections.forEach((connection) => connection.close());
    await waitUntil('no stream', () => relay.clients.size === 0);
    await box.stop();
  });

  it('notices a daemon that comes, changes and goes', async () => {
    // Started first, or its event could come late and end the connection below.
    const box = await rig.docker.runContainer();
    const path = join(rig.folder(), 'late.sock');
    const transport = rig.transport({ DOCKER_HOST: `unix://${path}` });
    let changed = false;
    transport.onDidChangeDevices(() => (changed = true));
    async function announced<T>(action: () => T): Promise<Awaited<T>> {
      changed = false;
      const result = await action();
      await time.passUntil(
        waitUntil('a change', () => changed),
        { speed: 5 },
      );
      return result;
    }

    await rejectsWith(transport.knownDevices(), 'noDaemon', /No Docker daemon is running.*Start Docker/);
    const relay = await announced(() => rig.listen(rig.forward, path));
    await announced(() => rig.docker.cli(['tag', 'devicefs-busybox', 'devicefs-announced']));
    const connection = await transport.connect(box.name, never);
    const shell = await connection.openShell();
    await announced(relay.stop);
    assert.equal((await connection.closed).reason, 'lost');
    assert.equal(await text(shell), '');
    await announced(() => rig.listen(rig.forward, path));
    await box.stop();
  });
});

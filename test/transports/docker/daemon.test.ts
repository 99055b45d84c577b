import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { createServer as createHttpsServer } from 'node:https';
import { createServer, type Server } from 'node:net';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { createServer as createTlsServer, type TLSSocket } from 'node:tls';
import { parseDaemonAddress, socketAddress } from '../../../src/transports/docker/address/daemon-address';
import { defaultSockets } from '../../../src/transports/docker/address/default-sockets';
import { findDaemon } from '../../../src/transports/docker/address/find-daemon';
import { explainDaemonFailure } from '../../../src/transports/docker/api/daemon-errors';
import { SshTransport } from '../../../src/transports/ssh/ssh-transport';
import type { Container } from '../../rig/docker';
import { requireTools } from '../../rig/needs';
import { run } from '../../rig/processes';
import { startSshd } from '../../rig/sshd';
import { time } from '../../rig/time';
import {
  never,
  rejectsWith,
  runScript,
  testContext,
  useDocker,
  useFixtures,
  writeCertificate,
} from './support';
import { writeContext } from '../../rig/docker';

describe('Docker: finding the daemon', () => {
  const rig = useFixtures();

  it('reads each kind of address', () => {
    assert.equal(parseDaemonAddress('box.example.test').label, 'tcp://box.example.test:2375');
    assert.equal(parseDaemonAddress('tcp://[::1]', { rejectUnauthorized: true }).label, 'tcp://[::1]:2375');
    assert.deepEqual(parseDaemonAddress('/run/d.sock'), socketAddress('/run/d.sock'));
    assert.deepEqual(parseDaemonAddress('npipe:////./pipe/other'), socketAddress('//./pipe/other'));
    assert.deepEqual(parseDaemonAddress('ssh://me@box:2200/run/d.sock'), {
      kind: 'ssh',
      host: 'me@box:2200',
      socketPath: '/run/d.sock',
      label: 'ssh://me@box:2200/run/d.sock',
    });
    assert.deepEqual(parseDaemonAddress('ssh://me%40corp@box/my%20run/d.sock'), {
      kind: 'ssh',
      host: 'me@corp@box',
      socketPath: '/my run/d.sock',
      label: 'ssh://me%40corp@box/my%20run/d.sock',
    });
    for (const text of [
      'ssh://me%3Asecret@box',
      'ssh://secret%@box',
      'fd://',
      'tcp://box:99999',
      'ssh://',
      'ssh://me:secret@box',
    ]) {
      assert.throws(() => parseDaemonAddress(text), { reason: 'invalid', message: /^(?!.*secret)/ });
    }
  });

  it('prefers DOCKER_HOST, then DOCKER_CONTEXT, then the current context, then a live socket', async () => {
    const HOME = rig.folder();
    const live = await rig.listen((client) => client.end());
    const find = async (env = {}) =>
      (await findDaemon({ HOME, ...env }, [join(HOME, 'absent'), live.path])).label;
    assert.equal(await find(), live.host);

    for (const name of ['a', 'b']) writeContext(join(HOME, '.docker'), name, `unix:///${name}`);
    for (const encoding of ['utf8', 'utf16le'] as const) {
      writeFileSync(join(HOME, '.docker/config.json'), '\ufeff{"currentContext":"a"}', encoding);
      assert.equal(await find(), 'unix:///a');
    }
    assert.equal(await find({ DOCKER_CONTEXT: 'b' }), 'unix:///b');
    assert.equal(await find({ DOCKER_CONTEXT: 'b', DOCKER_HOST: 'unix:///c' }), 'unix:///c');
    assert.equal(await find({ DOCKER_CONTEXT: 'default' }), live.host);
    assert.equal(await find({ DOCKER_CONFIG: rig.folder() }), live.host);
    await rejectsWith(find({ DOCKER_CONTEXT: 'gone' }), 'invalid', /no Docker context named "gone"/);
  });

  it('takes the TLS variables alone for localhost, unless a context is chosen', async () => {
    const DOCKER_CONFIG = rig.folder();
    const find = (env: object) => findDaemon({ DOCKER_CONFIG, ...env }, []);
    for (const env of [{ DOCKER_TLS_VERIFY: '1' }, { DOCKER_TLS: '1', DOCKER_CONTEXT: 'default' }]) {
      const address = await find(env);
      assert.equal(address.label, 'tcp://localhost:2376');
      assert.equal(address.kind === 'tcp' && address.tls?.rejectUnauthorized, 'DOCKER_TLS_VERIFY' in env);
    }
    writeContext(DOCKER_CONFIG, 'a', 'unix:///a');
    assert.equal((await find({ DOCKER_TLS_VERIFY: '1', DOCKER_CONTEXT: 'a' })).label, 'unix:///a');
  });

  it('knows where Docker Desktop, rootless Docker and Podman listen', () => {
    const sockets = defaultSockets({ XDG_RUNTIME_DIR: '/rt' }, '/me', 'linux');
    for (const path of ['/me/.docker/desktop/docker.sock', '/rt/docker.sock', '/rt/podman/podman.sock']) {
      assert.ok(sockets.includes(path), path);
    }
    assert.ok(defaultSockets({}, '/me', 'mac').includes('/me/.docker/run/docker.sock'));
    assert.equal(defaultSockets({}, 'C:\\me', 'windows')[0], '//./pipe/docker_engine');
  });

  it('says how to get the right to a socket', () => {
    assert.match(
      explainDaemonFailure({ code: 'EACCES' }, socketAddress('/d.sock')).message,
      /"docker" group/,
    );
  });

  it('gives up on a daemon that is silent, stalls or breaks off', async () => {
    const half = 'HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\n[';
    const list = async (serve: Parameters<typeof rig.listen>[0]) =>
      rig
        .transport({ DOCKER_HOST: (await rig.listen(serve)).host }, testContext({ timeoutMs: 1000 }))
        .knownDevices();
    for (const serve of [() => {}, (client) => client.write(half)])
      await rejectsWith(time.passUntil(list(serve)), 'unreachable', /did not answer/);
    await rejectsWith(
      list((client) => client.once('data', () => client.end(half))),
      'unreachable',
      /failed/,
    );
  });

  it('can be cancelled while it waits', async () => {
    const controller = new AbortController();
    const { host } = await rig.listen(() => controller.abort());
    await rejectsWith(
      rig.transport({ DOCKER_HOST: host }).connect('web', controller.signal),
      'cancelled',
      /cancelled/,
    );
  });
});

describe('Docker: remote daemons', () => {
  const rig = useDocker();
  let box: Container;
  before(async () => (box = await rig.docker.runContainer()));
  after(() => box?.stop());

  const tcpHost = async (server: Server) => `tcp://127.0.0.1:${await rig.listenOnLoopback(server)}`;

  async function assertWorks(transport: ReturnType<typeof rig.transport>): Promise<void> {
    const connection = await transport.connect(box.name, never);
    assert.equal(await runScript(connection, 'sleep 0.1; echo after stdin closed'), 'after stdin closed\n');
    assert.ok((await buffer(await connection.archive!.get('/bin/busybox'))).length > 100_000);
  }

  it('works over plain TCP', async () => {
    await assertWorks(
      rig.transport({ DOCKER_HOST: await tcpHost(createServer({ allowHalfOpen: true }, rig.forward)) }),
    );
  });

  it('works through a proxy that hangs up on /info', async () => {
    const proxy = createServer({ allowHalfOpen: true }, (client) =>
      client.once('data', (request) => {
        if (/^GET \S*\/info /.test(String(request))) return void client.destroy();
        client.pause().unshift(request);
        rig.forward(client);
      }),
    );
    await assertWorks(rig.transport({ DOCKER_HOST: await tcpHost(proxy) }));
  });

  it('works over TLS from the environment and from a context, and checks the certificate', async function () {
    requireTools(this, 'openssl');
    const DOCKER_CONFIG = rig.folder();
    const DOCKER_CERT_PATH = writeContext(DOCKER_CONFIG, 'far', '');
    const options = { ...(await writeCertificate(DOCKER_CERT_PATH)), requestCert: true, allowHalfOpen: true };
    const DOCKER_HOST = await tcpHost(createTlsServer(options, rig.forward));
    writeContext(DOCKER_CONFIG, 'far', DOCKER_HOST);
    await assertWorks(rig.transport({ DOCKER_HOST, DOCKER_TLS_VERIFY: '1', DOCKER_CERT_PATH }));
    await assertWorks(rig.transport({ DOCKER_CONFIG, DOCKER_CONTEXT: 'far' }));
    const { keyFiles } = await rig
      .transport({ DOCKER_CONFIG, DOCKER_CONTEXT: 'far' })
      .connect(box.name, never);
    assert.deepEqual(keyFiles, [`${DOCKER_CERT_PATH}/key.pem`]);

    await writeCertificate(DOCKER_CONFIG);
    const mistrusting = rig.transport({ DOCKER_HOST, DOCKER_TLS_VERIFY: '1', DOCKER_CONFIG });
    await rejectsWith(mistrusting.knownDevices(), 'login', /TLS.*ca\.pem/);
  });

  it('names the host in TLS and in HTTP, by which a proxy finds the daemon', async function () {
    requireTools(this, 'openssl');
    const DOCKER_CONFIG = rig.folder();
    const seen = new Set<string>();
    const server = createHttpsServer(
      await writeCertificate(DOCKER_CONFIG),
      ({ socket, headers }, response) => {
        seen.add(`${(socket as TLSSocket).servername} tcp://${headers.host}`);
        response.end('[]');
      },
    );
    const DOCKER_HOST = (await tcpHost(server)).replace('127.0.0.1', 'localhost');
    await rig.transport({ DOCKER_HOST, DOCKER_TLS: '1', DOCKER_CONFIG }).knownDevices();
    assert.deepEqual([...seen], [`localhost ${DOCKER_HOST}`]);
  });

  it('works over SSH, and never logs in just to list', async function () {
    requireTools(this, 'sshd');
    const device = await startSshd({ config: ['ForceCommand echo Welcome; eval "$SSH_ORIGINAL_COMMAND"'] });
    rig.cleanup.add(() => void device.stop());
    const relay = await rig.listen(rig.forward);
    await run('chown', [String(device.uid), relay.path]);
    const sshConfigFile = join(rig.folder(), 'config');
    writeFileSync(sshConfigFile, `${device.configEntry('far')}  IdentityAgent none\n`);
    const context = testContext({ sshConfigFile });
    const transport = rig.transport(
      { DOCKER_HOST: `ssh://far${relay.path}` },
      context,
      new SshTransport(context),
    );

    await rejectsWith(transport.knownDevices(), 'unreachable', /not connected/);
    assert.equal(await transport.canonicalHost('web'), 'web');
    assert.doesNotMatch(device.log(), /Accepted/);
    const [connection] = await Promise.all([transport.connect(box.name, never), assertWorks(transport)]);
    assert.equal(device.log().match(/Accepted publickey/g)?.length, 1);
    assert.ok((await transport.knownDevices()).some(({ host }) => host === box.name));
    await device.killSessions();
    assert.equal((await connection.closed).reason, 'lost');
    await transport.logInToList(never);
    await transport.knownDevices();
  });
});

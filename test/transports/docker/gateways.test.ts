import assert from 'node:assert/strict';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer, request, type IncomingMessage, type Server } from 'node:http';
import { createServer as createTcpServer, type Socket } from 'node:net';
import { join } from 'node:path';
import type { Duplex } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { createServer as createTlsServer } from 'node:tls';
import { findDaemon } from '../../../src/transports/docker/address/find-daemon';
import type { Container } from '../../rig/docker';
import { requireTools } from '../../rig/needs';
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

/** Only the tests' proxies know this name. */
const authority = 'daemon.example.test:4000';

describe('Docker: choosing headers and a proxy', () => {
  const rig = useFixtures();

  async function proxyOf(host: string, env: NodeJS.ProcessEnv): Promise<string | undefined> {
    const address = await findDaemon({
      DOCKER_CONFIG: rig.folder(),
      DOCKER_HOST: `tcp://${host}:4000`,
      ...env,
    });
    return address.kind === 'tcp' ? address.proxy?.hostname : undefined;
  }

  it('takes the variable of the protocol, and never for this computer', async () => {
    const env = { http_proxy: 'plain:3128', HTTPS_PROXY: 'socks5://secure', https_proxy: 'unused' };
    assert.equal(await proxyOf('box', env), 'plain');
    assert.equal(await proxyOf('box', { ...env, DOCKER_TLS: '1' }), 'secure');
    for (const host of ['localhost', '127.0.0.2', '[::1]']) assert.equal(await proxyOf(host, env), undefined);
    await rejectsWith(
      proxyOf('box', { HTTP_PROXY: 'ftp://me:secret@p' }),
      'invalid',
      /^(?!.*secret)HTTP_PROXY/,
    );
  });

  it('reads NO_PROXY as Go does', async () => {
    const cases: [exceptions: string, exempt: string[], proxied: string[]][] = [
      ['*', ['box'], []],
      ['a, Corp.test', ['corp.test', 'x.corp.test', 'a'], ['mycorp.test']],
      ['.corp.test,*.lab.test', ['x.corp.test', 'x.lab.test'], ['corp.test', 'lab.test']],
      ['a:4000,b:1', ['a'], ['b']],
      ['192.0.2.0/25,198.51.100.1,1/99', ['192.0.2.9', '198.51.100.1'], ['192.0.2.200', 'box']],
      ['2001:db8::1,[2001:db8::2]:4000', ['[2001:db8:0::1]', '[2001:db8::2]'], ['[2001:db8::3]']],
    ];
    for (const [NO_PROXY, exempt, proxied] of cases) {
      for (const host of [...exempt, ...proxied]) {
        const expected = exempt.includes(host) ? undefined : 'p';
        assert.equal(
          await proxyOf(host, { HTTP_PROXY: 'p', NO_PROXY }),
          expected,
          `${host} with ${NO_PROXY}`,
        );
      }
    }
  });

  it('lets DOCKER_CUSTOM_HEADERS replace HttpHeaders, and quotes neither in an error', async () => {
    const DOCKER_CONFIG = rig.folder();
    const headers = async (DOCKER_CUSTOM_HEADERS?: string) =>
      (await findDaemon({ DOCKER_CONFIG, DOCKER_HOST: 'unix:///a', DOCKER_CUSTOM_HEADERS })).headers;
    writeFileSync(join(DOCKER_CONFIG, 'config.json'), '{"HttpHeaders":{"X-Team":"blue"}}');
    assert.deepEqual(await headers(), { 'x-team': 'blue' });
    assert.deepEqual(await headers('a=1,"b=x,y", A=2=3'), { a: '2=3', b: 'x,y' });
    for (const text of ['secret', '=secret', 'a="secret', '"a=secret\nb"'])
      await rejectsWith(headers(text), 'invalid', /^(?!.*secret)DOCKER_CUSTOM_HEADERS/);
    writeFileSync(join(DOCKER_CONFIG, 'config.json'), '{');
    assert.deepEqual(await headers(), {});
  });
});

describe('Docker: gateways and proxies', () => {
  const rig = useDocker();
  let box: Container;
  before(async () => (box = await rig.docker.runContainer()));
  after(() => box?.stop());

  const transport = (env: NodeJS.ProcessEnv, context = testContext()) =>
    rig.transport({ DOCKER_CONFIG: rig.folder(), DOCKER_HOST: `tcp://${authority}`, ...env }, context);
  const proxyAt = async (server: Server) =>
    `http://me:p%40ss@127.0.0.1:${await rig.listenOnLoopback(server)}`;
  const isLoggedIn = ({ headers }: IncomingMessage) =>
    headers['proxy-authorization'] === `Basic ${btoa('me:p@ss')}`;

  async function assertWorks(env: NodeJS.ProcessEnv, { withShell = true } = {}): Promise<void> {
    const connection = await transport(env).connect(box.name, never);
    assert.ok((await buffer(await connection.archive!.get('/etc/passwd'))).includes('root:'));
    if (withShell) assert.equal(await runScript(connection, 'sleep 0.1; echo late'), 'late\n');
  }

  function tunnelling(serve: (client: Duplex) => void): Server {
    return createServer().on('connect', (asked: IncomingMessage, client: Duplex) => {
      if (!isLoggedIn(asked) || asked.url !== authority)
        return void client.end('HTTP/1.1 407 Log In\r\n\r\n');
      client.write('HTTP/1.1 200 OK\r\n\r\n');
      serve(client);
    });
  }

  it("sends the custom headers, the address's path and the API version with every request", async () => {
    const heads: string[] = [];
    const gateway = createTcpServer({ allowHalfOpen: true }, (client) =>
      client.once('data', (chunk: Buffer) => {
        heads.push(chunk.toString());
        client.pause().unshift(Buffer.from(chunk.toString().replace(' /team/blue/', ' /')));
        rig.forward(client);
      }),
    );
    const DOCKER_HOST = `tcp://127.0.0.1:${await rig.listenOnLoopback(gateway)}/team/blue/`;
    await assertWorks({ DOCKER_HOST, DOCKER_CUSTOM_HEADERS: 'X-Token=open' });
    for (const head of heads) assert.match(head, /^\w+ \/team\/blue\/(_ping|v1\.\d+\/).*x-token: open\r/s);
  });

  it('goes through a tunnel, and names a proxy that refuses or is silent', async () => {
    const HTTP_PROXY = await proxyAt(tunnelling(rig.forward));
    await assertWorks({ HTTP_PROXY });
    const refused = transport({ HTTP_PROXY: HTTP_PROXY.replace('p%40ss', 'secret') }).knownDevices();
    await rejectsWith(refused, 'unreachable', /^(?!.*secret)The proxy.*407.*NO_PROXY/);
    const silent = {
      HTTP_PROXY: await proxyAt(createServer().on('connect', (_, client: Duplex) => client.resume())),
    };
    await rejectsWith(
      time.passUntil(transport(silent, testContext({ timeoutMs: 1000 })).knownDevices()),
      'unreachable',
      /proxy.*did not answer/,
    );
  });

  it("checks the daemon's certificate inside the tunnel", async function () {
    requireTools(this, 'openssl');
    const DOCKER_CERT_PATH = rig.folder();
    const options = { ...(await writeCertificate(DOCKER_CERT_PATH)), requestCert: true, allowHalfOpen: true };
    const daemon = createTlsServer(options, rig.forward);
    const HTTPS_PROXY = await proxyAt(tunnelling((client) => daemon.emit('connection', client)));
    const env = { HTTPS_PROXY, DOCKER_TLS_VERIFY: '1', DOCKER_CERT_PATH };
    await assertWorks(env);
    await writeCertificate(DOCKER_CERT_PATH);
    await rejectsWith(transport(env).knownDevices(), 'login', /TLS/);
  });

  it('sends whole URLs to a proxy that makes no tunnels', async () => {
    const proxy = createServer((asked, response) => {
      const [, path] = asked.url!.split(`http://${authority}`);
      if (!path || !isLoggedIn(asked)) return void response.writeHead(400).end();
      const { method, headers } = asked;
      const passed = request(
        { socketPath: rig.docker.socket, path, method, headers, agent: false },
        (answer) => {
          response.writeHead(answer.statusCode!, answer.headers).flushHeaders();
          answer.pipe(response);
        },
      );
      asked.pipe(passed.on('error', () => response.destroy()));
      response.on('close', () => passed.destroy());
    }).on('connect', (_, client: Duplex) => client.end('HTTP/1.1 403 Forbidden\r\n\r\n'));
    await assertWorks({ HTTP_PROXY: await proxyAt(proxy) }, { withShell: false });
  });

  it('quotes no credential that a proxy repeats', async () => {
    const repeating = (status: number) =>
      createServer(({ rawHeaders }, response) =>
        response.writeHead(500).end(`Denied\n${rawHeaders.join('\n')}\nLogin: me:p@ss`),
      ).on('connect', ({ headers }: IncomingMessage, client: Duplex) =>
        client.end(`HTTP/1.1 ${status} Bad ${headers['proxy-authorization']}\r\n\r\n`),
      );
    for (const status of [407, 403]) {
      const env = { HTTP_PROXY: await proxyAt(repeating(status)), DOCKER_CUSTOM_HEADERS: 'X-Token=sesame' };
      await assert.rejects(transport(env).knownDevices(), ({ message }: Error) => {
        assert.match(message, status === 407 ? /answered 407/ : /Denied/);
        return ![btoa('me:p@ss'), 'p@ss', 'sesame'].some((secret) => message.includes(secret));
      });
    }
  });

  it('goes through a SOCKS proxy', async () => {
    async function serve(client: Socket): Promise<void> {
      await once(client, 'data');
      client.write(Buffer.of(5, 0));
      const [asked] = (await once(client, 'data')) as [Buffer];
      if (!asked.includes('daemon.example.test')) return void client.destroy();
      client.write(Buffer.of(5, 0, 0, 1, 0, 0, 0, 0, 0, 0));
      rig.forward(client);
    }
    const port = await rig.listenOnLoopback(
      createTcpServer({ allowHalfOpen: true }, (client) => void serve(client)),
    );
    await assertWorks({ HTTP_PROXY: `socks5://127.0.0.1:${port}` });
  });
});

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import { join } from 'node:path';
import type { Duplex } from 'node:stream';
import { text } from 'node:stream/consumers';
import { DockerTransport } from '../../../src/transports/docker/docker-transport';
import {
  ConnectionError,
  type Connection,
  type ConnectionFailure,
  type Transport,
  type TransportContext,
  type TransportSettings,
} from '../../../src/transports/transport';
import { Cleanup } from '../../rig/cleanup';
import { sharedDocker, type Docker } from '../../rig/docker';
import { requireTools } from '../../rig/needs';

export const never = new AbortController().signal;

const unexpected = () => Promise.reject(new Error('Not expected in this test.'));
const noSsh: Transport = {
  scheme: 'ssh',
  knownDevices: unexpected,
  spelling: unexpected,
  connect: unexpected,
};

export function testContext(
  settings: Partial<TransportSettings> = {},
  logged: string[] = [],
): TransportContext {
  const write = (message: string) => void logged.push(message);
  return {
    prompter: { confirmHostKey: unexpected, askSecret: unexpected },
    secrets: { keys: unexpected, get: async () => undefined, store: unexpected, delete: unexpected },
    log: { debug: write, info: write, warn: write, error: write },
    settings: () => ({ sshClient: 'builtin', sshProgram: 'ssh', timeoutMs: 20_000, ...settings }),
  };
}

/** Transports, folders and servers that last for one test. Call it inside `describe`. */
export function useFixtures() {
  const cleanup = new Cleanup();
  const transports: DockerTransport[] = [];
  afterEach(async () => {
    await Promise.all(transports.splice(0).map((transport) => transport.dispose()));
    cleanup.run();
  });

  const folder = () => cleanup.temporaryFolder('engine');
  return {
    cleanup,
    folder,
    transport(env: NodeJS.ProcessEnv, context = testContext(), ssh = noSsh): DockerTransport {
      transports.push(new DockerTransport(context, ssh, env));
      return transports.at(-1)!;
    },
    /** Listens on a private socket. */
    async listen(serve: (client: Socket) => void, path = join(folder(), 'engine.sock')) {
      const clients = new Set<Socket>();
      const server = createServer({ allowHalfOpen: true }, (client) => {
        clients.add(client.on('error', () => {}).on('close', () => clients.delete(client)));
        serve(client);
      });
      const stop = () => {
        server.close();
        clients.forEach((client) => client.destroy());
      };
      cleanup.add(stop);
      await once(server.listen(path), 'listening');
      return { path, host: `unix://${path}`, clients, stop };
    },
  };
}

/** The fixtures, with the shared real engine. */
export function useDocker() {
  const fixtures = useFixtures();
  const rig = {
    ...fixtures,
    docker: undefined as unknown as Docker,
    direct: (context = testContext()) => fixtures.transport({ DOCKER_HOST: rig.docker.host }, context),
    connect: (host: string) => rig.direct().connect(host, never),
    /** Passes a client on to the real engine. */
    forward(client: Duplex): void {
      const engine = connect({ path: rig.docker.socket, allowHalfOpen: true });
      client.pipe(engine).pipe(client);
      engine.on('error', () => client.destroy()).on('end', () => client.end(() => client.destroy()));
      client.on('error', () => {}).on('close', () => engine.destroy());
    },
  };
  before(async function () {
    requireTools(this, 'docker');
    this.timeout(120_000);
    rig.docker = await sharedDocker();
  });
  return rig;
}

export async function runScript(connection: Connection, script: string): Promise<string> {
  return text((await connection.openShell()).end(`${script}\n`));
}

export function rejectsWith(
  work: Promise<unknown>,
  reason: ConnectionFailure,
  message: RegExp,
): Promise<void> {
  return assert.rejects(work, (error) => {
    assert.ok(error instanceof ConnectionError, String(error));
    assert.match(error.message, message);
    assert.equal(error.reason, reason);
    return true;
  });
}

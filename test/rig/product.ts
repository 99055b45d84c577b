import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Devices } from '../../src/devices/devices';
import type { Handler, Limits } from '../../src/devices/handler';
import { transportHandler } from '../../src/devices/transport-handler';
import type { FileEngine } from '../../src/engines/file-engine';
import { runRepair } from '../../src/files/repair';
import { DockerTransport } from '../../src/transports/docker/docker-transport';
import { SshTransport } from '../../src/transports/ssh/ssh-transport';
import type { Prompter, TransportSettings } from '../../src/transports/transport';
import { Cleanup } from './cleanup';

export interface ProductOptions {
  sshConfig?: string;
  sshClient?: TransportSettings['sshClient'];
  dockerHost?: string;
  /** Stands for the extension's global storage, for products that share it as windows do. */
  storage?: string;
  limits?: Partial<Limits>;
  prompter?: Partial<Prompter>;
  /** Leaves every engine with its core and with what only it can know, so that the fallbacks run. */
  withoutExtensions?: boolean;
}

export type Product = ReturnType<typeof startProduct>;

/** Everything below the editor layer, wired as `extension.ts` wires it. */
export function startProduct(options: ProductOptions = {}) {
  const cleanup = new Cleanup();
  const base = cleanup.temporaryFolder('product');
  const sshConfigFile = join(base, 'ssh_config');
  writeFileSync(sshConfigFile, options.sshConfig ?? '');

  const logged: string[] = [];
  const warnings: string[] = [];
  const record = (message: string) => void logged.push(message);
  const log = { debug: record, info: record, warn: record, error: record };
  const limits = { timeoutMs: 20_000, maxFileBytes: 512 << 20, ...options.limits };
  const prompter = {
    confirmHostKey: async () => false,
    askSecret: async () => undefined,
    ...options.prompter,
  };
  const context = {
    log,
    prompter,
    secrets: {
      keys: async () => [],
      get: async () => undefined,
      store: async () => {},
      delete: async () => {},
    },
    settings: () => ({
      sshConfigFile,
      sshClient: options.sshClient ?? 'auto',
      sshProgram: 'ssh',
      timeoutMs: limits.timeoutMs,
    }),
  };
  const ssh = new SshTransport(context);
  const docker = new DockerTransport(context, ssh, {
    DOCKER_HOST: options.dockerHost ?? `unix://${base}/no-docker.sock`,
    DOCKER_CONFIG: base,
  });
  const { storage = base } = options;
  const [recoveryFolder, journalFolder] = [join(storage, 'recovery'), join(storage, 'repairs')];
  const inPlaceGlobs: string[] = [];
  const devices = new Devices({
    log,
    prompter,
    limits: () => limits,
    recoveryFolder,
    journalFolder,
    repair: runRepair,
    inPlaceGlobs: () => inPlaceGlobs,
    warn: (text) => warnings.push(text),
  });
  for (const transport of [ssh, docker]) {
    const handler = transportHandler(transport, devices.context);
    devices.register(options.withoutExtensions ? withoutExtensions(handler) : handler);
  }

  async function stop() {
    devices.dispose();
    await docker.dispose();
    cleanup.run();
  }
  return { devices, limits, logged, warnings, inPlaceGlobs, recoveryFolder, journalFolder, stop };
}

function withoutExtensions(handler: Handler): Handler {
  return {
    ...handler,
    async connect(...request) {
      const session = await handler.connect(...request);
      dropExtensions(session.engine);
      return session;
    },
  };
}

export function dropExtensions(engine: FileEngine): void {
  const { linkCount, copyAttributes, modesWithoutAcls } = engine.extensions;
  Object.assign(engine, { extensions: { linkCount, copyAttributes, modesWithoutAcls } });
}

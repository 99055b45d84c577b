import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Catalog } from '../../src/devices/catalog';
import { Devices } from '../../src/devices/devices';
import type { Handler, Limits } from '../../src/devices/handler';
import { namesDevice, readEntries } from '../../src/devices/sources/device-entries';
import { Transports } from '../../src/devices/transports';
import type { FileEngine } from '../../src/engines/file-engine';
import { runRepair } from '../../src/files/repair';
import type { DeviceKind } from '../../src/transports/device-kind';
import { DockerTransport } from '../../src/transports/docker/docker-transport';
import { dockerKind } from '../../src/transports/docker/kind';
import { deviceKinds } from '../../src/transports/kinds';
import type { Prompter } from '../../src/transports/prompter';
import type { TransportSettings } from '../../src/transports/context';
import { Cleanup } from './cleanup';

export interface ProductOptions {
  sshConfig?: string;
  sshClient?: TransportSettings['sshClient'];
  dockerHost?: string;
  /** Stands for `~/.docker`, whose current context then chooses the daemon. */
  dockerConfig?: string;
  /** These stand for kubectl and adb, which are missing by default. */
  programs?: TransportSettings['programs'];
  /** This stands for the setting `devicefs.devices`. */
  entries?: unknown[];
  /** Stands for the extension's global storage, for products that share it as windows do. */
  storage?: string;
  limits?: Partial<Limits>;
  /** Besides the product's own. */
  kinds?: DeviceKind[];
  prompter?: Partial<Prompter>;
  /** Leaves every engine with its core and with what only it can know, so that the fallbacks run. */
  coreOnly?: boolean;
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
      programs: { kubectl: join(base, 'kubectl'), adb: join(base, 'adb'), ...options.programs },
      timeoutMs: limits.timeoutMs,
    }),
  };
  const dockerEnvironment = options.dockerConfig
    ? { DOCKER_CONFIG: options.dockerConfig }
    : { DOCKER_HOST: options.dockerHost ?? `unix://${base}/no-docker.sock`, DOCKER_CONFIG: base };
  // Docker is kept from this process's environment, which may name the user's own engine.
  const privateDocker: DeviceKind = {
    ...dockerKind,
    load: async (own) => new DockerTransport(own, own.transportOf('ssh'), dockerEnvironment),
  };
  const kinds = [
    ...deviceKinds.map((kind) => (kind === dockerKind ? privateDocker : kind)),
    ...(options.kinds ?? []),
  ];
  const { storage = base } = options;
  const [recoveryFolder, journalFolder] = [join(storage, 'recovery'), join(storage, 'repairs')];
  const inPlaceGlobs: string[] = [];
  const devices = new Devices(
    {
      log,
      prompter,
      limits: () => limits,
      recoveryFolder,
      journalFolder,
      inPlaceGlobs: () => inPlaceGlobs,
      isConfigured: (device) => (options.entries ?? []).some((entry) => namesDevice(entry, device)),
      warn: (text) => warnings.push(text),
    },
    runRepair,
  );
  const catalog = new Catalog(devices);
  catalog.addSource({ list: async () => readEntries(options.entries ?? []).devices });
  const transports = new Transports(context, catalog, kinds);
  transports.registerWith({
    deviceOf: (path) => devices.deviceOf(path),
    context: devices.context,
    register: (handler) => devices.register(options.coreOnly ? withCoreOnly(handler) : handler),
  });

  async function stop() {
    devices.dispose();
    await transports.dispose();
    cleanup.run();
  }
  return {
    devices,
    catalog,
    transports,
    limits,
    logged,
    warnings,
    inPlaceGlobs,
    recoveryFolder,
    journalFolder,
    sshConfigFile,
    stop,
  };
}

function withCoreOnly(handler: Handler): Handler {
  return {
    ...handler,
    async connect(...request) {
      const session = await handler.connect(...request);
      dropOptionalMethods(session.engine);
      return session;
    },
  };
}

export function dropOptionalMethods(engine: FileEngine): void {
  const { linkCount, copyAttributes, modesWithoutAcls, setOwner } = engine.optional;
  Object.assign(engine, { optional: { linkCount, copyAttributes, modesWithoutAcls, setOwner } });
}

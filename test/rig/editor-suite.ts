import { build } from 'esbuild';
import { join } from 'node:path';
import { startBoard } from './board';
import type { Cleanup } from './cleanup';
import { startDocker } from './docker';
import { buildExtension, projectRoot } from './extension';
import { canRun } from './needs';
import { uniqueName } from './processes';
import { createProfile } from './profile';
import { startRelay } from './relay';
import { type SshDevice, startSshd } from './sshd';
import { parseSelection, testFiles } from './test-files';

export interface DeviceFacts {
  /** The ssh alias, or the container's name. */
  name: string;
  kind: 'full' | 'sftp-only' | 'board' | 'slow' | 'container';
  scheme: 'ssh' | 'docker';
  /** An empty scratch folder, with the same path on the device and on this machine. */
  folder: string;
  uid: number;
  gid: number;
}

/** What the suite in the extension host is told, through DEVICEFS_RIG. */
export interface RigFacts {
  devices: DeviceFacts[];
  sshConfigFile: string;
  dockerHost: string;
  localFolder: string;
  grep?: string;
}

/** Builds the extension and the suite, starts the devices, and writes a profile that knows them. */
export async function prepareEditorSuite(cleanup: Cleanup, args: string[]) {
  const { words, grep } = parseSelection(args);
  const extensionPath = await buildExtension();
  const testsPath = await bundleSuite(extensionPath, testFiles('editor', words));
  const { devices, sshConfig, dockerHost } = await startDevices();
  const localFolder = cleanup.temporaryFolder('local');
  const profile = createProfile(cleanup, {
    sshConfig,
    folders: [{ name: 'local', path: localFolder }],
    env: dockerHost ? { DOCKER_HOST: dockerHost } : {},
  });
  const { sshConfigFile, env } = profile;
  const facts: RigFacts = { devices, sshConfigFile, dockerHost: env.DOCKER_HOST!, localFolder, grep };
  env.DEVICEFS_RIG = JSON.stringify(facts);
  return { extensionPath, testsPath, profile };
}

/** The bundles go inside the extension's folder, so that they share its `vscode` API object. */
async function bundleSuite(extensionPath: string, files: string[]): Promise<string> {
  const outdir = join(extensionPath, 'test');
  const options = {
    absWorkingDir: projectRoot,
    bundle: true,
    platform: 'node' as const,
    alias: { mocha: require.resolve('mocha') },
    external: ['vscode', 'cpu-features', '*.node', require.resolve('mocha')],
  };
  const contents = [
    ...files.map((file) => `require(${JSON.stringify(`./${file}`)});`),
    "after(require('./test/rig/root-hooks.js').mochaHooks.afterAll);",
  ].join('\n');
  await build({
    ...options,
    stdin: { contents, resolveDir: projectRoot },
    outfile: join(outdir, 'suites.js'),
  });
  await build({ ...options, entryPoints: ['test/editor/index.ts'], outdir });
  return join(outdir, 'index.js');
}

async function startDevices() {
  const devices: DeviceFacts[] = [];
  let sshConfig = '';
  const addSshDevice = (kind: DeviceFacts['kind'], device: SshDevice, port = device.port) => {
    const { folder, uid, gid } = device;
    devices.push({ name: kind, kind, scheme: 'ssh', folder, uid, gid });
    sshConfig += device.configEntry(kind, { port });
  };

  addSshDevice('full', await startSshd());
  addSshDevice('sftp-only', await startSshd({ kind: 'sftp-only' }));
  const distant = await startSshd();
  addSshDevice('slow', distant, (await startRelay(distant.port, { delayMs: 50 })).port);
  if (!canRun('the board and the container', 'docker', 'dropbear')) return { devices, sshConfig };

  const docker = await startDocker();
  addSshDevice('board', await startBoard(docker));
  const { name, folder, uid, gid } = await docker.runContainer({ name: uniqueName('MixedCase-') });
  devices.push({ name, kind: 'container', scheme: 'docker', folder, uid, gid });
  return { devices, sshConfig, dockerHost: docker.host };
}

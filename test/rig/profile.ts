import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import type { Cleanup } from './cleanup';
import { isWindows } from './needs';
import { writeTree } from './tree';
import type { Host } from './wine';

export type WorkspaceFolder = { name?: string } & ({ uri: string } | { path: string });

export interface ProfileOptions {
  /** With none, the window opens empty. */
  folders?: WorkspaceFolder[];
  settings?: Record<string, unknown>;
  /** The text of the ssh config that the extension is given. */
  sshConfig?: string;
  env?: NodeJS.ProcessEnv;
  /** By default this machine. */
  host?: Host;
}

export type Profile = ReturnType<typeof createProfile>;

const quietSettings = {
  'chat.disableAIFeatures': true,
  'extensions.autoCheckUpdates': false,
  'extensions.ignoreRecommendations': true,
  'editor.cursorBlinking': 'solid',
  'workbench.reduceMotion': 'on',
  'files.autoSave': 'off',
  // Otherwise VS Code announces every port that any program on this machine opens.
  'remote.autoForwardPorts': false,
  'security.workspace.trust.enabled': false,
  // Its text is then in the page, where a test can read it.
  'terminal.integrated.gpuAcceleration': 'off',
  'telemetry.telemetryLevel': 'off',
  'update.mode': 'none',
  'workbench.secondarySideBar.defaultVisibility': 'hidden',
  'workbench.tips.enabled': false,
  'workbench.startupEditor': 'none',
};

/** Everything that one throw-away VS Code keeps, cut off from the user's settings, keys, Docker daemon, clusters and phones. */
export function createProfile(cleanup: Cleanup, options: ProfileOptions) {
  const base = cleanup.temporaryFolder('editor');
  const { host } = options;
  const hostPath = host?.path ?? ((path: string) => path);
  const [home, userData, extensions, temporary] = ['home', 'data', 'extensions', 'tmp'].map((name) => {
    mkdirSync(join(base, name), { mode: 0o700 });
    return join(base, name);
  });
  const sshConfigFile = join(base, 'ssh_config');
  const settings = {
    ...quietSettings,
    'devicefs.ssh.configFile': hostPath(sshConfigFile),
    'devicefs.kubectl.path': hostPath(join(base, 'no-kubectl')),
    'devicefs.adb.path': hostPath(join(base, 'no-adb')),
    ...options.settings,
  };
  writeTree(base, {
    ssh_config: options.sshConfig?.replace(/(?<=File )\/.*/g, hostPath) ?? '',
    'data/User/settings.json': JSON.stringify(settings, null, 2),
    'devices.code-workspace': JSON.stringify({ folders: options.folders ?? [] }, null, 2),
  });

  const personal = /^(SSH_|XDG_.*_HOME$|VSCODE_|DOCKER_|CODE_SERVER_|(HASHED_)?PASSWORD$|PORT$)/;
  const inherited = Object.entries(process.env).filter(([name]) => !personal.test(name));
  return {
    base,
    host,
    hostPath,
    home,
    userData,
    extensions,
    sshConfigFile,
    settings: settings as Record<string, unknown>,
    settingsFile: join(userData, 'User/settings.json'),
    folderArguments: [`--user-data-dir=${hostPath(userData)}`, `--extensions-dir=${hostPath(extensions)}`],
    workspaceFile: options.folders?.length ? join(base, 'devices.code-workspace') : undefined,
    env: {
      ...Object.fromEntries(inherited),
      HOME: home,
      TMPDIR: temporary,
      DOCKER_HOST: isWindows ? 'npipe:////./pipe/devicefs-no-docker' : `unix://${base}/no-docker.sock`,
      ...host?.env,
      ...options.env,
    } as NodeJS.ProcessEnv,
  };
}

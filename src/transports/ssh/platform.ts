// This file holds all that differs between OpenSSH on Linux, macOS and Windows. The source for Windows is
// Win32-OpenSSH 9.5.
import { localHost, type OsType } from '../../path/os-type';
import { quoteForWindows, splitWindowsCommand, type CommandLine } from './windows-command';

export interface SshPlatform {
  /** `systemFolder` holds the `ssh_config` and `ssh_known_hosts` of all users. */
  readonly systemFolder: string;
  /** `defaultAgent` is where the agent listens when SSH_AUTH_SOCK is not set. */
  readonly defaultAgent?: string;
  /**
   * `isUnix` tells whether there are Unix sockets, `/bin/sh` and process groups. Without them there is no
   * ControlMaster.
   */
  readonly isUnix: boolean;
  /** `hasKeychain` tells whether `UseKeychain` lets ssh get a key's passphrase without asking. */
  readonly hasKeychain?: boolean;
  /** `nodePath` turns a path of the ssh config, or one that `ssh -G` prints, into one for Node. */
  nodePath(path: string): string;
  isNullDevice(path: string): boolean;
  /** `proxyCommand` says how ssh starts a ProxyCommand. */
  proxyCommand(line: string): CommandLine;
  /** `quote` makes the text one word of a ProxyCommand. */
  readonly quote: (text: string) => string;
}

const unix: SshPlatform = {
  systemFolder: '/etc/ssh',
  isUnix: true,
  nodePath: (path) => path,
  isNullDevice: (path) => path === '/dev/null',
  proxyCommand: (line) => ({ program: process.env.SHELL || '/bin/sh', args: ['-c', `exec ${line}`] }),
  // ssh checks a ProxyCommand's quotes by rules of its own, which the usual `'\''` does not pass.
  quote: (text) => `'${text.replace(/['\\]/g, (character) => (character === "'" ? `'"'"'` : `'"\\\\"'`))}'`,
};

const windows: SshPlatform = {
  systemFolder: '__PROGRAMDATA__/ssh',
  defaultAgent: '\\\\.\\pipe\\openssh-ssh-agent',
  isUnix: false,
  // The ssh of Git for Windows prints `/c/Users`, and Cygwin's `/cygdrive/c/Users`.
  nodePath: (path) =>
    path.replace(/^(?:\/cygdrive)?\/([a-z]):?\//i, (_, drive: string) => `${drive.toUpperCase()}:/`),
  isNullDevice: (path) => /^([/\\]dev[/\\]null|(\\\\\.\\)?nul:?)$/i.test(path),
  proxyCommand: splitWindowsCommand,
  quote: quoteForWindows,
};

const platforms: Record<OsType, SshPlatform> = { linux: unix, mac: { ...unix, hasKeychain: true }, windows };

export function sshPlatform(): SshPlatform {
  return platforms[localHost().os];
}

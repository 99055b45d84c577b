import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { run } from './processes';

export interface SshDevice {
  port: number;
  user: string;
  uid: number;
  gid: number;
  /** An empty folder that the user owns. It has the same path on the device and on this machine. */
  folder: string;
  home: string;
  identityFile: string;
  /** The first private host key. Its public half is `${hostKeyFile}.pub`. */
  hostKeyFile: string;
  knownHostsFile: string;
  /** The name under which `knownHostsFile` has the host keys, besides `[127.0.0.1]:port`. */
  hostKeyAlias: string;
  /** A `Host` block for an ssh config. Give a relay's port to go through the relay. */
  configEntry(alias: string, options?: { port?: number }): string;
  log(): string;
  /** Ends every session and listens again on the same port with the same keys. */
  restart(): Promise<void>;
  killSessions(): Promise<void>;
  stop(): Promise<void>;
}

export async function generateKey(file: string, type = 'ed25519'): Promise<string> {
  const size = type === 'rsa' ? ['-b', '2048'] : [];
  await run('ssh-keygen', ['-q', '-t', type, ...size, '-N', '', '-C', '', '-f', file]);
  return file;
}

/** The temporary folder on Windows has the user's name in it, which may hold a space. */
const asConfigWord = (path: string) => (path.includes(' ') ? `"${path}"` : path);

/** Writes a known_hosts file into `base`, and gives what a client needs to log in without a question. */
export function clientSide(
  base: string,
  hostKeyFiles: string[],
  login: Pick<SshDevice, 'port' | 'user' | 'identityFile'>,
) {
  const hostKeyAlias = `device-${login.port}`;
  const knownHostsFile = join(base, 'known_hosts');
  const publicKeys = hostKeyFiles.map((file) => readFileSync(`${file}.pub`, 'utf8').trim());
  const names = `${hostKeyAlias},[127.0.0.1]:${login.port}`;
  writeFileSync(knownHostsFile, publicKeys.map((key) => `${names} ${key}\n`).join(''));

  const configEntry: SshDevice['configEntry'] = (alias, { port = login.port } = {}) =>
    [
      `Host ${alias}`,
      '  HostName 127.0.0.1',
      `  Port ${port}`,
      `  User ${login.user}`,
      `  IdentityFile ${asConfigWord(login.identityFile)}`,
      '  IdentitiesOnly yes',
      `  UserKnownHostsFile ${asConfigWord(knownHostsFile)}`,
      `  HostKeyAlias ${hostKeyAlias}`,
      '',
    ].join('\n');
  return { ...login, hostKeyFile: hostKeyFiles[0], knownHostsFile, hostKeyAlias, configEntry };
}

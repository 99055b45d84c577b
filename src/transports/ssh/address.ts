import { isIPv6 } from 'node:net';
import { FilePath } from '../../path/file-path';
import type { AddressSyntax } from '../device-kind';
import { formatDestination, isShellSafe, parseDestination } from './destination';

export const sshAddress: AddressSyntax = {
  example: 'user@host, user@host:port',
  entryKeys: {
    port: ['port'],
    keyFile: ['keyfile', 'identityfile', 'privatekeypath'],
    jumpHost: ['jumphost', 'proxyjump'],
  },
  parseEntry(host, entry) {
    const keyFile = entry.keyFile && FilePath.fromUserInput(entry.keyFile).path;
    const jumpHost = entry.jumpHost && sshHost(parseTyped(entry.jumpHost)?.host ?? entry.jumpHost);
    // Some gateways take the target from the user's name, as in `me:web1`.
    const user = entry.user?.includes(':') ? entry.user : undefined;
    const options = keyFile || jumpHost || user ? { keyFile, jumpHost, ...(user && { user }) } : undefined;
    return { variant: 'host', host: sshHost(host, entry.user, entry.port, user), options };
  },
  parseTyped,
  // Workspace files and recent lists would store a password, and every message would print it.
  refusal: (host) =>
    /:.*@/s.test(host)
      ? 'A password inside an address is refused. Leave it out, and you will be asked. A user name with a colon goes in "user" of devicefs.devices'
      : undefined,
  // Only scp's URL form has room for a port.
  copyCommandForm: ({ host, path }) =>
    /:\d+$/.test(host)
      ? `scp://${host}/${path.split('/').map(encodeURIComponent).join('/')}`
      : `${host}:${path}`,
};

/**
 * `parseTyped` takes `user@host:port`, scp's `host:/path`, an ssh, sftp or scp URL, and a pasted `ssh -p 2222
 * user@host`. It checks nothing.
 */
function parseTyped(text: string): FilePath | undefined {
  const [portFlag = '', port] = /\s-p\s*(\d+)(?=\s|$)/.exec(text) ?? [];
  const typed = text
    .replace(portFlag, '')
    .trim()
    .replace(/^ssh\s+/, '');
  const url = typed.includes('://')
    ? typed.replace(/^s(sh|ftp|cp):/i, 'ssh:')
    : `ssh://${typed.replace(/:(\/|$)/, '$1')}`;
  const { scheme, host, path } = FilePath.fromString(url);
  return scheme === 'ssh'
    ? FilePath.fromParts(scheme, port ? `${withBrackets(host)}:${port}` : host, path)
    : undefined;
}

/**
 * `sshHost` returns the checked `[user@]host[:port]`. `user` and `port` win over those in `address`. Only `knownUser`
 * may hold a colon. It throws with the cause.
 */
export function sshHost(address: string, user?: string, port?: string, knownUser?: string): string {
  const inAddress = parseDestination(withBrackets(address), mayBeAlias);
  if (port && !/^0*[1-9]\d*$/.test(port)) throw new Error('A port is between 1 and 65535.');
  const host = formatDestination({
    host: inAddress.host,
    user: user || inAddress.user,
    port: Number(port) || inAddress.port,
  });
  return formatDestination(parseDestination(host, mayBeAlias, knownUser));
}

/** The ssh config is not at hand here, and is asked at each connection. A port starts with a digit. */
function mayBeAlias(name: string): boolean {
  return isShellSafe(name) && !/:(\P{L}|$)/u.test(name);
}

/** After a bare IPv6 address, a port would be one more part of it. */
function withBrackets(address: string): string {
  return address.replace(/[^@]*$/, (name) => (isIPv6(name) ? `[${name}]` : name));
}

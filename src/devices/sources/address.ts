import { isIPv6 } from 'node:net';
import { FilePath } from '../../path/file-path';
import { isShellSafe } from '../../transports/ssh/config/command-tokens';
import { formatDestination, parseDestination } from '../../transports/ssh/destination';

/** Takes `user@host:port`, scp's `host:/path`, a URL, and a pasted `ssh -p 2222 user@host`. Checks nothing. */
export function parseAddress(text: string): FilePath {
  const [portFlag = '', port] = /\s-p\s*(\d+)(?=\s|$)/.exec(text) ?? [];
  const typed = text
    .replace(portFlag, '')
    .trim()
    .replace(/^ssh\s+/, '');
  const url = typed.includes('://')
    ? typed.replace(/^[a-z]+/i, (scheme) => scheme.toLowerCase()).replace(/^s(ftp|cp):/, 'ssh:')
    : `ssh://${typed.replace(/:(\/|$)/, '$1')}`;
  const { scheme, host, path } = FilePath.fromString(url);
  return FilePath.fromParts(scheme, port ? `${withBrackets(host)}:${port}` : host, path);
}

/** The checked `[user@]host[:port]`. `user` and `port` win over those in `address`. Throws with the cause. */
export function sshHost(address: string, user?: string, port?: string): string {
  const inAddress = parseDestination(withBrackets(address), mayBeAlias);
  if (port && !/^0*[1-9]\d*$/.test(port)) throw new Error('A port is between 1 and 65535.');
  const host = formatDestination({
    host: inAddress.host,
    user: user || inAddress.user,
    port: Number(port) || inAddress.port,
  });
  return formatDestination(parseDestination(host, mayBeAlias));
}

/** The ssh config is not at hand here, and is asked at each connection. A port starts with a digit. */
function mayBeAlias(name: string): boolean {
  return isShellSafe(name) && !/:(\P{L}|$)/u.test(name);
}

/** After a bare IPv6 address, a port would be one more part of it. */
function withBrackets(address: string): string {
  return address.replace(/[^@]*$/, (name) => (isIPv6(name) ? `[${name}]` : name));
}

/** As people write it, with `~` and either kind of slash. */
export function localFile(text: string): string {
  return FilePath.fromUserInput(text).path;
}

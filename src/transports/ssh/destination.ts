import { isIPv6 } from 'node:net';
import { ConnectionError } from '../transport';

export interface Destination {
  readonly user?: string;
  /** An alias, a name or an address, without brackets. */
  readonly host: string;
  readonly port?: number;
  /** See HostOptions. */
  readonly keyFile?: string;
  readonly via?: Destination;
}

// Both reach a shell unquoted through the tokens of ProxyCommand and Match exec, hence the allow lists.
const hostName = /^[\p{L}\p{N}_][\p{L}\p{M}\p{N}_.+-]*$/u;
const userName = /^[\p{L}\p{N}_](?:\\?[\p{L}\p{M}\p{N}_.@+-])*$/u;

export function isHostName(text: string): boolean {
  return hostName.test(text);
}

/** Parses `[user@]host[:port]`. No message quotes the text, since it may hold a password. */
export function parseDestination(text: string): Destination {
  const at = text.lastIndexOf('@');
  const user = at < 0 ? undefined : text.slice(0, at);
  if (user?.includes(':')) {
    throw invalid('An address must not hold a password. Leave it out, and it will be asked for.');
  }
  if (user !== undefined && !userName.test(user)) {
    throw invalid('The user name is not valid in an address. Set an unusual one as User in the ssh config.');
  }
  const [, address, name = '', digits] = /^(?:\[(.*)\]|([^:]*))(?::(\d+))?$/.exec(text.slice(at + 1)) ?? [];
  if (address === undefined ? !isHostName(name) : !isIPv6(address) && !isHostName(address)) {
    throw invalid('The address is not of the form [user@]host[:port]. An IPv6 address goes in brackets.');
  }
  const port = digits === undefined ? undefined : Number(digits);
  if (port !== undefined && (port < 1 || port > 65535)) throw invalid('A port is between 1 and 65535.');
  return { user, host: address ?? name, port };
}

export function formatDestination({ user, host, port }: Destination): string {
  return `${user ? `${user}@` : ''}${host.includes(':') ? `[${host}]` : host}${port ? `:${port}` : ''}`;
}

function invalid(message: string): ConnectionError {
  return new ConnectionError('invalid', message);
}

import { isIPv6 } from 'node:net';
import { ConnectionError } from '../connection-error';

export interface Destination {
  readonly user?: string;
  /** `host` is an alias, a name or an address, without brackets. */
  readonly host: string;
  readonly port?: number;
  /** See HostOptions. */
  readonly keyFile?: string;
  readonly via?: Destination;
}

/**
 * `AliasTest` tells whether the ssh config names a host that would otherwise be refused, or be taken for
 * `host:port`.
 */
export type AliasTest = (name: string) => boolean;

const hostName = /^[\p{L}\p{N}_][\p{L}\p{M}\p{N}_.+/-]*$/u;
/** `badUserName` is what OpenSSH refuses in a user name on its command line. */
const badUserName = /^$|^-|['`";&<>|(){}\p{Cc}]|\s-|\\$/u;

/**
 * Parses `[user@]host[:port]`. `knownUser` wins over the text's, and may hold a colon. No message quotes the text,
 * since it may hold a password.
 */
export function parseDestination(
  text: string,
  isAlias: AliasTest = () => false,
  knownUser?: string,
): Destination {
  const at = text.lastIndexOf('@');
  const user = knownUser ?? (at < 0 ? undefined : text.slice(0, at));
  if (knownUser === undefined && user?.includes(':')) {
    throw invalid('An address must not hold a password. Leave it out, and it will be asked for.');
  }
  if (user !== undefined && badUserName.test(user)) {
    throw invalid('The user name is not valid in an address. Set an unusual one as User in the ssh config.');
  }
  const place = text.slice(at + 1);
  if (canBeAlias(place) && isAlias(place)) return { user, host: place, port: undefined };
  const [, address, name = '', digits] = /^(?:\[(.*)\]|(.*?))(?::(\d+))?$/s.exec(place) ?? [];
  const host = address ?? name;
  const isAddress = address !== undefined && isIPv6(address);
  if (!isAddress && !hostName.test(host) && !(canBeAlias(host) && isAlias(host))) {
    throw invalid(
      'The address is neither an alias in the ssh config nor of the form [user@]host[:port]. ' +
        'An IPv6 address goes in brackets.',
    );
  }
  const port = digits === undefined ? undefined : Number(digits);
  if (port !== undefined && (port < 1 || port > 65535)) throw invalid('A port is between 1 and 65535.');
  return { user, host, port };
}

/** `canBeAlias` gives false for a pattern, and for what ssh would take for an option or for `user@host`. */
export function canBeAlias(name: string): boolean {
  return !/^$|^[-!]|[*?@\p{Cc}]/u.test(name);
}

export function formatDestination({ user, host, port }: Destination): string {
  return `${user ? `${user}@` : ''}${isIPv6(host) ? `[${host}]` : host}${port ? `:${port}` : ''}`;
}

function invalid(message: string): ConnectionError {
  return new ConnectionError('invalid', message);
}

/**
 * `isShellSafe` tells whether a shell takes the name for one word that is no option, and runs or expands nothing in
 * it.
 */
export function isShellSafe(name: string): boolean {
  return /^[\p{L}\p{N}_:.](?:\\?[\p{L}\p{M}\p{N}_.@+/:=%#~^-])*$/u.test(name);
}

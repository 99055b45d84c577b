import { ConnectionError } from '../../connection-error';

export interface TlsOptions {
  readonly ca?: string;
  readonly cert?: string;
  readonly key?: string;
  readonly rejectUnauthorized: boolean;
}

export type DaemonAddress = {
  /** The label is for messages, and is spelled as in DOCKER_HOST. */
  readonly label: string;
  /** The name of the Docker context that gave the address. */
  readonly context?: string;
  /** The file of the client's TLS key. */
  readonly keyFile?: string;
  /** These are sent with each request. They may hold secrets. */
  readonly headers?: Readonly<Record<string, string>>;
} & (
  | { readonly kind: 'socket'; readonly path: string }
  | {
      readonly kind: 'tcp';
      readonly authority: string;
      readonly host: string;
      readonly port: number;
      /** `basePath` comes before the path of each request. */
      readonly basePath: string;
      readonly tls?: TlsOptions;
      /** It may hold a password. */
      readonly proxy?: URL;
    }
  | { readonly kind: 'ssh'; readonly host: string; readonly socketPath?: string }
);

export type TcpAddress = Extract<DaemonAddress, { kind: 'tcp' }>;

export function socketAddress(path: string): DaemonAddress {
  return { kind: 'socket', path, label: `${path.startsWith('//') ? 'npipe' : 'unix'}://${path}` };
}

/**
 * `parseDaemonAddress` reads a value of DOCKER_HOST or of a context. As in the docker CLI, no scheme means `tcp`,
 * unless it is a path.
 */
export function parseDaemonAddress(text: string, tls?: TlsOptions): DaemonAddress {
  const [, scheme, rest = ''] = /^(?:([a-z]+):\/\/)?(.*)$/s.exec(text.trim()) ?? [];
  switch (scheme ?? (rest.startsWith('/') ? 'unix' : 'tcp')) {
    case 'unix':
      return socketAddress(rest || '/var/run/docker.sock');
    case 'npipe':
      return socketAddress(rest.replaceAll('\\', '/') || '//./pipe/docker_engine');
    case 'tcp':
      return tcpAddress(rest, tls);
    case 'ssh':
      return sshDaemonAddress(rest);
    default:
      throw invalidAddress(`has the scheme ${scheme}://, but must have unix://, npipe://, tcp:// or ssh://`);
  }
}

function tcpAddress(text: string, tls?: TlsOptions): DaemonAddress {
  const match = /^(\[[^\]]+\]|[\w.-]*)(?::(\d*))?((?:\/[\w.~%@:+=,-]+)*)\/?$/.exec(text);
  // The docker CLI takes this port even with TLS.
  const port = Number(match?.[2] || 2375);
  if (!match || port < 1 || port > 65535) throw invalidAddress('must look like tcp://host:port');
  const host = match[1] || 'localhost';
  const authority = `${host}:${port}`;
  const basePath = match[3] ?? '';
  return {
    kind: 'tcp',
    authority,
    host: host.replace(/^\[|\]$/g, ''),
    port,
    basePath,
    tls,
    label: `tcp://${authority}${basePath}`,
  };
}

function sshDaemonAddress(text: string): DaemonAddress {
  const [, user = '', host, path] = /^([^/]*@)?([^/@]+)(?:(\/.+)|\/)?$/.exec(text) ?? [];
  if (!host) throw invalidAddress('must look like ssh://user@host');
  const login = unescaped(user);
  if (login.includes(':')) throw invalidAddress('must not hold a password');
  return { kind: 'ssh', host: login + host, socketPath: path && unescaped(path), label: `ssh://${text}` };
}

function unescaped(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw invalidAddress('has a % that starts no escape. Write it as %25');
  }
}

/** `invalidAddress` leaves the value out, since a wrong one may hold a password. */
function invalidAddress(problem: string): ConnectionError {
  const message = `The Docker daemon's address ${problem}. Check DOCKER_HOST and the Docker context.`;
  return new ConnectionError('invalid', message);
}

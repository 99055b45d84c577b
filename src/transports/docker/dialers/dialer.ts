import { connect, isIP, type Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { connect as connectTls } from 'node:tls';
import type { Connection, DialGate } from '../../transport';
import type { DaemonAddress, TcpAddress } from '../address/daemon-address';

export interface DaemonStream {
  /** Writes may start at once. A failure may also come as an error on the stream. */
  readonly stream: Duplex;
  /** `proxyHeaders` is present when the stream ends at an HTTP proxy, which takes whole URLs and these headers. */
  readonly proxyHeaders?: Readonly<Record<string, string>>;
}

/** A `program` takes the stream over after its request, so that it no longer carries HTTP. */
export type StreamUse = 'request' | 'program';

/** `Dialer` opens byte streams to a daemon's API. */
export interface Dialer extends Pick<Connection, 'identity' | 'keyFiles'> {
  /** `logIn` is the only step that may ask the user something. */
  logIn(signal: AbortSignal, beforeDial?: DialGate): Promise<void>;
  open(use: StreamUse): Promise<DaemonStream>;
  dispose(): void;
}

const keepAliveMs = 15_000;

export function directDialer(address: Exclude<DaemonAddress, { kind: 'ssh' }>): Dialer {
  return {
    logIn: async () => {},
    open: async () => ({
      stream: address.kind === 'socket' ? connect({ path: address.path }) : connectTcp(address),
    }),
    dispose: () => {},
  };
}

/** `connectTcp` starts TLS where there are options for it. A `tunnel` leads to the host already. */
export function connectTcp(
  { host, port, tls }: Pick<TcpAddress, 'host' | 'port' | 'tls'>,
  tunnel?: Socket,
): Socket {
  const servername = isIP(host) ? undefined : host;
  const socket = tls
    ? connectTls({ host, port, servername, socket: tunnel, ...tls })
    : (tunnel ?? connect({ host, port }));
  // Wine fails a connection whose keep-alive was set before it was made.
  const keepAlive = (): Socket => socket.setKeepAlive(true, keepAliveMs);
  return (socket.connecting ? socket.once('connect', keepAlive) : keepAlive()).setNoDelay(true);
}

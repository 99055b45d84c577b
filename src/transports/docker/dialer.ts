import { connect, isIP } from 'node:net';
import type { Duplex } from 'node:stream';
import { connect as connectTls } from 'node:tls';
import type { DialGate } from '../transport';
import type { EngineAddress } from './engine-address';

/** Opens byte streams to an engine's API. */
export interface Dialer {
  /** The only step that may ask the user something. */
  logIn(signal: AbortSignal, beforeDial?: DialGate): Promise<void>;
  /** Writes may start at once. A failure may also come as an error on the stream. */
  open(): Promise<Duplex>;
  dispose(): void;
}

const keepAliveMs = 15_000;

export function directDialer(address: Exclude<EngineAddress, { kind: 'ssh' }>): Dialer {
  return {
    logIn: async () => {},
    open: async () => {
      if (address.kind === 'socket') return connect({ path: address.path });
      const { host, port, tls } = address;
      const servername = isIP(host) ? undefined : host;
      const socket = tls ? connectTls({ host, port, servername, ...tls }) : connect({ host, port });
      return socket.setNoDelay(true).setKeepAlive(true, keepAliveMs);
    },
    dispose: () => {},
  };
}

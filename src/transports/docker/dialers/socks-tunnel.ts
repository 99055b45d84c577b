// This is a file of its own, so that only those who have such a proxy load the library.
import type { Socket } from 'node:net';
import { SocksClient } from 'socks';

interface Endpoint {
  readonly host: string;
  readonly port: number;
}

/** The proxy resolves the destination's name. */
export async function socksTunnel(
  proxy: Endpoint & { readonly userId?: string; readonly password?: string },
  { host, port }: Endpoint,
  timeoutMs: number,
): Promise<Socket> {
  const { socket } = await SocksClient.createConnection({
    command: 'connect',
    proxy: { type: 5, ...proxy },
    destination: { host, port },
    timeout: timeoutMs,
  });
  return socket;
}

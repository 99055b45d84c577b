import type { Transport } from './transport';

/** Stands in for a transport whose code is loaded on first use. */
export function lazyTransport(scheme: string, load: () => Promise<Transport>): Transport {
  return {
    scheme,
    knownDevices: async () => (await load()).knownDevices(),
    canonicalHost: async (host) => (await load()).canonicalHost(host),
    connect: async (...request) => (await load()).connect(...request),
  };
}

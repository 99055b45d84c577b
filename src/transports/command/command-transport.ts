import type { DeviceIdentity } from '../../base/device-identity';
import type { Transport } from '../transport';
import { connectByCommand, type CommandContext, type Route } from './command-connection';

export interface CommandKind extends Partial<Pick<Transport, 'knownDevices' | 'listBranch'>> {
  /** `routeTo` fails with a ConnectionError for a host that cannot be one. */
  routeTo(host: string, pinned?: DeviceIdentity): Route | Promise<Route>;
}

/** `commandTransport` is the one transport of all the kinds that a command leads to. */
export function commandTransport(scheme: string, kind: CommandKind, context: CommandContext): Transport {
  return {
    scheme,
    knownDevices: kind.knownDevices ?? (async () => []),
    listBranch: kind.listBranch,
    // These devices open under `qtc:`, which keeps the letter case of a host.
    canonicalHost: async (host) => host,
    connect: async (host, signal, _beforeDial, pinned) =>
      connectByCommand(await kind.routeTo(host, pinned), context, signal),
  };
}

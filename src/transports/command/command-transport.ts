import type { DeviceIdentity } from '../../base/device-identity';
import { otherDeviceError } from '../connection-error';
import type { Transport } from '../transport';
import { connectByCommand, type CommandContext, type CommandRoute } from './command-connection';

export interface CommandKind extends Partial<Pick<Transport, 'knownDevices' | 'listBranch'>> {
  /** `routeTo` fails with a ConnectionError for a host that cannot be one. */
  routeTo(host: string, pinned?: DeviceIdentity): CommandRoute | Promise<CommandRoute>;
}

/** `commandTransport` is the one transport of all the kinds that a command leads to. */
export function commandTransport(scheme: string, kind: CommandKind, context: CommandContext): Transport {
  return {
    scheme,
    knownDevices: kind.knownDevices ?? (async () => []),
    listBranch: kind.listBranch,
    // These devices open under `qtc:`, which keeps the letter case of a host.
    canonicalHost: async (host) => host,
    async connect(host, signal, _beforeDial, pinned) {
      const route = await kind.routeTo(host, pinned);
      // The check comes before the command runs, so that another device is not sent this one's sudo password.
      const refusal = otherDeviceError(pinned, route.identity ?? route.through?.identity);
      if (refusal) throw refusal;
      return connectByCommand(route, context, signal);
    },
  };
}

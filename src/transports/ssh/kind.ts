import type { DeviceKind } from '../device-kind';
import { sshAddress } from './address';

export const sshKind: DeviceKind = {
  scheme: 'ssh',
  label: 'SSH',
  variants: { host: { groupLabel: 'SSH Hosts', icon: 'server' } },
  address: sshAddress,
  remembersHosts: true,
  // Reading the small files again finds what a watcher would miss, such as a new file that an Include matches.
  rereadListMs: 2000,
  hasLoginTerminal: true,
  rival: 'SSH FS',
  async load(context) {
    const transport = new (await import('./ssh-transport')).SshTransport(context);
    transport.hostOptions = (host) => context.hostOptions(host);
    return transport;
  },
};

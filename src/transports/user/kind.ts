import type { DeviceKind } from '../device-kind';
import { hostSyntax, parseUserHost, scheme } from './address';

export const userKind: DeviceKind = {
  scheme,
  label: 'Other Users',
  variants: { user: { groupLabel: 'Other Users', icon: 'shield' } },
  address: {
    isComplete: (host) => hostSyntax.test(host),
    parseEntry: (host) => parseUserHost(host) && { host, variant: 'user' },
    userOf: (host) => hostSyntax.exec(host)?.[1],
    innerDevice: (host) => (hostSyntax.test(host) ? parseUserHost(host).device : undefined),
  },
  isOptional: true,
  remembersHosts: true,
  load: async (context) => (await import('./switch-user')).userTransport(context),
};

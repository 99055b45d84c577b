import { FilePath } from '../../path/file-path';
import type { DeviceKind } from '../device-kind';
import { ConnectionError } from '../transport';

const scheme = 'as';
const hostSyntax = /^([\w.][\w.$-]*)@([a-z][a-z\d+.-]+):(.+)$/s;

/** A host is `user@scheme:host`: another user on a device of any kind. */
export function parseUserHost(host: string): { user: string; device: FilePath } {
  const [, user, ownScheme, ownHost] = hostSyntax.exec(host) ?? [];
  if (user && ownScheme && ownHost) return { user, device: FilePath.fromParts(ownScheme, ownHost, '') };
  throw new ConnectionError(
    'invalid',
    'Another user is written as user@scheme:host, such as root@ssh:board.',
  );
}

/** `throughOwnDevice` gives the path as another user who is reached from the path's own device. */
export function throughOwnDevice(path: FilePath, user: string): FilePath {
  return FilePath.fromParts(scheme, `${user}@${path.scheme}:${path.host}`, path.path);
}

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

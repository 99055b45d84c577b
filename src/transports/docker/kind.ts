import { FilePath } from '../../path/file-path';
import type { DeviceKind } from '../device-kind';
import { parseDeviceName } from './device-names';

/** An image's digest follows an `@` too, and has a colon. */
const userAndName = /^([^@]+)@([^@:]+)$/;

export const dockerKind: DeviceKind = {
  scheme: 'docker',
  label: 'Docker',
  variants: {
    container: { groupLabel: 'Containers', icon: 'package' },
    image: {
      groupLabel: 'Images',
      icon: 'layers',
      startsCollapsed: true,
      lacks: ['terminal', 'remove', 'write'],
    },
  },
  address: {
    example: 'docker://container',
    entryKeys: { container: ['container'], image: ['image'] },
    hostKeys: ['container', 'image'],
    parseEntry(host, entry) {
      const { name, user } = parseDeviceName(entry.user ? `${entry.user}@${host}` : host);
      return {
        variant: entry.image || /[:/]/.test(name) ? 'image' : 'container',
        host: user ? `${user}@${name}` : name,
      };
    },
    userOf: (host) => userAndName.exec(host)?.[1],
    innerDevice: (host) => FilePath.fromParts('docker', userAndName.exec(host)?.[2] ?? host, ''),
    withUser: (host, user) => `${user}@${host}`,
    copyCommandForm: ({ host, path }) => `${host.slice(host.lastIndexOf('@') + 1)}:${path}`,
  },
  rival: 'an older Docker extension',
  load: async (context) =>
    new (await import('./docker-transport')).DockerTransport(context, context.transportOf('ssh')),
};

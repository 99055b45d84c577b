import { posix } from 'node:path';
import type { ArchiveMount } from '../../../base/archive-access';
import { kernelFolders } from '../../../path/kernel-folders';
import type { ContainerDetails } from '../api/daemon-types';

/**
 * The mounts come in the daemon's order: by the number of names in the destination as it was typed, and a tmpfs
 * last among equals.
 */
export function mountsOf({ Mounts, HostConfig }: ContainerDetails): ArchiveMount[] {
  const inMemory = (path: string): ArchiveMount => ({ path, isInMemory: true });
  const depthOf = ({ path }: ArchiveMount): number => posix.resolve('/', path).split('/').length;
  const configured = [
    ...Mounts.map(({ Destination, Type }) => ({ path: Destination, isInMemory: Type === 'tmpfs' })),
    ...Object.keys(HostConfig.Tmpfs ?? {}).map(inMemory),
  ].sort((one, other) => depthOf(one) - depthOf(other) || Number(one.isInMemory) - Number(other.isInMemory));
  return [...kernelFolders.map(inMemory), ...configured];
}

import type Docker from 'dockerode';

const kernelFolders = ['/proc', '/sys', '/dev'];

/**
 * Tells whether a folder is in a file system that exists only inside the running container. The archive API sees
 * the folder that it covers, so a file put there would seem saved and never reach the container.
 */
export function memoryFolderTest({
  Mounts,
  HostConfig,
}: Docker.ContainerInspectInfo): (folder: string) => boolean {
  const isInMemory = new Map([
    ...[...kernelFolders, ...Object.keys(HostConfig.Tmpfs ?? {})].map((path) => [path, true] as const),
    ...Mounts.map(({ Destination, Type }) => [Destination, String(Type) === 'tmpfs'] as const),
  ]);
  const innermostFirst = [...isInMemory].sort(([one], [other]) => other.length - one.length);
  return (folder) =>
    innermostFirst.find(([path]) => `${folder}/`.startsWith(path.replace(/\/?$/, '/')))?.[1] ?? false;
}

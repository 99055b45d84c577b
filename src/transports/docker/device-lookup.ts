import { ConnectionError } from '../connection-error';
import type { KnownDevice } from '../transport';
import type { DaemonApi } from './api/daemon-api';
import type { ContainerSummary, ImageSummary } from './api/daemon-types';
import { isReader, sweepReaders } from './archive/reader-containers';
import {
  aliasesOf,
  matchContainerName,
  matchId,
  matchImageName,
  nameOfContainer,
  tagsOfImage,
  type DeviceName,
  type NameMatch,
} from './device-names';

export interface DockerDevice extends NameMatch {
  readonly kind: 'container' | 'image';
}

export async function listDevices(api: DaemonApi): Promise<KnownDevice[]> {
  const [containers, images] = await Promise.all([listContainers(api), api.listImages()]);
  const byHost = (a: KnownDevice, b: KnownDevice): number => a.host.localeCompare(b.host);
  return [...containers.map(describeContainer).sort(byHost), ...images.flatMap(describeImage).sort(byHost)];
}

/** `findDevice` searches the daemon's lists, so that only ids from the daemon ever become part of a request. */
export async function findDevice(api: DaemonApi, { user, name }: DeviceName): Promise<DockerDevice> {
  const containers = await listContainers(api);
  const container = matchContainerName(name, containers) ?? matchId(name, containers);
  if (container) return { kind: 'container', ...container };

  const images = user ? [] : await api.listImages();
  const image = matchImage(name, images);
  if (image) return { kind: 'image', ...image };
  const sought = user ? 'container' : 'container or local image';
  throw new ConnectionError(
    'unreachable',
    `The Docker daemon at ${api.address.label} has no ${sought} named "${name}".`,
  );
}

/** `hasImageMoved` tells whether the name under which an image was found now means another, or none. */
export async function hasImageMoved(api: DaemonApi, { id, spelling }: NameMatch): Promise<boolean> {
  const images = await api.listImages();
  try {
    return matchImage(spelling, images)?.id !== id;
  } catch {
    // The name has become ambiguous.
    return true;
  }
}

function matchImage(name: string, images: readonly ImageSummary[]): NameMatch | undefined {
  return matchImageName(name, images) ?? matchId(name, images);
}

async function listContainers(api: DaemonApi): Promise<ContainerSummary[]> {
  const containers = await api.listContainers();
  sweepReaders(api, containers);
  return containers.filter(({ Labels }) => !isReader(Labels));
}

function describeContainer(container: ContainerSummary): KnownDevice {
  const running = container.State === 'running';
  const description = running ? container.Image : `${container.Image}, ${container.State}`;
  return {
    host: nameOfContainer(container),
    variant: 'container',
    description,
    running,
    aliases: aliasesOf(container.Id),
  };
}

function describeImage(image: ImageSummary): KnownDevice[] {
  return tagsOfImage(image).map((host) => ({ host, variant: 'image', aliases: aliasesOf(image.Id, host) }));
}

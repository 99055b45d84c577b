import type Docker from 'dockerode';
import { ConnectionError, type KnownDevice } from '../transport';
import type { DaemonApi } from './api/daemon-api';
import { isReader, sweepReaders } from './archive/reader-containers';
import {
  aliasesOf,
  matchContainerName,
  matchId,
  matchImageName,
  nameOfContainer,
  tagsOfImage,
  type DeviceName,
  type Match,
} from './device-names';

export interface Device extends Match {
  readonly kind: 'container' | 'image';
}

export async function listDevices(api: DaemonApi): Promise<KnownDevice[]> {
  const [containers, images] = await Promise.all([listContainers(api), listImages(api)]);
  const byHost = (a: KnownDevice, b: KnownDevice): number => a.host.localeCompare(b.host);
  return [...containers.map(describeContainer).sort(byHost), ...images.flatMap(describeImage).sort(byHost)];
}

/** Searches the engine's lists, so that only ids from the engine ever become part of a request. */
export async function findDevice(api: DaemonApi, { user, name }: DeviceName): Promise<Device> {
  const containers = await listContainers(api);
  const container = matchContainerName(name, containers) ?? matchId(name, containers);
  if (container) return { kind: 'container', ...container };

  const images = user ? [] : await listImages(api);
  const image = matchImage(name, images);
  if (image) return { kind: 'image', ...image };
  const sought = user ? 'container' : 'container or local image';
  throw new ConnectionError(
    'unreachable',
    `The engine at ${api.address.label} has no ${sought} named "${name}".`,
  );
}

/** Whether the name under which an image was found now means another, or none. */
export async function hasImageMoved(api: DaemonApi, { id, spelling }: Match): Promise<boolean> {
  const images = await listImages(api);
  try {
    return matchImage(spelling, images)?.id !== id;
  } catch {
    // The name has become ambiguous.
    return true;
  }
}

function matchImage(name: string, images: readonly Docker.ImageInfo[]): Match | undefined {
  return matchImageName(name, images) ?? matchId(name, images);
}

async function listContainers(api: DaemonApi): Promise<Docker.ContainerInfo[]> {
  const containers = requireList(api, await api.call((docker) => docker.listContainers({ all: true })));
  sweepReaders(api, containers);
  return containers.filter(({ Labels }) => !isReader(Labels));
}

async function listImages(api: DaemonApi): Promise<Docker.ImageInfo[]> {
  return requireList(api, await api.call((docker) => docker.listImages()));
}

/** dockerode hands over an answer that is not JSON as it came. */
function requireList<T>({ address }: DaemonApi, answer: T[]): T[] {
  if (Array.isArray(answer)) return answer;
  const advice = 'Check DOCKER_HOST and the Docker context.';
  throw new ConnectionError(
    'unreachable',
    `What answers at ${address.label} is not a Docker engine. ${advice}`,
  );
}

function describeContainer(container: Docker.ContainerInfo): KnownDevice {
  const running = container.State === 'running';
  const description = running ? container.Image : `${container.Image}, ${container.State}`;
  return {
    host: nameOfContainer(container),
    kind: 'container',
    description,
    running,
    aliases: aliasesOf(container.Id),
  };
}

function describeImage(image: Docker.ImageInfo): KnownDevice[] {
  return tagsOfImage(image).map((host) => ({ host, kind: 'image', aliases: aliasesOf(image.Id, host) }));
}

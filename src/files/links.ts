import { unless, unlessDeviceError, unlessMissing } from '../base/file-error';
import type { Devices } from '../devices/devices';
import type { FileEngine } from '../engines/file-engine';
import { followLinks, linkDestination, resolveEveryLink } from '../engines/links';
import { ancestorsOf, joinPath, nameOf, parentOf } from '../path/device-paths';
import type { FilePath } from '../path/file-path';

/** `canonicalFolder` resolves to the path of an existing folder with every link resolved. */
export async function canonicalFolder(engine: FileEngine, path: string): Promise<string> {
  return engine.optional.canonicalFolder?.(path) ?? resolveEveryLink(engine, path);
}

/** `canonicalEntry` resolves to the one name of the entry itself: a link at the end of the path stays a link. */
export async function canonicalEntry(engine: FileEngine, path: string): Promise<string> {
  const name = nameOf(path);
  if (['', '.', '..'].includes(name)) return canonicalFolder(engine, path);
  return joinPath(await canonicalFolder(engine, parentOf(path)), name);
}

/** Qt Creator follows this many. */
const maxChainHops = 16;

export interface LinkChain {
  /** `hops` holds where the links lead, one after the other. It is empty for what is not a link. */
  readonly hops: readonly FilePath[];
  readonly end: 'found' | 'missing' | 'loop' | 'tooLong';
}

/** `linkChain` follows the links at the end of the path. A loop is followed for all 16 hops, at no further cost. */
export function linkChain(devices: Devices, path: FilePath): Promise<LinkChain> {
  return devices.read('look up', path, async ({ engine, path: start }) => {
    const hops: FilePath[] = [];
    const destinations = new Map<string, string>();
    let at = start;
    while (!destinations.has(at)) {
      const info = await unless(engine.info(at), 'notFound', 'notADirectory', 'loop');
      if (info?.type !== 'link') return { hops, end: info ? 'found' : 'missing' };
      if (hops.length === maxChainHops) return { hops, end: 'tooLong' };
      const next = await destinationOf(engine, path.withNewPath(at));
      destinations.set(at, next);
      hops.push(path.withNewPath(next));
      at = next;
    }
    while (hops.length < maxChainHops) {
      at = destinations.get(at) ?? at;
      hops.push(path.withNewPath(at));
    }
    return { hops, end: 'loop' };
  });
}

export async function resolveSymlinks(devices: Devices, path: FilePath): Promise<FilePath> {
  return (await linkChain(devices, path)).hops.at(-1) ?? path;
}

/**
 * `symLinkTarget` follows one hop, and gives it as an absolute path. The result is empty for what is not a link.
 */
export function symLinkTarget(devices: Devices, path: FilePath): Promise<FilePath> {
  return devices.read('look up', path, async ({ engine, path: at }) => {
    const isLink = (await unlessMissing(engine.info(at)))?.type === 'link';
    return isLink ? path.withNewPath(await destinationOf(engine, path.withNewPath(at))) : path.clear();
  });
}

/** `canonicalPath` resolves the links of as much of the path as exists. It fails with `loop`. */
export function canonicalPath(devices: Devices, path: FilePath): Promise<FilePath> {
  return devices.read('look up', path, async ({ engine, path: at }) => {
    const end = await unlessMissing(followLinks(engine, at));
    return path.withNewPath(await canonicalOfAny(engine, end?.path ?? at));
  });
}

/**
 * `canonicalOfAny` is for a path that does not end in a link to a file. The device resolves the part that exists,
 * in one round trip.
 */
export async function canonicalOfAny(engine: FileEngine, path: string): Promise<string> {
  if (!engine.optional.canonicalFolder) return resolveEveryLink(engine, path);
  const [whole, parent] = await Promise.all(
    [path, parentOf(path)].map((one) => unlessDeviceError(canonicalFolder(engine, one))),
  );
  if (whole) return whole;
  return parent && nameOf(path) !== '..' ? joinPath(parent, nameOf(path)) : resolveEveryLink(engine, path);
}

/** `createLink` makes a link at `path` that holds the text `target`. It never replaces anything. */
export async function createLink(devices: Devices, path: FilePath, target: string): Promise<void> {
  await devices.mutate('link', path, (location) => location.engine.link(target, location.path));
  devices.announce({ type: 'created', path });
}

/** After a linked folder, `..` leads elsewhere than its text says, so then the device decides. */
async function destinationOf(engine: FileEngine, link: FilePath): Promise<string> {
  const destination = linkDestination(link.path, await engine.readLink(link.path));
  const cleaned = (text: string): string => link.withNewPath(text).cleanPath().path;
  const lastClimb = [destination, ...ancestorsOf(destination)].find((one) => nameOf(one) === '..');
  if (lastClimb === undefined) return cleaned(destination);
  const [real, byText] = await Promise.all(
    [lastClimb, cleaned(lastClimb)].map((one) => unlessDeviceError(canonicalFolder(engine, one))),
  );
  if (real === undefined || real === byText) return cleaned(destination);
  return cleaned(joinPath(real, destination.slice(lastClimb.length + 1)));
}

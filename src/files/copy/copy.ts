import type { Devices, Site } from '../../devices/devices';
import { isAtOrBelow, nameOf, siblingOf } from '../../engines/device-paths';
import { FileError, intoItselfError, isLinkFailure, unless, unlessRefused } from '../../engines/file-error';
import { ignore } from '../../engines/promises';
import type { FilePath } from '../../path/file-path';
import { canonicalEntry } from '../links';
import { discard } from '../remove';
import { temporaryName } from '../temporary-names';
import { putInPlace } from './put-in-place';
import { survey } from './survey';
import { TreeCopier, type CopyControl } from './tree-copier';

export interface CopyOptions extends CopyControl {
  /** Replaces whatever is there, a whole folder too. */
  readonly overwrite: boolean;
}

/**
 * Copies a file, a link or a tree, within a device or between two, keeping modes, times and links.
 * The copy gets its name only when it is complete.
 */
export async function copy(
  devices: Devices,
  from: FilePath,
  to: FilePath,
  options: CopyOptions,
): Promise<void> {
  if (to.isChildOf(from)) throw intoItselfError().during('copy', from);
  const source = await devices.look('copy', from, async (site) => site);
  const place = await devices.change('copy to', to, async (site) => {
    const temporary = siblingOf(site.path, temporaryName());
    try {
      if (!(await copyOnDevice(source, site, temporary, options))) {
        await copyThroughHere(source, from, site, to, temporary, options);
      }
      return site;
    } catch (error) {
      const isGone = !isLinkFailure(error) || site.device !== source.device;
      const cleaned = isGone && (await discard(site.engine, temporary).then(() => true, ignore));
      if (!cleaned) void site.device.repairLater((engine) => discard(engine, temporary));
      throw await blameMissingSource(error, source, from);
    }
  });
  place.device.lookups.expectListing(place.path);
  devices.announce({ type: 'created', path: to });
}

/** The device's own copy moves no byte over the link, and in return shows no progress and cannot be stopped. */
async function copyOnDevice(
  source: Site,
  site: Site,
  temporary: string,
  options: CopyOptions,
): Promise<boolean> {
  const { copyTree } = site.engine.extensions;
  if (!copyTree || source.device !== site.device || options.signal) return false;
  const how = { temporary, durable: options.durable ?? false };
  const copying = copyTree(source.path, site.path, how).then(() => true);
  if (await (options.overwrite ? unless(copying, 'exists') : copying)) return true;
  await copyTree(source.path, temporary, { ...how, temporary: siblingOf(temporary, temporaryName()) });
  await putInPlace(site, temporary, true);
  return true;
}

async function copyThroughHere(
  source: Site,
  from: FilePath,
  site: Site,
  to: FilePath,
  temporary: string,
  options: CopyOptions,
): Promise<void> {
  const blameSource = (error: unknown): never => {
    throw FileError.from(error).during('copy', from);
  };
  const [tree, existing] = await Promise.all([
    survey(source.engine, source.path, options.signal).catch(blameSource),
    unless(site.engine.info(site.path), 'notFound'),
    source.device === site.device && refuseCopyIntoItself(site, source.path),
  ]);
  if (existing && !options.overwrite) throw new FileError('exists');
  const ends = {
    source: source.engine,
    destination: site.engine,
    blameSource,
    destinationIsWindows: to.osType() === 'windows',
  };
  await new TreeCopier(ends, { ...options, durable: options.durable || existing !== undefined }).copy(
    tree,
    temporary,
  );

  // Links, or two names for one machine, can hide that both paths are one file. Our temporary name shows it.
  if (existing && nameOf(source.path).toLowerCase() === nameOf(site.path).toLowerCase()) {
    const isOneFolder = await unlessRefused(source.engine.info(siblingOf(source.path, nameOf(temporary))));
    if (isOneFolder) throw new FileError('invalid', 'The two paths are the same file');
  }
  await putInPlace(site, temporary, options.overwrite);
}

async function refuseCopyIntoItself({ engine, path }: Site, from: string): Promise<void> {
  const [outer, inner] = await Promise.all(
    [from, path].map((one) => unlessRefused(canonicalEntry(engine, one))),
  );
  if (outer && inner && outer !== inner && isAtOrBelow(inner, outer)) throw intoItselfError();
}

/** A device's own copy does not say which end was missing. */
async function blameMissingSource(error: unknown, source: Site, from: FilePath): Promise<unknown> {
  if (!(error instanceof FileError) || error.reason !== 'notFound') return error;
  return (await source.engine.info(source.path).catch(ignore)) ? error : error.during('copy', from);
}

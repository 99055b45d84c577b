import type { Devices } from '../../devices/devices';
import { nameOf, siblingOf } from '../../engines/device-paths';
import { isLinkFailure, unless, unlessRefused } from '../../engines/file-error';
import { ignore, settleAll } from '../../engines/promises';
import type { FilePath } from '../../path/file-path';
import { discard } from '../remove';
import { temporaryName } from '../../engines/temporary-names';
import { blamingSource, checkEnds, explainRefusal, sameFileError, type Route } from './check-ends';
import { copyByUnpacking } from './copy-by-unpacking';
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
  const source = await devices.look('copy', from, async (site) => site);
  const place = await devices.change('copy to', to, async (destination) => {
    const route: Route = { operation: 'copy', from, to, source, destination, overwrite: options.overwrite };
    const temporary = siblingOf(destination.path, temporaryName());
    try {
      const isCopied =
        (await copyByUnpacking(route, temporary, options)) || (await copyOnDevice(route, temporary, options));
      if (!isCopied) await copyThroughHere(route, temporary, options);
      return destination;
    } catch (error) {
      // When the two are different devices, it may have been the source's link that failed.
      const mayBeUp = !isLinkFailure(error) || error.path === from;
      const isTidy = mayBeUp && (await discard(destination.engine, temporary).then(() => true, ignore));
      if (!isTidy) void destination.device.repairLater((engine) => discard(engine, temporary));
      throw error;
    }
  });
  place.device.lookups.expectListing(place.path);
  devices.announce({ type: 'created', path: to });
}

/** The device's own copy moves no byte over the link, and in return shows no progress and cannot be stopped. */
async function copyOnDevice(route: Route, temporary: string, options: CopyOptions): Promise<boolean> {
  const { source, destination } = route;
  const { copyTree } = destination.engine.extensions;
  if (!copyTree || source.device !== destination.device || options.signal) return false;
  const how = { temporary, durable: options.durable ?? false };
  const copying = copyTree(source.path, destination.path, how).catch((error: unknown) =>
    explainRefusal(route, error),
  );
  if (
    await unless(
      copying.then(() => true),
      ...(route.overwrite ? (['exists'] as const) : []),
    )
  )
    return true;
  await copyTree(source.path, temporary, { durable: true, temporary: siblingOf(temporary, temporaryName()) });
  await putInPlace(destination, temporary, true);
  return true;
}

async function copyThroughHere(route: Route, temporary: string, options: CopyOptions): Promise<void> {
  const { source, destination } = route;
  const blameSource = blamingSource(route);
  const [existing, tree] = await settleAll([
    checkEnds(route),
    survey(source.engine, source.path, options.signal).catch(blameSource),
  ]);
  const ends = {
    source: source.engine,
    destination: destination.engine,
    blameSource,
    destinationIsWindows: route.to.osType() === 'windows',
  };
  const durable = options.durable || existing !== undefined;
  await new TreeCopier(ends, { ...options, durable }).copy(tree, temporary);

  // Two names for one machine can hide that both paths are one file. Our temporary name shows it.
  if (existing && nameOf(source.path).toLowerCase() === nameOf(destination.path).toLowerCase()) {
    if (await unlessRefused(source.engine.info(siblingOf(source.path, nameOf(temporary)))))
      throw sameFileError();
  }
  await putInPlace(destination, temporary, route.overwrite);
}

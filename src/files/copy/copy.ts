import type { Devices } from '../../devices/devices';
import { siblingOf } from '../../engines/device-paths';
import { failedWith } from '../../engines/file-error';
import { settleAll } from '../../engines/promises';
import { temporaryName } from '../../engines/temporary-names';
import type { FilePath } from '../../path/file-path';
import { blamingSource, checkEnds, explainRefusal, type Route } from './check-ends';
import { deliver, withTemporary } from './deliver';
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
    await (copyOnDevice(route, options) ?? copyThroughHere(route, options));
    return destination;
  });
  place.device.lookups.expectListing(place.path);
  devices.announce({ type: 'created', path: to });
}

/** The device's own copy moves no byte over the link, and in return shows no progress and cannot be stopped. */
function copyOnDevice(route: Route, { signal, durable = false }: CopyOptions): Promise<void> | undefined {
  const { source, destination } = route;
  const { copyTree } = destination.engine.extensions;
  if (!copyTree || source.device !== destination.device || signal) return undefined;
  return withTemporary(route, async (temporary) => {
    try {
      await copyTree(source.path, destination.path, { temporary, durable });
    } catch (error) {
      if (!route.overwrite || !failedWith(error, 'exists')) return explainRefusal(route, error);
      await checkEnds(route);
      await copyTree(source.path, temporary, {
        temporary: siblingOf(temporary, temporaryName()),
        durable: true,
      });
      await putInPlace(destination, temporary, true);
    }
  });
}

async function copyThroughHere(route: Route, options: CopyOptions): Promise<void> {
  const { engine, path } = route.source;
  const [existing, tree] = await settleAll([
    checkEnds(route),
    survey(engine, path, options.signal).catch(blamingSource(route)),
  ]);
  const copier = new TreeCopier(options);
  copier.include(tree, route.to.osType() === 'windows');
  await deliver(route, copier, { tree, existing, durable: options.durable });
}

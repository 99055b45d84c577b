import { settleAll, succeeded } from '../base/async';
import { failedWith, unless } from '../base/file-error';
import type { Devices } from '../devices/devices';
import { syncFolder } from '../engines/sync-folder';
import { nameOf, parentOf } from '../path/device-paths';
import type { FilePath } from '../path/file-path';
import { blamingSource, checkEnds, explainRefusal, type CopyRoute } from '../sync/deliver/check-ends';
import { confirmContent } from '../sync/deliver/confirm-content';
import { CopyJob, type CopyControl } from '../sync/deliver/copy-job';
import { deliver, putCopyInPlace, withTemporary } from '../sync/deliver/deliver';
import { nameRefusal } from '../sync/deliver/names';
import { everyEntry, scanTree, withoutAcls, type Tree } from '../files/tree';

export interface CopyOptions extends CopyControl {
  /** `overwrite` replaces whatever is there, a whole folder too. */
  readonly overwrite: boolean;
}

/**
 * `copy` copies a file, a link or a tree, within a device or between two, keeping modes, times and links. The copy
 * gets its name only when it is complete.
 */
export async function copy(
  allDevices: Devices,
  from: FilePath,
  to: FilePath,
  options: CopyOptions,
): Promise<void> {
  const devices = allDevices.forOneJob();
  const source = await devices.read('copy', from, async (location) => location);
  const devicePath = await devices.mutate('copy to', to, async (destination) => {
    await copyAlong(
      { operation: 'copy', from, to, source, destination, overwrite: options.overwrite },
      options,
    );
    return destination;
  });
  devicePath.device.cache.expectListing(devicePath.path);
  devices.announce({ type: 'created', path: to });
}

/** `scanned` is the source, if the caller has listed it already. */
export async function copyAlong(route: CopyRoute, control: CopyControl, scanned?: Tree): Promise<void> {
  const onDevice = copyOnDevice(route, control, scanned);
  if (onDevice && (await unless(succeeded(onDevice), 'unsupported'))) return;
  if (onDevice) {
    const { context, name } = route.source.device;
    context.log.info(
      `${name}: cp made no exact copy of ${route.source.path}, so it goes through this computer`,
    );
  }
  await copyThroughHere(route, control, scanned);
}

/** The device's own copy sends no content over the connection, but it shows no progress and cannot be cancelled. */
function copyOnDevice(
  route: CopyRoute,
  { signal, durable = false }: CopyControl,
  scanned?: Tree,
): Promise<void> | undefined {
  const { source, destination } = route;
  const { copyTree } = destination.engine.optional;
  if (!copyTree || source.device !== destination.device || signal) return undefined;
  return withTemporary(route, async (temporary) => {
    try {
      if (!durable) return await copyTree(source.path, destination.path, { temporary, durable });
    } catch (error) {
      if (!route.overwrite || !failedWith(error, 'exists')) return explainRefusal(route, error);
    }
    const existing = await checkEnds(route);
    await copyTree(source.path, temporary, { temporary, durable: true });
    if (durable) {
      const tree = scanned ?? (await scanTree(source.engine, source.path));
      await confirmContent(source, tree, { ...destination, path: temporary });
    }
    await putCopyInPlace(route, temporary, existing);
  });
}

async function copyThroughHere(route: CopyRoute, control: CopyControl, scanned?: Tree): Promise<void> {
  const { engine, path } = route.source;
  const [existing, tree] = await settleAll([
    checkEnds(route),
    withoutAcls(engine, path, scanned ?? scanTree(engine, path, { signal: control.signal })).catch(
      blamingSource(route),
    ),
  ]);
  const job = new CopyJob(control);
  for (const entry of everyEntry(tree)) {
    const refusal = entry !== tree && nameRefusal(route.to, nameOf(entry.path));
    if (refusal) throw refusal.adding(`That was at ${entry.path}`);
  }
  job.include(tree);
  const isSynced = await deliver(route, job, { tree, existing, durable: control.durable });
  if (!isSynced) await syncFolder(route.destination.engine, parentOf(route.destination.path));
}

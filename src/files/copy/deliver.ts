import { nameOf, siblingOf } from '../../engines/device-paths';
import { during, isLinkFailure, unlessRefused } from '../../engines/file-error';
import type { FileInfo } from '../../engines/file-info';
import { confirmed, ignore } from '../../engines/promises';
import { temporaryName } from '../../engines/temporary-names';
import { discard } from '../remove';
import { blamingSource, sameFileError, type Route } from './check-ends';
import { putInPlace } from './put-in-place';
import type { Tree } from './survey';
import type { TreeCopier } from './tree-copier';
import { unpack } from './unpack';

export interface Delivery {
  readonly tree: Tree;
  /** What has the destination's name now. */
  readonly existing?: FileInfo;
  /** Has each file put on storage, because the original is about to go. */
  readonly durable?: boolean;
}

/** Streams a surveyed tree through this computer. It gets its name only when it is complete. */
export function deliver(route: Route, copier: TreeCopier, delivery: Delivery): Promise<void> {
  const { source, destination } = route;
  const { tree, existing } = delivery;
  return withTemporary(route, async (temporary) => {
    try {
      if (await unpack(route, copier, delivery, temporary)) return;
      const durable = delivery.durable || existing !== undefined;
      const ends = {
        source: source.engine,
        destination: destination.engine,
        blameSource: blamingSource(route),
        durable,
      };
      await copier.copy(ends, tree, temporary);
      copier.throwIfStopped();
      // Two names for one machine can hide that both paths are one file. Our temporary name shows it.
      if (existing && nameOf(source.path).toLowerCase() === nameOf(destination.path).toLowerCase()) {
        if (await unlessRefused(source.engine.info(siblingOf(source.path, nameOf(temporary)))))
          throw sameFileError();
      }
      await during('copy to', route.to, putInPlace(destination, temporary, route.overwrite));
    } catch (error) {
      copier.stop(error);
      throw error;
    }
  });
}

/** Gives the job a free path beside the destination, and leaves nothing there if the job fails. */
export async function withTemporary<T>(
  { from, destination }: Route,
  job: (temporary: string) => Promise<T>,
): Promise<T> {
  const temporary = siblingOf(destination.path, temporaryName());
  try {
    return await job(temporary);
  } catch (error) {
    // When the two are different devices, it may have been the source's link that failed.
    const mayBeUp = !isLinkFailure(error) || error.path === from;
    const isTidy = mayBeUp && (await confirmed(discard(destination.engine, temporary)).catch(ignore));
    if (!isTidy) void destination.device.repairLater((engine) => discard(engine, temporary));
    throw error;
  }
}

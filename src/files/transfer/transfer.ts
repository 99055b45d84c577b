import pLimit from 'p-limit';
import { concernsOneEntry, FileError } from '../../base/file-error';
import type { Location } from '../../devices/device';
import type { Devices } from '../../devices/devices';
import { joinPath } from '../../path/device-paths';
import type { FilePath } from '../../path/file-path';
import type { Route } from '../copy/check-ends';
import { deliver } from '../copy/deliver';
import { TreeCopier, type Observers } from '../copy/tree-copier';
import { failedOmission, pairBelow, type Item, type Omission } from './plan';
import { replaceFile } from './replace-file';

const itemsAtOnce = 64;

/**
 * Copies the items of a plan, many at once, replacing what the plan found in their way. Each gets its name only when
 * all of it that can be copied is there. Resolves to the entries that could not be. Only a failure of the connection,
 * or Cancel, stops the rest, and the items that were complete by then stay.
 */
export async function transfer(
  devices: Devices,
  items: readonly Item[],
  destination: FilePath,
  control: Observers,
): Promise<Omission[]> {
  const arrived: Item[] = [];
  const omissions: Omission[] = [];
  try {
    await devices.mutate('copy to', destination, async (location) => {
      const copier = new TreeCopier(control, { goesOnAfterFailures: true });
      for (const { tree } of items) copier.include(tree);
      const limit = pLimit(itemsAtOnce);
      const deliverOne = async (item: Item): Promise<void> => {
        try {
          omissions.push(...(await deliverItem(devices, copier, item, location)));
          arrived.push(item);
        } catch (error) {
          if (!concernsOneEntry(error)) throw error;
          omissions.push(failedOmission(item, error));
        }
      };
      const outcomes = await Promise.allSettled(
        items.map((item) => limit(() => deliverOne(item).catch((error: unknown) => copier.fail(error)))),
      );
      if (outcomes.some(({ status }) => status === 'rejected')) copier.throwIfStopped();
    });
    return omissions;
  } catch (failure) {
    const error = FileError.from(failure);
    throw arrived.length > 0 ? error.adding(`${arrived.length} of ${items.length} items were copied`) : error;
  } finally {
    for (const { to, existing } of arrived)
      devices.announce({ type: existing ? 'changed' : 'created', path: to });
  }
}

/** Resolves to what is missing below the item. */
async function deliverItem(
  devices: Devices,
  copier: TreeCopier,
  item: Item,
  folder: Location,
): Promise<Omission[]> {
  const { from, to, tree, existing } = item;
  copier.throwIfStopped();
  const source = await devices.read('copy', from, async (location) => location);
  const destination = { ...folder, path: (await devices.resolve(to)).path };
  const route: Route = {
    operation: 'copy',
    from,
    to,
    source,
    destination,
    overwrite: existing !== undefined,
  };
  const omissions: Omission[] = [];
  const onLeftOut = (path: string, error: FileError): void =>
    void omissions.push(failedOmission(pairBelow(item, path.slice(joinPath(tree.path, '').length)), error));
  if (existing?.type === 'file' && tree.info.type === 'file') await replaceFile(route, copier, tree);
  else await deliver(route, copier, { tree, existing, inherits: true, onLeftOut });
  return omissions;
}

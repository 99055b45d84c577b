import pLimit from 'p-limit';
import type { Devices, Site } from '../../devices/devices';
import { during, FileError } from '../../engines/file-error';
import type { FilePath } from '../../path/file-path';
import { blamingSource, type Route } from '../copy/check-ends';
import { deliver } from '../copy/deliver';
import { keepTimes, TreeCopier, type Observers } from '../copy/tree-copier';
import { saveAt } from '../save/save';
import type { Item } from './plan';

const itemsAtOnce = 64;

/**
 * Copies the items of a plan, many at once, replacing what the plan found in their way. Each gets its name only when
 * it is complete. The first failure stops the rest, and the items that were complete by then stay.
 */
export async function transfer(
  devices: Devices,
  items: readonly Item[],
  destination: FilePath,
  control: Observers,
): Promise<void> {
  const arrived: Item[] = [];
  try {
    await devices.change('copy to', destination, async (site) => {
      const copier = new TreeCopier(control);
      for (const { tree, to } of items) copier.include(tree, to.osType() === 'windows');
      const limit = pLimit(itemsAtOnce);
      const deliverOne = async (item: Item): Promise<void> => {
        await deliverItem(devices, copier, item, site);
        arrived.push(item);
      };
      await Promise.all(
        items.map((item) => limit(() => deliverOne(item).catch((error: unknown) => copier.stop(error)))),
      );
      if (arrived.length < items.length) copier.throwIfStopped();
    });
  } catch (failure) {
    const error = FileError.from(failure);
    throw arrived.length > 0 ? error.adding(`${arrived.length} of ${items.length} items were copied`) : error;
  } finally {
    for (const { to, existing } of arrived)
      devices.announce({ type: existing ? 'changed' : 'created', path: to });
  }
}

async function deliverItem(devices: Devices, copier: TreeCopier, item: Item, folder: Site): Promise<void> {
  const { from, to, tree, existing } = item;
  copier.throwIfStopped();
  const source = await devices.look('copy', from, async (site) => site);
  const destination = { ...folder, path: (await devices.placeOf(to)).path };
  const route: Route = {
    operation: 'copy',
    from,
    to,
    source,
    destination,
    overwrite: existing !== undefined,
  };
  if (existing?.type !== 'file' || tree.info.type !== 'file') return deliver(route, copier, item);
  // A save keeps the mode, the owner and the hard links of the file that it replaces.
  await copier.copyContent(
    { source: source.engine, blameSource: blamingSource(route) },
    tree,
    async (content) => {
      await during('copy to', to, saveAt(destination, content, { create: true, overwrite: true }));
      await keepTimes(
        { setFileTime: (times) => destination.engine.setFileTime(destination.path, times) },
        tree.info,
      );
    },
  );
}

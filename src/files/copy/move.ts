import type { Devices } from '../../devices/devices';
import { during, FileError, unless } from '../../engines/file-error';
import { confirmed } from '../../engines/promises';
import type { FilePath } from '../../path/file-path';
import { refuseVitalFolder, removeEntry } from '../remove';
import { checkEnds, explainRefusal, type Route } from './check-ends';
import { copy, type CopyOptions } from './copy';
import { putInPlace } from './put-in-place';
import { isUnchanged, survey } from './survey';

/** Renames where it can. Between devices or file systems it copies, and removes the source only after that. */
export async function move(
  devices: Devices,
  from: FilePath,
  to: FilePath,
  options: CopyOptions,
): Promise<void> {
  const destination = await during('move to', to, devices.placeOf(to));
  const isRenamed = await devices.change('move', from, async (source) => {
    if (source.engine.removalRefusal) throw source.engine.removalRefusal;
    if (source.device !== destination.device) return false;
    const { overwrite } = options;
    const route: Route = {
      operation: 'move',
      from,
      to,
      source,
      destination: { ...source, ...destination },
      overwrite,
    };
    const renaming = putInPlace(route.destination, source.path, overwrite, () => checkEnds(route));
    return unless(confirmed(renaming), 'crossDevice').catch((error: unknown) => explainRefusal(route, error));
  });
  if (isRenamed) {
    destination.device.lookups.expectListing(destination.path);
    return devices.announce({ type: 'deleted', path: from }, { type: 'created', path: to });
  }

  const before = await devices.look('move', from, async ({ engine, path }) => {
    const tree = await survey(engine, path, options.signal);
    if (tree.info.type === 'directory') await refuseVitalFolder(engine, path);
    return tree;
  });
  await copy(devices, from, to, { ...options, durable: true });
  try {
    await devices.change('move', from, async ({ engine, path }) => {
      if (!isUnchanged(before, await survey(engine, path))) {
        throw new FileError('changed', 'It changed while it was being copied, so it is kept');
      }
      await removeEntry(engine, path, before.info);
    });
  } catch (error) {
    throw FileError.from(error).adding(`The copy is at ${to.displayName()}`);
  }
  devices.announce({ type: 'deleted', path: from });
}

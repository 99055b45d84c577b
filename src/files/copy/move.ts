import type { Devices } from '../../devices/devices';
import { during, FileError, intoItselfError, unless } from '../../engines/file-error';
import type { FilePath } from '../../path/file-path';
import { refuseVitalFolder, removeEntry } from '../remove';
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
  if (to.isChildOf(from)) throw intoItselfError().during('move', from);
  const destination = await during('move', from, devices.placeOf(to));
  const isRenamed = await devices.change('move', from, async ({ device, engine, path }) => {
    if (device !== destination.device) return false;
    if (path === destination.path && options.overwrite) return engine.info(path).then(() => true);
    const renaming = putInPlace({ ...destination, engine }, path, options.overwrite).then(() => true);
    return unless(renaming, 'crossDevice').catch((error: unknown) => {
      throw FileError.from(error).adding(`It was to become ${to.nativePath()}`);
    });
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

import type { Devices } from '../devices/devices';
import { failedWith, FileError, unlessMissing } from '../engines/file-error';
import type { FilePath } from '../path/file-path';
import { discard, refuseUnsafeRemoval, remove } from './remove';

/** Leaves nothing at the path. Unlike the explorer's Delete, it gets past the user's own read-only folders. */
export async function removeRecursively(devices: Devices, path: FilePath): Promise<void> {
  if (path.isEmpty()) throw new FileError('invalid', 'The path is empty', 'delete', path);
  try {
    await unlessMissing(remove(devices, path, { recursive: true }));
  } catch (error) {
    if (!failedWith(error, 'permission')) throw error;
    await devices.change('delete', path, async ({ engine, path: at }) => {
      await refuseUnsafeRemoval(engine, at);
      await discard(engine, at);
    });
    devices.announce({ type: 'deleted', path });
  }
}

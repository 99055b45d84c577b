import type { Devices } from '../devices/devices';
import type { FileTimes } from '../engines/file-handle';
import { followed } from '../engines/file-info';
import type { FilePath } from '../path/file-path';

/** `setMode` takes POSIX bits, and follows links. */
export async function setMode(devices: Devices, path: FilePath, mode: number): Promise<void> {
  await devices.mutate('change the permissions of', path, (location) =>
    location.engine.setPermissions(location.path, mode),
  );
  devices.announce({ type: 'changed', path, isOfPermissions: true });
}

/** A time that is not given stays as it is. It follows links. */
export async function setTimes(devices: Devices, path: FilePath, times: Partial<FileTimes>): Promise<void> {
  await devices.mutate('change the times of', path, async ({ engine, path: at }) => {
    const { modified, accessed = modified } = followed(await engine.info(at));
    await engine.setFileTime(at, { modified, accessed, ...times });
  });
  devices.announce({ type: 'changed', path });
}

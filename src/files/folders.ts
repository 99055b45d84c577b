import type { Devices } from '../devices/devices';
import type { FilePath } from '../path/file-path';

/** Makes one folder, and fails if anything has its name. */
export async function createFolder(devices: Devices, path: FilePath): Promise<void> {
  await devices.change('create', path, (site) => site.engine.mkdir(site.path));
  devices.announce({ type: 'created', path });
}

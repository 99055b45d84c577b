import { during } from '../../base/file-error';
import type { Catalog } from '../../devices/catalog';
import type { Device } from '../../devices/device';
import type { Devices } from '../../devices/devices';
import { FilePath } from '../../path/file-path';
import { longestRoute, resolveRoute } from '../../transports/ssh/config/resolve';
import { parseDestination, type Destination } from '../../transports/ssh/destination';
import type { TransportSettings } from '../../transports/transport';

/** The key files that SSH may offer on the way to `target`: to its device, to one that it is reached through, and to jump hosts. */
export function keyFilesFor(
  { devices, catalog }: { devices: Devices; catalog: Catalog },
  settings: TransportSettings,
  target: FilePath,
): Promise<FilePath[]> {
  const destinationOf = async (host: string, hops = 0): Promise<Destination> => {
    const { keyFile, jumpHost } = (await catalog.optionsOf('ssh', host)) ?? {};
    const via = jumpHost && hops < longestRoute ? await destinationOf(jumpHost, hops + 1) : undefined;
    return { ...parseDestination(host, (name) => !/:\d+$|^\[/.test(name)), keyFile, via };
  };
  const filesOf = async (device: Device | undefined): Promise<string[]> => {
    if (!device) return [];
    if (device.root.scheme !== 'ssh')
      return filesOf(devices.inUse.find(({ connector }) => connector === device.connector.outer));
    const route = await resolveRoute(
      await destinationOf(device.root.host),
      settings,
      AbortSignal.timeout(settings.timeoutMs),
    );
    return [route.target, ...route.jumps].flatMap((config) => config.paths('identityfile'));
  };
  // A device knows what it is reached through only once it is connected.
  const finding = devices.read('deploy to', target, async ({ device }) => device).then(filesOf);
  return during('deploy to', target, finding).then((files) =>
    [...new Set(files)].map((file) => FilePath.fromUserInput(file)),
  );
}

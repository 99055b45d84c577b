import { readFile, stat } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { ignore } from '../../base/async';
import { FileError } from '../../base/file-error';
import { localHost } from '../../path/os-type';
import { ConnectionError } from '../../transports/connection-error';
import { qtIdScheme, type DeviceSource, type SourceContent } from '../catalog';
import type { Devices } from '../devices';
import type { Handler } from '../handler';
import { localFile } from './address';
import { devicesOfRecords, type QtDevice } from './qt-devices';
import { parseDeviceRecords } from './qt-settings-file';

const belowSettingsFolder = 'QtProject/qtcreator/devices.xml';

/** `QtCreator` is the devices of Qt Creator's `devices.xml`, which is only ever read. */
export class QtCreator implements DeviceSource {
  private last?: { readonly version: string; readonly reading: Promise<SourceContent<QtDevice>> };

  constructor(private readonly chosenFile: () => string | undefined) {}

  async list(): Promise<readonly QtDevice[]> {
    return (await this.read()).devices;
  }

  /** `read` never rejects. */
  async read(): Promise<SourceContent<QtDevice>> {
    const chosen = this.chosenFile();
    for (const file of chosen ? placesIn(localFile(chosen)) : usualPlaces()) {
      const info = await stat(file).catch(ignore);
      if (!info?.isFile()) continue;
      const version = [file, info.size, info.ctimeMs].join();
      if (this.last?.version !== version) this.last = { version, reading: readDevices(file) };
      return this.last.reading;
    }
    const missing = `There is no devices.xml at ${chosen}. Check the setting devicefs.qtCreator.devicesFile.`;
    return { devices: [], problems: chosen ? [missing] : [] };
  }

  /** `handler` serves `device://<InternalId>/` through the handler of the device's own scheme. */
  handler(devices: Devices): Handler {
    const find = async (id: string): Promise<QtDevice | undefined> =>
      (await this.list()).find((device) => device.id?.toLowerCase() === id.toLowerCase());
    return {
      scheme: qtIdScheme,
      knownDevices: async () => (await this.list()).flatMap(({ id }) => (id ? { host: id } : [])),
      canonicalHost: async (id) => (await find(id))?.id ?? id,
      async connect(id, ...request) {
        const device = await find(id);
        if (!device) throw new ConnectionError('invalid', 'Qt Creator has no device with that id.');
        return devices.handlerOf(device.scheme).connect(device.host, ...request);
      },
    };
  }
}

async function readDevices(file: string): Promise<SourceContent<QtDevice>> {
  try {
    return devicesOfRecords(await parseDeviceRecords(await readFile(file)));
  } catch (error) {
    return { devices: [], problems: [`Cannot read ${file}. ${FileError.from(error).message}`] };
  }
}

/** `placesIn` takes the file itself, or any folder from `-settingspath` down. */
function placesIn(chosen: string): string[] {
  const tails = [belowSettingsFolder, 'qtcreator/devices.xml', 'devices.xml'];
  return [chosen, ...tails.map((tail) => join(chosen, tail))];
}

function usualPlaces(): string[] {
  const { APPDATA, XDG_CONFIG_HOME } = process.env;
  const folders =
    localHost().os === 'windows'
      ? [APPDATA]
      : [XDG_CONFIG_HOME, join(homedir(), '.config'), join(homedir(), '.var/app/io.qt.QtCreator/config')];
  return folders.flatMap((folder) => (folder ? join(folder, belowSettingsFolder) : []));
}

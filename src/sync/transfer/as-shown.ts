// A question may wait for hours, and its answer covers only the versions that were shown.
import { settleAll } from '../../base/async';
import { FileError, unlessDeviceError } from '../../base/file-error';
import type { Devices } from '../../devices/devices';
import type { FileInfo } from '../../engines/file-info';
import { nameOf, parentOf } from '../../path/device-paths';
import type { FilePath } from '../../path/file-path';
import { FolderLister } from '../../files/folder-lister';
import { failedOmission, type Item, type Plan } from './plan';

/** For more entries than this, their folders are listed. */
const mostStats = 8;

/** One device can give times in two precisions, by SFTP and by its shell. */
export function looksAsShown(now: FileInfo | undefined, shown: FileInfo | undefined): boolean {
  const stateOf = (info?: FileInfo): string =>
    [info?.type, info?.type === 'file' && info.size, info && Math.floor(info.modified / 1000)].join();
  return stateOf(now) === stateOf(shown);
}

/** Leaves out the items whose destination has changed since the plan was made. */
export async function withoutChanged(
  devices: Devices,
  items: readonly Item[],
  destination: FilePath,
): Promise<Pick<Plan, 'items' | 'omissions'>> {
  const replacing = items.filter(({ existing }) => existing);
  if (replacing.length === 0) return { items, omissions: [] };
  const paths = await settleAll(
    replacing.map(async ({ to, through = to }) => (await devices.resolve(through)).path),
  );
  const infos = await devices.read('copy to', destination, async ({ engine }) => {
    const lister = new FolderLister(engine);
    const list = async (folder: string): Promise<[string, Map<string, FileInfo>]> => [
      folder,
      new Map((await unlessDeviceError(lister.list(folder)))?.map((entry) => [entry.name, entry])),
    ];
    const folders = paths.length > mostStats ? [...new Set(paths.map(parentOf))] : [];
    const listings = new Map(await settleAll(folders.map(list)));
    return settleAll(
      paths.map(
        async (path) =>
          listings.get(parentOf(path))?.get(nameOf(path)) ?? unlessDeviceError(engine.info(path)),
      ),
    );
  });
  // Only a destination that VS Code alone can reach is still a link when a file is saved through it.
  const isChanged = ({ existing, through }: Item, index: number): boolean =>
    !!infos[index] && !looksAsShown((through && infos[index].target) || infos[index], existing);
  const changed = new Set(replacing.filter(isChanged));
  const error = new FileError('changed', 'What has its name changed after you were asked');
  return {
    items: items.filter((item) => !changed.has(item)),
    omissions: [...changed].map((item) => failedOmission(item, error.during('copy to', item.to))),
  };
}

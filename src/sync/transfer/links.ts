// This file decides what a transfer or a deployment does with symbolic links. A link that the user names is followed,
// at either end. A link inside a tree is copied as a link, and never takes the place of content if it would dangle.
import { posix } from 'node:path';
import pLimit from 'p-limit';
import { settleAll } from '../../base/async';
import { FileError, unless, unlessDeviceError, unlessMissing } from '../../base/file-error';
import type { Devices } from '../../devices/devices';
import { followed, requireRegularFile, type FileInfo } from '../../engines/file-info';
import { ancestorsOf, joinPath, relativeTo } from '../../path/device-paths';
import type { FilePath } from '../../path/file-path';
import { everyEntry, type Tree } from '../../files/tree';
import { canonicalEntry, canonicalPath } from '../../files/links';
import { requestsAtOnce } from '../../files/walk';
import type { Item } from './item';

/**
 * Resolves to the real path of what a link leads to, and fails if the link dangles. Where the device tells no such
 * path, as for a deleted program in `/proc`, the link itself serves.
 */
export async function endOfLink(devices: Devices, link: FilePath, info: FileInfo): Promise<FilePath> {
  if (!info.target) requireRegularFile(info);
  const end = await unless(canonicalPath(devices, link), 'unsupported');
  const isThere =
    end && (await unlessMissing(devices.read('look up', end, ({ engine, path }) => engine.info(path))));
  return isThere ? end : link;
}

/**
 * Resolves to the item that saves a file through the link that has its name. An earlier transfer from a device may have
 * made that link, so a device writes only inside `top`, the destination of the selected item.
 */
export async function throughLink(
  devices: Devices,
  item: Item,
  link: FileInfo,
  top: FilePath,
): Promise<Item> {
  const { from, to } = item;
  const through = await endOfLink(devices, to, link);
  const isConfined = from.needsDevice() && !from.isSameDevice(to);
  const folder = isConfined && (await canonicalPath(devices, top.equals(to) ? to.parentDir() : top));
  if (!folder || through.isChildOf(folder)) return { ...item, through, existing: followed(link) };
  const cause =
    'Its name belongs to a link that leads out of the folder. Select the file itself to save it there';
  throw new FileError('exists', cause, 'copy to', to);
}

/** Resolves to the items that a link leads to a file which another item replaces too. */
export async function doubledByLinks(devices: Devices, items: readonly Item[]): Promise<Set<Item>> {
  const names = new Set(items.flatMap(({ through }) => through?.fileName() ?? []));
  const direct = items.filter(({ to, through }) => !through && names.has(to.fileName()));
  const realPaths = direct.map(({ to }) =>
    devices.read('copy to', to, ({ engine, path }) => canonicalEntry(engine, path)),
  );
  const taken = new Set(await settleAll(realPaths));
  const doubled = new Set<Item>();
  for (const item of items) {
    if (!item.through) continue;
    if (taken.has(item.through.path)) doubled.add(item);
    taken.add(item.through.path);
  }
  return doubled;
}

export function replacesContentByLink({ tree, existing }: Pick<Item, 'tree' | 'existing'>): boolean {
  return tree.info.type === 'link' && !!existing && followed(existing).type !== 'link';
}

/** Where a link leads by its text alone. An absolute target has no such place in a copy. */
export function placeLinkedTo(link: string, text: string): string | undefined {
  return /^([a-z]:)?\//i.test(text) ? undefined : posix.join(posix.dirname(link), text).replace(/\/$/, '');
}

/** Resolves to the copies of those links in `items` that lead out of `copied`, which holds the trees by their destination. */
export async function linksLeadingOut(
  devices: Devices,
  items: readonly Item[],
  copied: ReadonlyMap<string, Tree>,
): Promise<FilePath[]> {
  const isCopied = (path: string): boolean => {
    const top = [path, ...ancestorsOf(path)].find((one) => copied.has(one));
    let tree = top === undefined ? undefined : copied.get(top);
    for (const name of top === undefined ? [] : relativeTo(top, path).split('/'))
      if (name && tree?.info.type !== 'link') tree = tree?.children.get(name);
    return tree !== undefined;
  };
  const limit = pLimit(requestsAtOnce);
  const check = async ({ from, to, tree }: Item, link: Tree): Promise<FilePath[]> => {
    const copy = link === tree ? to.path : joinPath(to.path, relativeTo(tree.path, link.path));
    const text = await devices.read('copy', from, ({ engine }) =>
      unlessDeviceError(engine.readLink(link.path)),
    );
    const place = text && placeLinkedTo(copy, text);
    return text === undefined || (place && isCopied(place)) ? [] : [to.withNewPath(copy)];
  };
  const checks = items.flatMap((item) =>
    [...everyEntry(item.tree)]
      .filter(({ info }) => info.type === 'link')
      .map((link) => limit(check, item, link)),
  );
  return (await settleAll(checks)).flat();
}

// This file decides what a transfer does with symbolic links. A link that the user names is followed, at either end. A
// link inside a tree is copied as a link, and a file whose name belongs to a link is saved through it.
import { posix } from 'node:path';
import { settleAll } from '../base/async';
import { FileError, unless, unlessMissing } from '../base/file-error';
import type { Devices } from '../devices/devices';
import { followed, requireRegularFile, type FileInfo } from '../engines/file-info';
import { canonicalEntry, canonicalPath } from '../files/links';
import { nameOf, relativeAncestorsOf } from '../path/device-paths';
import type { FilePath } from '../path/file-path';
import type { Pair, PairingRules, Side } from './pair';
import { readDigests, type Folders } from './plan';
import type { Change } from './reconcile';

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

/** With `areItemsNamed`, the entries of the top folder are what the user has selected. */
export function followingTargetLinks(
  devices: Devices,
  { from, to }: Folders,
  { areItemsNamed }: { areItemsNamed: boolean },
): PairingRules['follow'] {
  const isItem = (pair: Pair): boolean => !(areItemsNamed ? pair.parent?.parent : pair.parent);
  return async (pair, link) => {
    const { type } = followed(link.info);
    if (type !== pair.source?.info.type || !(type === 'file' || (type === 'directory' && isItem(pair))))
      return undefined;
    const end = await endOfLink(devices, to.withNewPath(link.path), link.info);
    let item = pair;
    while (!isItem(item) && item.parent) item = item.parent;
    // An earlier transfer from that device may have made the link, so a device writes only inside the selected item.
    const isConfined = item !== pair && from.needsDevice() && !from.isSameDevice(to);
    if (isConfined && !end.isChildOf(await canonicalPath(devices, to.withNewPath(item.to)))) {
      const cause =
        'Its name belongs to a link that leads out of the folder. Select the file itself to save it there';
      throw new FileError('exists', cause);
    }
    return { path: end.path, info: followed(link.info), isBehindLink: true };
  };
}

/** Resolves to the pairs that a link leads to a file which another pair has too. */
export async function doubledByLinks(
  devices: Devices,
  to: FilePath,
  pairs: readonly Pair[],
): Promise<Set<Pair>> {
  const linked = pairs.filter(({ target }) => target?.isBehindLink && target.info.type === 'file');
  const names = new Set(linked.map(({ target }) => nameOf(target?.path ?? '')));
  const direct = pairs.filter(
    (pair) => pair.target && !pair.target.isBehindLink && names.has(nameOf(pair.to)),
  );
  const realPaths = direct.map((pair) =>
    devices.read('copy to', to, ({ engine }) => canonicalEntry(engine, pair.to)),
  );
  const taken = new Set<string | undefined>(await settleAll(realPaths));
  return new Set(linked.filter(({ target }) => taken.has(target?.path) || !taken.add(target?.path)));
}

/** The digest of a link holds its text. */
export function linkTextOf(side: Side | undefined): string | undefined {
  return side?.info.type === 'link' && typeof side.digest === 'string'
    ? side.digest.slice('->'.length)
    : undefined;
}

/** Where the link at a relative path leads by its text alone, or undefined if that is outside the top folder. */
export function placeLinkedTo(link: string, text: string): string | undefined {
  const place = posix.join(posix.dirname(link), text).replace(/\/$/, '');
  return /^([a-z]:)?\//i.test(text) || /^\.\.(\/|$)/.test(place) ? undefined : place.replace(/^\.$/, '');
}

/** Resolves to the paths of the links that are to be copied, and that lead to something which is not. */
export async function linksLeadingOut(
  devices: Devices,
  from: FilePath,
  changes: readonly Change[],
): Promise<string[]> {
  const links = changes.filter(
    ({ action, source }) => source?.info.type === 'link' && ['create', 'replace'].includes(action),
  );
  if (links.length === 0) return [];
  await readDigests(
    devices,
    from,
    links.flatMap(({ source }) => (source && !source.digest ? source : [])),
  );
  const types = new Map(changes.map(({ path, source }) => [path, source?.info.type]));
  const isCopied = (place: string): boolean =>
    !!place && (!!types.get(place) || relativeAncestorsOf(place).some((one) => types.get(one) === 'link'));
  const leadsOut = ({ path, source }: Change): boolean => {
    const text = linkTextOf(source);
    return text !== undefined && !isCopied(placeLinkedTo(path, text) ?? '');
  };
  return links.filter(leadsOut).map(({ path }) => path);
}

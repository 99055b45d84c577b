// This file does the I/O between a request and its changes: it scans the source, pairs it with the target, and reads the
// digests that the decisions depend on. It changes nothing.
import { settleAll } from '../base/async';
import { FileError, unlessDeviceError } from '../base/file-error';
import type { Location } from '../devices/device';
import type { Devices } from '../devices/devices';
import { oneRoundBytes } from '../engines/file-engine';
import { followed, type FileInfo } from '../engines/file-info';
import { digestOfPart, digestsOf } from '../files/digests';
import { scanTree, type ScanOptions, type Tree } from '../files/tree';
import type { FilePath } from '../path/file-path';
import { mostBatchedFileBytes } from './deliver/batches';
import { hasContent, type OpenPair, type Pair, type Side } from './pair';
import type { Change } from './reconcile';

/** The two folders that the paths of pairs start from. */
export interface Folders {
  readonly from: FilePath;
  readonly to: FilePath;
}

export interface Plan extends Folders {
  readonly changes: readonly Change[];
}

export interface PairOfContents extends Pair {
  readonly source: Side;
  readonly target: Side;
}

/** Stands for a folder that has not been looked at, since listing it tells enough. It counts as writable, so its mode is never set. */
export const someFolder: FileInfo = { type: 'directory', size: 0, mode: 0o700, modified: 0 };

/** Follows a link at the top, fails for what is no folder, and goes on past a subfolder that is barred. */
export async function scanFolder({ engine, path }: Location, options: ScanOptions): Promise<Tree> {
  const topInfo = engine.info(path).then(followed);
  const tree = await scanTree(engine, path, {
    ...options,
    topInfo,
    listsAtOnce: !engine.isCostlyToPoll,
    goesOnAfterFailures: true,
  });
  if (tree.info.type !== 'directory') throw new FileError('notADirectory');
  return tree;
}

/** The pair of the two folders themselves. It loses its target if that turns out to be missing. */
export function topPair(source: Tree, to: string, info = someFolder): OpenPair {
  return { path: '', to, source, target: { path: to, info } };
}

/** Fills in the digests of entries of one side. */
export async function readDigests(
  devices: Devices,
  folder: FilePath,
  sides: readonly Side[],
  signal?: AbortSignal,
): Promise<void> {
  if (sides.length === 0) return;
  const digests = await devices.read('compare', folder, ({ engine }) => digestsOf(engine, sides, signal));
  for (const side of sides) side.digest = digests.get(side.path);
}

/**
 * Reads what tells, without a record, whether the two sides of a pair are alike. With `notesVersions` the target's
 * small files get a digest even if their size differs, where that is cheap, so that a batch can expect their content.
 */
export async function compareContents(
  devices: Devices,
  { from, to }: Folders,
  pairs: readonly Pair[],
  { signal, notesVersions = false }: { signal?: AbortSignal; notesVersions?: boolean },
): Promise<void> {
  const both = pairs.filter(
    (pair): pair is PairOfContents =>
      !pair.problem && hasContent(pair.source) && pair.source.info.type === pair.target?.info.type,
  );
  if (both.length === 0) return;
  const locate = (folder: FilePath): Promise<Location> =>
    devices.read('compare', folder, async (location) => location);
  const ends = await settleAll([locate(from), locate(to)]);
  const mayBeAlike = ({ source, target }: PairOfContents): boolean =>
    source.info.type === 'link' || source.info.size === target.info.size;
  const isCostly = ({ source }: PairOfContents): boolean =>
    source.info.size > oneRoundBytes && !ends.every(digestsCheaply);
  const isNoted = ({ target }: PairOfContents): boolean =>
    notesVersions && digestsCheaply(ends[1]) && target.info.size <= mostBatchedFileBytes;
  const digested = both.filter((pair) => (mayBeAlike(pair) ? !isCostly(pair) : isNoted(pair)));
  await settleAll([
    readDigests(
      devices,
      from,
      digested.filter(mayBeAlike).map(({ source }) => source),
      signal,
    ),
    readDigests(
      devices,
      to,
      digested.map(({ target }) => target),
      signal,
    ),
  ]);
  for (const pair of both.filter((one) => mayBeAlike(one) && isCostly(one)))
    await compareInParts(devices, { from, to }, pair, signal);
}

export function digestsCheaply({ device, engine }: Location): boolean {
  return !!engine.optional.fileDigests || device.root.isLocal();
}

/** Where a large file has to be downloaded to be compared, that ends at the first part that differs. */
async function compareInParts(
  devices: Devices,
  { from, to }: Folders,
  { source, target }: PairOfContents,
  signal?: AbortSignal,
): Promise<void> {
  const { size } = source.info;
  for (
    let start = 0, end = oneRoundBytes / 4;
    start < size;
    start = end, end += Math.min(end, 32 * oneRoundBytes)
  ) {
    signal?.throwIfAborted();
    const digestAt = (folder: FilePath, { path }: Side): Promise<string | undefined> =>
      devices.read('compare', folder, ({ engine }) =>
        unlessDeviceError(digestOfPart(engine, path, start, Math.min(end, size))),
      );
    const [one, other] = await settleAll([digestAt(from, source), digestAt(to, target)]);
    if (one === undefined || other === undefined)
      source.digest = new FileError('failed', 'It cannot be read');
    if (one === undefined || one !== other) return;
  }
  // Equal files need no real digest, since nothing is going to expect one of them.
  source.digest = target.digest = 'alike';
}

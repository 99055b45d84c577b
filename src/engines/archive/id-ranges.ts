// Docker tells nobody its id map, which may have several ranges. So it is measured, with uploads.

/**
 * `IdRange` holds ids of an upload from `first` on, each of which becomes itself plus `shift` on the daemon's host.
 */
export interface IdRange {
  readonly first: number;
  readonly count: number;
  readonly shift: number;
}

/** `IdTrial` uploads ascending ids, and gives what they became. It stops at the first that the daemon refuses. */
export type IdTrial = (ids: readonly number[]) => Promise<number[]>;

/** A `Sample` is undefined for an id that is past the last range. */
type Sample = readonly [id: number, shift: number | undefined];

const idLimit = 2 ** 32 - 1;
const samplesPerGap = 32;
/** Ranges mostly end at a power of two, and the first user often has a range of its own. */
const firstIds = [
  ...new Set([1000, idLimit - 1, ...Array.from({ length: 32 }, (_, n) => [2 ** n - 1, 2 ** n]).flat()]),
].sort((one, other) => one - other);

/**
 * `measureRanges` narrows down each place where the shift changes. It misses a range between two ids with the same
 * shift.
 */
export async function measureRanges(trial: IdTrial): Promise<IdRange[]> {
  const samples: Sample[] = [[idLimit, undefined]];
  let root: number | undefined;
  for (let ids = firstIds; ids.length > 0; ids = idsInGaps(samples).filter((id) => id !== root)) {
    const results = await trial(ids);
    root ??= results[0];
    if (root === undefined) return [];
    for (const [at, id] of ids.entries()) {
      const result = results[at];
      if (!isLetThrough(id, root)) samples.push([id, result === undefined ? undefined : result - id]);
    }
    samples.sort(([one], [other]) => one - other);
  }
  const starts = samples.filter(([, shift], at) => at === 0 || shift !== samples[at - 1]?.[1]);
  return starts.flatMap(([first, shift], at) =>
    shift === undefined ? [] : [{ first, count: (starts[at + 1]?.[0] ?? idLimit) - first, shift }],
  );
}

/** Docker does not shift an id that equals the host's id of root, since it takes that for shifted already. */
export function isLetThrough(id: number, root: number | undefined): boolean {
  return id !== 0 && id === root;
}

function idsInGaps(samples: readonly Sample[]): number[] {
  return samples.flatMap(([low, shift], at) => {
    const [high, nextShift] = samples[at + 1] ?? [low, shift];
    const ids: number[] = [];
    const step = Math.ceil((high - low) / samplesPerGap);
    if (shift !== nextShift) for (let id = low + step; id < high; id += step) ids.push(id);
    return ids;
  });
}

import fuzzysort from 'fuzzysort';
import { nameOf } from '../../path/device-paths';

/** Scores run from 0 to 1, so these only decide between files that match about as well. */
const points = { favoured: 0.02, perCharacter: -1e-6 };

export interface Ranking<T> {
  readonly pathOf: (item: T) => string;
  readonly isFavoured?: (item: T) => boolean;
  readonly limit: number;
}

/**
 * Returns the items whose path holds each typed word's characters in order, the best first. A match within the name
 * beats any match that needs the folders.
 */
export function bestMatches<T>(
  typed: string,
  items: readonly T[],
  { pathOf, isFavoured, limit }: Ranking<T>,
): T[] {
  const search = typed
    .replaceAll('\\', '/')
    .replace(/\*|(?<=^|\s)\.?\/(?=\S)/g, '')
    .trim();
  const bonusOf = (item: T): number =>
    (isFavoured?.(item) ? points.favoured : 0) + pathOf(item).length * points.perCharacter;
  if (!search) {
    const scored = items.map((item) => ({ item, bonus: bonusOf(item) }));
    return scored
      .sort((one, other) => other.bonus - one.bonus)
      .slice(0, limit)
      .map(({ item }) => item);
  }
  const matching = (key: (item: T) => string): T[] =>
    fuzzysort
      .go(search, items, {
        key,
        limit,
        threshold: 0,
        scoreFn: ({ score, obj }) => (1 + score + bonusOf(obj)) / 3,
      })
      .map(({ obj }) => obj);
  const byName = matching((item) => nameOf(pathOf(item)));
  return byName.length === limit ? byName : [...new Set([...byName, ...matching(pathOf)])].slice(0, limit);
}

/** The library keeps an index of each path that it has seen, which takes about 1 kB. */
export function releaseMatchCache(): void {
  fuzzysort.cleanup();
}

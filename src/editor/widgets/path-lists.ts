import { countText } from '../../base/words';
import { oneLine } from '../host/plain-text';

type HasPath = { readonly path: string };

/** The lines of a dialog that list the first `most` paths, and count the rest. */
export function pathLines(items: readonly HasPath[], most: number): string[] {
  const more = items.length > most ? [`and ${(items.length - most).toLocaleString('en')} more`] : [];
  return [...items.slice(0, most).map(({ path }) => oneLine(path)), ...more];
}

/** Names the files within a sentence, as in `a.c and 2 other files`. */
export function pathsInSentence([first, ...others]: readonly HasPath[]): string {
  return `${first?.path}${others.length > 0 ? ` and ${countText(others.length, 'other file')}` : ''}`;
}

export function byPath<T extends HasPath>(items: readonly T[]): T[] {
  return items.toSorted((one, other) => (one.path < other.path ? -1 : 1));
}

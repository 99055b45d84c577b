// Docker refuses a relative link that leads out of the folder it unpacks in, so such links go from further up.
import { posix } from 'node:path';
import { ancestorsOf } from '../../path/device-paths';
import type { NewEntry } from '../tar/tar-writer';

export function isOutwardLink(entry: NewEntry): boolean {
  return levelsClimbed(entry) > 0;
}

/**
 * `seenFromAbove` returns the nearest folder that none of the links leads out of, and the entries as named from
 * there.
 */
export function seenFromAbove(folder: string, entries: readonly NewEntry[]): [string, NewEntry[]] {
  const levels = entries.reduce((most, entry) => Math.max(most, levelsClimbed(entry)), 0);
  const above = [folder, ...ancestorsOf(folder)][levels] ?? '/';
  const prefix = folder.slice(above.length).replace(/^\//, '');
  return [above, entries.map((entry) => ({ ...entry, name: posix.join(prefix, entry.name) }))];
}

/** `levelsClimbed` goes by the text alone, as Docker does. */
function levelsClimbed({ type, name, linkText = '' }: NewEntry): number {
  if (type !== 'link') return 0;
  const names = posix.join(posix.dirname(name), linkText).split('/');
  return names.filter((each) => each === '..').length;
}

import { isUtf8 } from 'node:buffer';
import { decodeName, encodeName } from '../../../src/path/name-bytes';
import type { Fixture } from '../../rig/targets';

export const awkwardNames = [
  'Upload Repository',
  ' leading and trailing ',
  "it's",
  'a"b',
  '$HOME',
  '$(touch pwned)',
  '`touch pwned`',
  '; touch pwned',
  '-rf',
  '-',
  '--help',
  '*',
  '.[!.]*',
  '..b',
  'line\nbreak',
  'ends in a newline\n',
  'tab\tand\rreturn',
  '100%s %2f',
  '#hash?query',
  'back\\slash\\n',
  'a -> b',
  'x: Permission denied',
  'caf\u00e9',
  'cafe\u0301',
  '日本語 🙂',
  '\u0001\u007f',
  decodeName(Buffer.from('caf\xe9', 'latin1')),
  decodeName(Buffer.from('caf\xe8', 'latin1')),
  decodeName(Buffer.from([0x81, 0x82, 0x88, 0xff])),
  'n'.repeat(255),
];

/** FAT refuses control characters and a few others, and keeps names as UTF-16, which has no place for raw bytes. */
const isPortable = (name: string) => !/["*:<>?\\|\p{Cc}]/u.test(name) && isUtf8(encodeName(name));

/** These are awkward as a whole, and the others by what they hold. */
const standAlone = (name: string) => name.length === 1 || name.length === 255;

export function awkwardNamesFor(t: Fixture): string[] {
  const names = awkwardNames.filter((name) => t.has('any name') || isPortable(name));
  if (!t.isBrief) return names;
  const parts = names.filter((name) => !standAlone(name));
  const third = (index: number) => parts.filter((_, at) => at % 3 === index).join('_');
  const last = t.has('any name') ? '\n' : '_';
  return [...names.filter(standAlone), `-${third(0)}${last}`, ` ${third(1)} `, `..${third(2)}_`];
}

import { encodeName, octalEscapes } from '../path/name-bytes';
import { quote } from '../scripts/quote';

/** No way of quoting means the same to all shells, so text travels as octal escapes, which printf turns back. */
function printing(text: string): string {
  // A first dash would be an option, and some printf take a fourth digit into an escape.
  return `printf "${encodeName(text)
    .toString('latin1')
    .replace(/(?:^-|[^\w /.-])\d*/g, octalEscapes)}"`;
}

export function enterFolder(folder: string): string {
  // The slash keeps `$()` from dropping a newline at the end of the name.
  return `cd "$(${printing((folder.startsWith('/') ? folder : `./${folder}`).replace(/\/?$/, '/'))})"`;
}

/** `evaluating` turns any `sh` code into one line of ASCII that does the same, and holds no `'` and no `!`. */
export function evaluating(code: string): string {
  return `eval "$(${printing(code)})"`;
}

/** `shellWords` quotes each word for a POSIX `sh`. */
export function shellWords(words: readonly string[]): string {
  return words.map(quote).join(' ');
}

export function isWindowsFolder(folder: string): boolean {
  return /^\/[a-z]:(\/|$)/i.test(folder);
}

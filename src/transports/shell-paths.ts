import { encodeName, octalEscapes } from '../path/name-bytes';

/** No way of quoting means the same to all shells, so the name travels as octal escapes. */
export function enterFolder(folder: string): string {
  const escaped = encodeName(folder.startsWith('/') ? folder : `./${folder}`)
    .toString('latin1')
    .replace(/[^\w/.-]/g, octalEscapes);
  // The slash keeps `$()` from dropping a newline at the end of the name.
  return `cd "$(printf "${escaped.replace(/\/?$/, '/')}")"`;
}

export function isWindowsFolder(folder: string): boolean {
  return /^\/[a-z]:(\/|$)/i.test(folder);
}

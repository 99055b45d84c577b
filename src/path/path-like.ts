import { FilePath } from './file-path';
import type { PathParts } from './path-parts';
import type { UriLike } from './path-urls';

/** `PathLike` is what other programs may hand over where a FilePath goes. */
export type PathLike = PathParts | UriLike | URL | string;

/** A string is read as by `fromString`, unless it is a `file:` or `qtc:` URL, which names no device. */
export function toFilePath(value: PathLike): FilePath {
  if (value instanceof FilePath) return value;
  if (typeof value === 'string')
    return /^(file|qtc):\//.test(value) ? FilePath.fromUrl(value) : FilePath.fromString(value);
  const isUrl = value instanceof URL || (typeof value === 'object' && value !== null && 'authority' in value);
  return isUrl ? FilePath.fromUrl(value) : FilePath.fromJSON(value);
}

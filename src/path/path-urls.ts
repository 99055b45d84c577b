import { decodeName } from './name-bytes';
import { localHost } from './os-type';
import { localParts, storedPath, withoutSlashBeforeDrive, type PathParts } from './path-parts';
import { deviceParts, parsePathString } from './path-strings';

/** `UriLike` holds components that are already decoded, as in VS Code's Uri. */
export interface UriLike {
  readonly scheme: string;
  readonly authority: string;
  readonly path: string;
}

/** This avoids `new URL`, which drops the `/./` of a relative path and rejects a host such as `alpine:latest`. */
const urlSyntax = /^([a-z][a-z\d+.-]*):(?:\/\/([^/?#]*))?([^?#]*)/i;

export function parseUrl(url: string | URL | UriLike): PathParts {
  if (typeof url !== 'string') return 'authority' in url ? uriParts(url) : parseUrl(url.href);
  const [, scheme = '', authority, path = ''] = urlSyntax.exec(url) ?? [];
  const isDrive = scheme.length === 1 && authority === undefined;
  if (!scheme || isDrive) return parsePathString(url);
  return uriParts({
    scheme: scheme.toLowerCase(),
    authority: percentDecode(authority ?? ''),
    path: percentDecode(path),
  });
}

function uriParts({ scheme, authority, path }: UriLike): PathParts {
  const onWindows = localHost().os === 'windows';
  if (scheme === 'qtc') return parsePathString(onWindows ? withoutSlashBeforeDrive(path) : path);
  if (scheme && scheme !== 'file') return deviceParts(scheme, authority, path);
  const isShare = authority !== '' && (onWindows || authority !== 'localhost');
  return localParts(storedPath(localParts(''), isShare ? `//${authority}${path}` : path));
}

/** Escapes stand for bytes, which need not be UTF-8. A stray `%` stays. */
function percentDecode(text: string): string {
  return text.replace(/(%[\da-f]{2})+/gi, (run) => decodeName(Buffer.from(run.replaceAll('%', ''), 'hex')));
}

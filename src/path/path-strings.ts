import { localHost } from './os-type';
import {
  forwardSlashes,
  isDrivePath,
  localParts,
  nativePathOf,
  storedPath,
  type PathParts,
} from './path-parts';

/** `devicesFolderName` is the folder under which every device appears in the file system form. */
export const devicesFolderName = '__qtc_devices__';

const urlForm = /^([^/]+):\/\/([^/]*)(.*)$/s;
const fileSystemForm = new RegExp(`^(?:[a-zA-Z]:)?/${devicesFolderName}/([^/]+)/([^/]*)(.*)$`, 's');
const relativeMarker = /^\/\.\/+/;

/**
 * `parsePathString` reads `scheme://host/path` and `/__qtc_devices__/scheme/host/path`. Anything else is a local
 * path.
 */
export function parsePathString(text: string): PathParts {
  const onWindows = localHost().os === 'windows';
  const isLocalDrive = onWindows && isDrivePath(forwardSlashes(text));
  const url = isLocalDrive ? null : urlForm.exec(text);
  const local = storedPath(localParts(''), text);
  // The text as it stands comes first: a Windows host must not turn a Linux device's backslashes.
  const match = url ?? fileSystemForm.exec(text) ?? fileSystemForm.exec(local);
  if (!match) return localParts(local);
  const [, scheme = '', host = '', tail = ''] = match;
  return deviceParts(scheme, decodeHost(host), url ? tail : tail || '/');
}

/** `tail` is what follows the host, where `/./` starts a relative path. */
export function deviceParts(scheme: string, host: string, tail: string): PathParts {
  const path = relativeMarker.test(tail) ? tail.replace(relativeMarker, '') || '.' : tail;
  return { scheme, host, path: storedPath({ scheme, host, path }, path) };
}

export function toUrlForm({ scheme, host, path }: PathParts): string {
  return scheme ? `${scheme}://${encodeHost(host)}${tailOf(path)}` : path;
}

export function toUserForm(parts: PathParts): string {
  const native = nativePathOf(parts);
  if (!parts.scheme) return native;
  // The slash that ends the host is no separator of the device's.
  const path = parts.path.startsWith('/') ? native.replace(/^[\\/]?/, '/') : native;
  return toUrlForm({ ...parts, path });
}

export function toFileSystemForm({ scheme, host, path }: PathParts): string {
  if (!scheme) return path;
  const root = localHost().os === 'windows' ? `${process.env.SystemDrive ?? 'C:'}/` : '/';
  return `${root}${devicesFolderName}/${scheme}/${encodeHost(host)}${tailOf(path)}`;
}

function encodeHost(host: string): string {
  return host.replaceAll('%', '%25').replaceAll('/', '%2f');
}

/** `decodeHost` takes one pass, so that a host holding the text `%2f` comes back. */
function decodeHost(host: string): string {
  return host.replace(/%25|%2f/gi, (escape) => decodeURIComponent(escape));
}

function tailOf(path: string): string {
  if (!path) return '';
  // An absolute path must not start with the marker of a relative one.
  return path.startsWith('/') ? path.replace(/^(\/\.(?=\/))+/, '') : `/./${path}`;
}

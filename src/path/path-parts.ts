import { localHost, type OsType } from './os-type';

/** A local path has an empty scheme and host. `path` has forward slashes on every system. */
export interface PathParts {
  readonly scheme: string;
  readonly host: string;
  readonly path: string;
}

const localDrive = /^[a-z]:(\/|$)/i;
/** Windows' SFTP server puts the drives under `/`. */
const deviceDrive = /^\/[a-z]:(\/|$)/i;

export function localParts(path: string): PathParts {
  return { scheme: '', host: '', path };
}

/** A device's paths follow Linux's rules, except those under a drive such as `/C:/`. */
export function osOf({ scheme, path }: PathParts): OsType {
  if (!scheme) return localHost().os;
  return deviceDrive.test(path) ? 'windows' : 'linux';
}

export function hasDrive({ scheme, path }: PathParts): boolean {
  return (scheme ? deviceDrive : localDrive).test(path);
}

/** `isDrivePath` accepts `C:` or `C:/dir`, and not a name such as `a:b`. */
export function isDrivePath(path: string): boolean {
  return localDrive.test(path);
}

export function withoutSlashBeforeDrive(path: string): string {
  return deviceDrive.test(path) ? path.slice(1) : path;
}

export function forwardSlashes(path: string): string {
  return path.replaceAll('\\', '/');
}

/**
 * `storedPath` takes `path` as the system of `device` would. Only Windows has other spellings than the stored one.
 */
export function storedPath(device: PathParts, path: string): string {
  if (osOf(device) !== 'windows') return path;
  const slashed = forwardSlashes(path);
  if (!device.scheme) return withoutSlashBeforeDrive(slashed);
  return isDrivePath(slashed) ? `/${slashed}` : slashed;
}

/** `mappedPath` returns where the path of `source` would lie on another device. */
export function mappedPath(device: PathParts, source: PathParts): string {
  if (!hasDrive(source)) return source.path;
  const path = withoutSlashBeforeDrive(source.path);
  const keepsDrive = !device.scheme || osOf(device) === 'windows';
  return keepsDrive ? path : `/${path.charAt(0).toLowerCase()}${path.slice(2)}`;
}

export function nativePathOf(parts: PathParts): string {
  if (osOf(parts) !== 'windows') return parts.path;
  const path = withoutSlashBeforeDrive(parts.path);
  // To Windows a bare `C:` is that drive's current folder, not its root.
  return (isDrivePath(path) && !path.includes('/') ? `${path}/` : path).replaceAll('/', '\\');
}

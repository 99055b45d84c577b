import { decodeName } from './name-bytes';
import { localHost, type OsType } from './os-type';
import {
  forwardSlashes,
  hasDrive,
  localParts,
  mappedPath,
  nativePathOf,
  osOf,
  storedPath,
  type PathParts,
} from './path-parts';
import {
  cleanSegmentsOf,
  joinSegments,
  parentPathOf,
  relativeRoute,
  rootOf,
  routeBetween,
  sameText,
  segmentsOf,
  type Segments,
} from './path-segments';
import { parsePathString, toFileSystemForm, toUrlForm, toUserForm } from './path-strings';
import { parseUrl, type UriLike } from './path-urls';

/** Qt Designer's forms count as having one suffix. */
const formSuffix = 'ui.qml';

/** `FilePath` names a file on any device. Immutable, and never does I/O. */
export class FilePath implements PathParts {
  private constructor(
    /** `scheme` is empty for the local machine. */
    readonly scheme: string,
    readonly host: string,
    /** The path has forward slashes on every system. */
    readonly path: string,
  ) {
    Object.freeze(this);
  }

  /** `fromParts` takes the parts verbatim. */
  static fromParts(scheme: string, host: string, path: string): FilePath {
    return new FilePath(scheme, host, path);
  }

  /** `fromString` reads what `toString` and `toFSPathString` write, without cleaning it. */
  static fromString(text: string): FilePath {
    return FilePath.of(parsePathString(text));
  }

  /**
   * `fromStringWithExtension` appends `defaultExtension`, given with or without its dot, to a name that has none.
   */
  static fromStringWithExtension(text: string, defaultExtension: string): FilePath {
    const file = FilePath.fromString(text);
    if (!defaultExtension || !file.fileName() || file.fileName().includes('.')) return file;
    return file.stringAppended(defaultExtension.replace(/^\.?/, '.'));
  }

  /** `fromUserInput` takes either kind of slash, expands a leading `~` and cleans the path. */
  static fromUserInput(text: string): FilePath {
    const input = forwardSlashes(text);
    const inHome = input === '~' || input.startsWith('~/');
    return (inHome ? FilePath.home().pathAppended(input.slice(1)) : FilePath.fromString(input)).cleanPath();
  }

  /** `file:` is local, and `qtc:` holds the file system form. A string or a URL is percent-decoded. */
  static fromUrl(url: string | URL | UriLike): FilePath {
    return FilePath.of(parseUrl(url));
  }

  /** Without a size, `fromUtf8` reads up to the first NUL. */
  static fromUtf8(bytes: Uint8Array, size = -1): FilePath {
    const end = size < 0 ? bytes.indexOf(0) : size;
    return FilePath.fromString(decodeName(end < 0 ? bytes : bytes.subarray(0, end)));
  }

  /** `fromJSON` takes what `toJSON` or `toString` gave, and throws a TypeError for anything else. */
  static fromJSON(value: unknown): FilePath {
    if (typeof value === 'string') return FilePath.fromString(value);
    const { scheme, host, path } = (value ?? {}) as Record<string, unknown>;
    if (typeof scheme !== 'string' || typeof host !== 'string' || typeof path !== 'string') {
      throw new TypeError('A FilePath needs a scheme, a host and a path, each a string.');
    }
    return new FilePath(scheme, host, path);
  }

  /**
   * `calcRelativePath` returns the way between two folders, with `..` where needed. The result is empty unless both
   * are absolute.
   */
  static calcRelativePath(absolutePath: string, absoluteAnchorPath: string): string {
    return relativeRoute(absolutePath, absoluteAnchorPath);
  }

  private static of({ scheme, host, path }: PathParts): FilePath {
    return new FilePath(scheme, host, path);
  }

  private static home(): FilePath {
    return FilePath.of(localParts('')).withNewPath(localHost().home);
  }

  /**
   * `toString` returns `scheme://host/path`, or `scheme://host/./path` when relative. Not a URL: the path is not
   * escaped.
   */
  toString(): string {
    return toUrlForm(this);
  }

  /** `toFSPathString` returns `/__qtc_devices__/scheme/host/path`. */
  toFSPathString(): string {
    return toFileSystemForm(this);
  }

  toJSON(): PathParts {
    return { scheme: this.scheme, host: this.host, path: this.path };
  }

  /** The result has the device's prefix and its separators. */
  toUserOutput(): string {
    return toUserForm(this);
  }

  /** `nativePath` returns the path as programs on the device spell it. */
  nativePath(): string {
    return nativePathOf(this);
  }

  /** `displayName` returns `path args on scheme://host`. */
  displayName(args = ''): string {
    const device = this.isLocal() ? '' : `on ${this.scheme}://${this.host}`;
    return [this.nativePath(), args, device].filter(Boolean).join(' ');
  }

  shortNativePath(): string {
    return this.localTildeForm() ?? this.toUserOutput();
  }

  withTildeHomePath(): string {
    return this.localTildeForm() ?? this.toString();
  }

  isLocal(): boolean {
    return this.scheme === '';
  }

  needsDevice(): boolean {
    return !this.isLocal();
  }

  /** `isSameDevice` compares the spelling: two names for one machine count as two devices. */
  isSameDevice(other: FilePath): boolean {
    return this.scheme === other.scheme && this.host === other.host;
  }

  osType(): OsType {
    return osOf(this);
  }

  caseSensitivity(): 'sensitive' | 'insensitive' {
    return this.ignoresCase() ? 'insensitive' : 'sensitive';
  }

  pathComponentSeparator(): '/' | '\\' {
    return this.osType() === 'windows' ? '\\' : '/';
  }

  pathListSeparator(): ':' | ';' {
    return this.osType() === 'windows' ? ';' : ':';
  }

  /** `equals` follows the device's case rule, and does not clean. */
  equals(other: FilePath): boolean {
    return this.isSameDevice(other) && sameText(this.path, other.path, this.ignoresCase());
  }

  /** `isEmpty` ignores the scheme and the host. */
  isEmpty(): boolean {
    return this.path === '';
  }

  isAbsolutePath(): boolean {
    return rootOf(this) !== '';
  }

  isRelativePath(): boolean {
    return !this.isAbsolutePath();
  }

  /** A Windows device has two levels of root: its drives, and the `/` that lists them. */
  isRootPath(): boolean {
    const { root, names } = segmentsOf(this);
    return root !== '' && names.length === (this.needsDevice() && hasDrive(this) ? 1 : 0);
  }

  startsWithDriveLetter(): boolean {
    return hasDrive(this);
  }

  startsWith(text: string): boolean {
    return this.path.startsWith(text);
  }

  endsWith(text: string): boolean {
    return this.path.endsWith(text);
  }

  contains(text: string): boolean {
    return this.path.includes(text);
  }

  /** `isChildOf` looks at any depth, and judges the cleaned paths. No path is its own child. */
  isChildOf(parent: FilePath): boolean {
    return !this.relativeChildPath(parent).isEmpty();
  }

  /** The result of `fileName` is empty after a trailing slash. */
  fileName(): string {
    return this.path.slice(this.path.lastIndexOf('/') + 1);
  }

  /** `baseName` returns the name up to the first dot. */
  baseName(): string {
    return this.fileName().replace(/\..*/s, '');
  }

  /** `completeBaseName` returns the name up to the dot of `suffix`. */
  completeBaseName(): string {
    const name = this.fileName();
    return name.includes('.') ? name.slice(0, -this.suffix().length - 1) : name;
  }

  /** `suffix` returns what follows the last dot. */
  suffix(): string {
    const name = this.fileName();
    if (name.endsWith(`.${formSuffix}`)) return formSuffix;
    return name.includes('.') ? name.slice(name.lastIndexOf('.') + 1) : '';
  }

  suffixView(): string {
    return this.suffix();
  }

  /** `completeSuffix` returns what follows the first dot. */
  completeSuffix(): string {
    return this.fileName().slice(this.baseName().length + 1);
  }

  /** `clear` returns the empty local path, since this one cannot change. */
  clear(): FilePath {
    return FilePath.of(localParts(''));
  }

  chopped(count: number): FilePath {
    return this.withStoredPath(this.path.slice(0, Math.max(0, this.path.length - count)));
  }

  /** `cleanPath` drops doubled slashes and resolves `.` and `..` by the text alone, whatever links there are. */
  cleanPath(): FilePath {
    return this.isEmpty() ? this : this.withStoredPath(joinSegments(cleanSegmentsOf(this)));
  }

  /** The result of `parentDir` is empty at the top, so that a walk upwards ends. */
  parentDir(): FilePath {
    const parent = parentPathOf(this);
    return parent === undefined ? this.clear() : this.withStoredPath(parent);
  }

  /** `pathAppended` joins with one slash, and does not clean. */
  pathAppended(tail: string): FilePath {
    if (!tail) return this;
    if (this.isEmpty()) return this.withNewPath(tail);
    const rest = (this.osType() === 'windows' ? forwardSlashes(tail) : tail).replace(/^\/+/, '');
    return this.withStoredPath(this.path + (this.endsWith('/') ? '' : '/') + rest);
  }

  stringAppended(text: string): FilePath {
    return this.withNewPath(this.path + text);
  }

  /**
   * `resolvePath` appends a relative tail and cleans. An absolute string stays on this device; a FilePath is
   * returned.
   */
  resolvePath(tail: FilePath | string): FilePath {
    if (typeof tail !== 'string')
      return tail.isAbsolutePath() ? tail : this.pathAppended(tail.path).cleanPath();
    const other = this.withNewPath(tail);
    // Among Unix names, `c:/x` is a file in the folder `c:`.
    const knowsDrives = this.osType() === 'windows' || hasDrive(this);
    const isAbsolute = knowsDrives ? other.isAbsolutePath() : other.startsWith('/');
    return (isAbsolute ? other : this.pathAppended(tail)).cleanPath();
  }

  /** The result is on the same device, and is empty unless this is a child of `parent`. */
  relativeChildPath(parent: FilePath): FilePath {
    const names = this.routeFrom(parent)?.names ?? [];
    return names.length > 0 && !names.includes('..') ? this.withStoredPath(names.join('/')) : this.clear();
  }

  /**
   * `relativePathFromDir` returns the way from a folder, with `..` and with no device. Where there is no way, it
   * returns this path itself.
   */
  relativePathFromDir(anchor: FilePath): FilePath {
    const route = this.routeFrom(anchor);
    return route ? FilePath.of(localParts(joinSegments(route))) : this;
  }

  withNewPath(path: string): FilePath {
    return this.withStoredPath(storedPath(this, path));
  }

  /** `withNewMappedPath` returns `other`'s path on this device. A Unix device gets `C:/dev` as `/c/dev`. */
  withNewMappedPath(other: FilePath): FilePath {
    return this.withNewPath(this.isSameDevice(other) ? other.path : mappedPath(this, other));
  }

  onDevice(deviceTemplate: FilePath): FilePath {
    return deviceTemplate.withNewMappedPath(this);
  }

  private withStoredPath(path: string): FilePath {
    return new FilePath(this.scheme, this.host, path);
  }

  private ignoresCase(): boolean {
    return this.osType() !== 'linux';
  }

  private routeFrom(anchor: FilePath): Segments | undefined {
    if (!this.isSameDevice(anchor) || anchor.isEmpty() || this.isEmpty()) return undefined;
    if (this.isAbsolutePath() !== anchor.isAbsolutePath()) return undefined;
    const route = routeBetween(cleanSegmentsOf(anchor), cleanSegmentsOf(this), this.ignoresCase());
    return route.root ? undefined : route;
  }

  private localTildeForm(): string | undefined {
    return this.osType() === 'windows' ? undefined : tildeForm(this, FilePath.home());
  }
}

/** `tildeForm` returns `~/src/a.c`, for a path in the home folder of its device. */
export function tildeForm(path: FilePath, home: FilePath): string | undefined {
  if (home.isRootPath() || home.isEmpty()) return undefined;
  if (path.isChildOf(home)) return `~/${path.relativeChildPath(home).path}`;
  return path.cleanPath().equals(home.cleanPath()) ? '~' : undefined;
}

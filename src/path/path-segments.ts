import { localParts, osOf, storedPath, type PathParts } from './path-parts';

export interface Segments {
  /** `root` is `/`, `//server/`, `C:/`, Qt's resource root `:/`, or nothing for a relative path. */
  readonly root: string;
  /** A name is never empty and never `.`. */
  readonly names: readonly string[];
}

const slashRoot = /^(\/\/[^/]+\/?|\/\/$|\/)/;
const localRoot = /^[a-z]?:\//i;
const bareDrive = /^[a-z]:$/i;

export function rootOf(parts: PathParts): string {
  const { scheme, path } = parts;
  const root = slashRoot.exec(path)?.[0];
  if (root !== undefined || scheme) return root ?? '';
  if (bareDrive.test(path) && osOf(parts) === 'windows') return path;
  return localRoot.exec(path)?.[0] ?? '';
}

export function segmentsOf(parts: PathParts): Segments {
  const root = rootOf(parts);
  const names = parts.path.slice(root.length).split('/');
  return { root, names: names.filter((name) => name !== '' && name !== '.') };
}

/** `cleanSegmentsOf` resolves `..` by the text alone. One that would climb above the root stays. */
export function cleanSegmentsOf(parts: PathParts): Segments {
  const { root, names } = segmentsOf({ ...parts, path: withoutLongPathPrefix(parts) });
  const kept: string[] = [];
  for (const name of names) {
    if (name === '..' && kept.length > 0 && kept.at(-1) !== '..') kept.pop();
    else kept.push(name);
  }
  return { root, names: kept };
}

export function joinSegments({ root, names }: Segments): string {
  return root + names.join('/') || '.';
}

/**
 * `parentPathOf` gives undefined where going up by the text ends: at a root, and at a `..` that cannot be resolved.
 */
export function parentPathOf(parts: PathParts): string | undefined {
  const written = segmentsOf(parts);
  // An inner `..` is left alone, since the name before it may be a link.
  const { root, names } = written.names.at(-1) === '..' ? cleanSegmentsOf(parts) : written;
  if (names.length === 0) return root || !parts.path ? undefined : '..';
  return names.at(-1) === '..' ? undefined : joinSegments({ root, names: names.slice(0, -1) });
}

/**
 * `routeBetween` returns the way from the folder `anchor` to `target`; all of `target` where their roots differ.
 */
export function routeBetween(anchor: Segments, target: Segments, ignoreCase: boolean): Segments {
  const closed = (root: string): string => root.replace(/[^/]$/, '$&/');
  if (!sameText(closed(anchor.root), closed(target.root), ignoreCase)) return target;
  const fork = anchor.names.findIndex(
    (name, index) => !sameText(name, target.names[index] ?? '', ignoreCase),
  );
  const shared = fork < 0 ? anchor.names.length : fork;
  return { root: '', names: [...anchor.names.slice(shared).map(() => '..'), ...target.names.slice(shared)] };
}

export function relativeRoute(absolutePath: string, absoluteAnchorPath: string): string {
  const target = cleanSegmentsOf(localParts(absolutePath));
  const anchor = cleanSegmentsOf(localParts(absoluteAnchorPath));
  return target.root && anchor.root ? joinSegments(routeBetween(anchor, target, false)) : '';
}

export function sameText(a: string, b: string, ignoreCase: boolean): boolean {
  return a === b || (ignoreCase && a.toLowerCase() === b.toLowerCase());
}

/** `//?/C:/dir` and `//?/UNC/server/share` are Windows' spellings for long paths. */
function withoutLongPathPrefix(parts: PathParts): string {
  if (!parts.path.startsWith('//?/') || parts.scheme) return parts.path;
  return storedPath(parts, parts.path.replace(/^\/\/\?\/UNC\//i, '//').replace(/^\/\/\?\/(?=[a-z]:)/i, ''));
}

import { joinPath, nameOf, parentOf, siblingOf } from '../engines/device-paths';
import type { FileEngine } from '../engines/file-engine';
import { FileError, unless, unlessMissing } from '../engines/file-error';
import type { FileInfo } from '../engines/file-info';

/** As many as Linux follows. */
const maxHops = 40;

export interface LinkEnd {
  readonly path: string;
  /** Absent when nothing is there. */
  readonly info?: FileInfo;
  /** The links on the way, starting with the given path. */
  readonly links: readonly string[];
}

/** Where a link's text points. */
export function linkDestination(link: string, text: string): string {
  return /^(\/|[a-z]:\/)/i.test(text) && (text.startsWith('/') || !link.startsWith('/'))
    ? text
    : siblingOf(link, text);
}

/** Follows the links at the end of a path, to a file that may not exist. */
export async function followLinks(
  engine: Pick<FileEngine, 'info' | 'readLink'>,
  start: string,
): Promise<LinkEnd> {
  const links: string[] = [];
  for (let path = start; links.length <= maxHops;) {
    const info = await unless(engine.info(path), 'notFound');
    if (info?.type !== 'link') return { path, info, links };
    if (links.includes(path)) break;
    links.push(path);
    path = linkDestination(path, await engine.readLink(path));
  }
  throw new FileError('loop');
}

/** The path of an existing folder with every link resolved. */
export async function canonicalFolder(engine: FileEngine, path: string): Promise<string> {
  return engine.extensions.canonicalFolder?.(path) ?? resolveEveryLink(engine, path);
}

/** The one name of the entry itself: a link at the end of the path stays a link. */
export async function canonicalEntry(engine: FileEngine, path: string): Promise<string> {
  const name = nameOf(path);
  if (['', '.', '..'].includes(name)) return canonicalFolder(engine, path);
  return joinPath(await canonicalFolder(engine, parentOf(path)), name);
}

/** Name by name, so it also serves a path whose end does not exist. */
export async function resolveEveryLink(engine: FileEngine, path: string): Promise<string> {
  const rootOf = (absolute: string): string => absolute.slice(0, absolute.indexOf('/') + 1);
  const namesOf = (absolute: string): string[] => absolute.slice(rootOf(absolute).length).split('/');
  let resolved = rootOf(path);
  let names = namesOf(path);
  for (let hops = 0, name = names.shift(); name !== undefined; name = names.shift()) {
    if (name === '' || name === '.') continue;
    resolved = name === '..' ? parentOf(resolved) : joinPath(resolved, name);
    if (name === '..' || (await unlessMissing(engine.info(resolved)))?.type !== 'link') continue;
    if (++hops > maxHops) throw new FileError('loop');
    const destination = linkDestination(resolved, await engine.readLink(resolved));
    resolved = rootOf(destination);
    names = [...namesOf(destination), ...names];
  }
  return resolved;
}

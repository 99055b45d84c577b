// This file follows symbolic links, with nothing but `info` and `readLink`.
import { settleAll } from '../base/async';
import { FileError, unless, unlessDeviceError, unlessMissing } from '../base/file-error';
import { ancestorsOf, isAtOrBelow, joinPath, parentOf, siblingOf } from '../path/device-paths';
import type { FileEngine } from './file-engine';
import type { FileInfo } from './file-info';

type LinkReader = Pick<FileEngine, 'info' | 'readLink'>;

/** Linux follows this many. */
export const maxHops = 40;

export interface LinkEnd {
  readonly path: string;
  /** `info` is absent when nothing is there. */
  readonly info?: FileInfo;
  /** `links` holds the links on the way, starting with the given path. */
  readonly links: readonly string[];
}

/** `linkDestination` returns where a link's text points. */
export function linkDestination(link: string, text: string): string {
  return /^(\/|[a-z]:\/)/i.test(text) && (text.startsWith('/') || !link.startsWith('/'))
    ? text
    : siblingOf(link, text);
}

/** `followLinks` follows the links at the end of a path, to a file that may not exist. */
export async function followLinks(engine: LinkReader, start: string): Promise<LinkEnd> {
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

/** Fails if `path`, or a folder between it and `top`, is a link. Without `top` it checks nothing. */
export async function refuseLinksBelow(
  engine: LinkReader,
  top: string | undefined,
  path: string,
): Promise<void> {
  if (top === undefined) return;
  const way = [path, ...ancestorsOf(path)].filter((one) => one !== top && isAtOrBelow(one, top));
  const infos = await settleAll(way.map((one) => unlessDeviceError(engine.info(one))));
  if (infos.some((info) => info?.type === 'link')) throw newLinkError();
}

export function newLinkError(): FileError {
  return new FileError('changed', 'It or a folder above it has been replaced by a link');
}

/** `resolveEveryLink` goes name by name, so it also serves a path whose end does not exist. */
export function resolveEveryLink(engine: LinkReader, path: string): Promise<string> {
  const isLink = async (at: string): Promise<boolean> =>
    (await unlessMissing(engine.info(at)))?.type === 'link';
  return resolveWith(async (at) => ((await isLink(at)) ? engine.readLink(at) : undefined), path);
}

/** `linkTextAt` gives undefined for what is not a link. */
export async function resolveWith(
  linkTextAt: (path: string) => Promise<string | undefined>,
  path: string,
): Promise<string> {
  const rootOf = (absolute: string): string => absolute.slice(0, absolute.indexOf('/') + 1);
  const namesOf = (absolute: string): string[] => absolute.slice(rootOf(absolute).length).split('/');
  let resolved = rootOf(path);
  let names = namesOf(path);
  for (let hops = 0, name = names.shift(); name !== undefined; name = names.shift()) {
    if (name === '' || name === '.') continue;
    resolved = name === '..' ? parentOf(resolved) : joinPath(resolved, name);
    const text = name === '..' ? undefined : await linkTextAt(resolved);
    if (text === undefined) continue;
    if (++hops > maxHops) throw new FileError('loop');
    const destination = linkDestination(resolved, text);
    resolved = rootOf(destination);
    names = [...namesOf(destination), ...names];
  }
  return resolved;
}

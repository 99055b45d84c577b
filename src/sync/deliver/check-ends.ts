import { settleAll } from '../../base/async';
import {
  during,
  FileError,
  intoItselfError,
  isConnectionFailure,
  unless,
  unlessDeviceError,
} from '../../base/file-error';
import type { Location } from '../../devices/device';
import type { FileEngine } from '../../engines/file-engine';
import type { FileInfo } from '../../engines/file-info';
import { linkDestination, resolveEveryLink, resolveWith } from '../../engines/links';
import { isAtOrBelow } from '../../path/device-paths';
import type { FilePath } from '../../path/file-path';
import { canonicalEntry } from '../../files/links';
import { areOneEntry } from '../../files/spelling';
import type { FileEnds } from './copy-job';

/** The two ends of a copy or a move. */
export interface CopyRoute {
  readonly operation: 'copy' | 'move';
  readonly from: FilePath;
  readonly to: FilePath;
  readonly source: Location;
  readonly destination: Location;
  readonly overwrite: boolean;
}

/**
 * `checkEnds` checks the source and the destination, in the same order for every engine. It returns the entry that
 * would be replaced.
 */
export async function checkEnds(route: CopyRoute): Promise<FileInfo | undefined> {
  const { source, destination } = route;
  const { info, existing } = await statEnds(route);
  const replacesContent = info.type === 'link' && existing && existing.type !== 'link';
  if (replacesContent && (await wouldDangle(destination, await source.engine.readLink(source.path))))
    throw danglingLinkError();
  return existing;
}

/** Fails if one end is the other or lies in it. A caller that may still follow a link checks that link itself. */
export async function statEnds(route: CopyRoute): Promise<{ info: FileInfo; existing?: FileInfo }> {
  const { source, destination } = route;
  const canonical = ({ engine, path }: Location): Promise<string | undefined> | undefined =>
    source.device === destination.device ? unlessDeviceError(canonicalEntry(engine, path)) : undefined;
  const results = [
    during(route.operation, route.from, source.engine.info(source.path)),
    during(`${route.operation} to`, route.to, unless(destination.engine.info(destination.path), 'notFound')),
    canonical(source),
    canonical(destination),
  ] as const;
  const [info, existing, outer, inner] = await settleAll(results);
  if (existing && !route.overwrite) throw new FileError('exists').during(`${route.operation} to`, route.to);
  if (outer && outer === inner) throw sameFileError();
  if (existing && outer && inner && (await areOneEntry(source.engine, outer, inner))) throw sameFileError();
  if (outer && inner && isAtOrBelow(inner, outer)) throw intoItselfError();
  if (inner && existing && info.target) await refuseLinkInto(source.engine, source.path, inner);
  return { info, existing };
}

/** Tells whether a link with this text, put in the place of the entry at `path`, would lead nowhere. */
export async function wouldDangle({ engine, path }: Location, text: string): Promise<boolean> {
  const place = await canonicalEntry(engine, path);
  const linkTextAt = async (at: string): Promise<string | undefined> => {
    if (at === place) return text;
    return (await engine.info(at)).type === 'link' ? engine.readLink(at) : undefined;
  };
  // Most links that dangle are found in one request. The walk finds those that lead through the replaced entry.
  if (!(await unlessDeviceError(engine.info(linkDestination(place, text))))) return true;
  return (await unlessDeviceError(resolveWith(linkTextAt, place))) === undefined;
}

export function danglingLinkError(): FileError {
  return new FileError('invalid', 'It is a link that would lead nowhere there, so what has its name is kept');
}

/** A link that replaces what it leads to, or leads into, would leave nothing but a loop. */
export async function refuseLinkInto(engine: FileEngine, link: string, replaced: string): Promise<void> {
  const [end, entry] = await settleAll([
    unlessDeviceError(resolveEveryLink(engine, link)),
    canonicalEntry(engine, replaced),
  ]);
  if (end === entry) throw sameFileError();
  if (end && isAtOrBelow(end, entry))
    throw new FileError('invalid', 'The link leads into the folder that it would replace');
}

/**
 * The device's own copy or rename runs without a check first, and its error does not say which path was wrong. This
 * finds out.
 */
export async function explainRefusal(route: CopyRoute, error: unknown): Promise<never> {
  if (!isConnectionFailure(error)) await checkEnds(route);
  throw error;
}

/** `blamingSource` is for a `catch`: marks a failure as the source's. */
export function blamingSource({ from }: CopyRoute): (error: unknown) => never {
  return (error) => {
    throw FileError.from(error).during('copy', from);
  };
}

export function endsOf(route: CopyRoute): FileEnds {
  return {
    source: route.source.engine,
    destination: route.destination.engine,
    isRemote: { source: route.from.needsDevice(), destination: route.to.needsDevice() },
    blameSource: blamingSource(route),
  };
}

export function sameFileError(): FileError {
  return new FileError('invalid', 'The two paths are the same file');
}

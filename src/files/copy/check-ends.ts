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
import { followLinks, linkDestination, resolveEveryLink } from '../../engines/links';
import { isAtOrBelow } from '../../path/device-paths';
import type { FilePath } from '../../path/file-path';
import { canonicalEntry } from '../links';
import { areOneEntry } from '../spelling';
import type { FileEnds } from './copy-job';

/** `Route` is the two ends of a copy or a move. */
export interface Route {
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
export async function checkEnds(route: Route): Promise<FileInfo | undefined> {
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
  if (info.type === 'link' && existing && existing.type !== 'link' && (await wouldDangle(route)))
    throw new FileError('invalid', 'The link would lead nowhere from there, so it replaces nothing');
  return existing;
}

/** Whether the source, a link, would lead to nothing but itself once it is at the destination. */
export async function wouldDangle({ source, destination }: Route): Promise<boolean> {
  const start = linkDestination(destination.path, await source.engine.readLink(source.path));
  const end = await unlessDeviceError(followLinks(destination.engine, start));
  return !end?.info || end.path === destination.path;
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
export async function explainRefusal(route: Route, error: unknown): Promise<never> {
  if (!isConnectionFailure(error)) await checkEnds(route);
  throw error;
}

/** `blamingSource` is for a `catch`: marks a failure as the source's. */
export function blamingSource({ from }: Route): (error: unknown) => never {
  return (error) => {
    throw FileError.from(error).during('copy', from);
  };
}

export function endsOf(route: Route): FileEnds {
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

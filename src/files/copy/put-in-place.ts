import type { Site } from '../../devices/devices';
import type { Repair } from '../../devices/repair-journal';
import { nameOf, siblingOf } from '../../engines/device-paths';
import { failedWith, FileError, isLinkFailure, unless, unlessMissing } from '../../engines/file-error';
import type { FileInfo } from '../../engines/file-info';
import { confirmed, settleAll } from '../../engines/promises';
import { isTemporaryName, temporaryName } from '../../engines/temporary-names';
import { canonicalEntry } from '../links';
import { discard, refuseBarredTree, refuseUnsafeRemoval, removeSurveyed } from '../remove';
import { areOneEntry } from '../spelling';
import { survey } from './survey';

type PutBack = Extract<Repair, { kind: 'putBack' }>;

/** Renames `from` to the site. What is there already goes only once its successor has the name. */
export async function putInPlace(
  site: Site,
  from: string,
  overwrite: boolean,
  beforeReplacing?: () => Promise<unknown>,
): Promise<void> {
  const { engine, path: to } = site;
  try {
    return await engine.rename(from, to);
  } catch (error) {
    if (!failedWith(error, 'exists')) throw error;
    if (nameOf(from) !== nameOf(to) && (await areOneEntry(engine, from, to)))
      return changeSpelling(site, from);
    if (!overwrite) throw error;
  }
  const [source, existing] = await settleAll([engine.info(from), engine.info(to), beforeReplacing?.()]);
  // Renaming one hard link over another does nothing at all.
  const isOneFile = source.id !== undefined && source.id === existing.id && source.volume === existing.volume;
  if (existing.type === 'directory') await refuseUnsafeRemoval(engine, to);
  else if (source.type !== 'directory' && !isOneFile) {
    if (await unless(confirmed(engine.renameOverwrite(from, to)), 'unsupported')) return;
  }

  // Either path may lead through what is about to be moved aside.
  const [realFrom, realTo] = await settleAll([canonicalEntry(engine, from), canonicalEntry(engine, to)]);
  try {
    await swapIn({ ...site, path: realTo }, realFrom, source);
  } catch (error) {
    if (!failedWith(error, 'crossDevice') || !isTemporaryName(nameOf(from))) throw error;
    // An overlay cannot set a folder of a lower layer aside. Its successor is a checked copy that stands beside it.
    const old = await survey(engine, realTo);
    await refuseBarredTree(engine, old);
    await removeSurveyed(engine, old);
    await engine.rename(realFrom, realTo);
  }
}

/** To a file system that ignores case, a rename to another spelling of the same name is no change. */
function changeSpelling(site: Site, from: string): Promise<void> {
  return withSetAside({ ...site, path: from }, undefined, (aside) => site.engine.rename(aside, site.path));
}

function swapIn(site: Site, from: string, { type, size, modified }: FileInfo): Promise<void> {
  return withSetAside(site, { type, size, modified }, async (aside) => {
    await site.engine.rename(from, site.path);
    await discardReplaced(site, aside);
  });
}

/** The replacement has happened, whatever becomes of what was replaced. */
export async function discardReplaced({ device, engine, path }: Site, aside: string): Promise<void> {
  try {
    await discard(engine, aside);
  } catch (error) {
    if (isLinkFailure(error)) throw error;
    device.context.warn(
      `${path} on ${device.name} was replaced. Some of its old content could not be deleted, and is in ${aside}.`,
    );
  }
}

/** Runs the job while what is at the site has a temporary name. If the job fails, it gets its own name back. */
export async function withSetAside(
  site: Site,
  successor: PutBack['successor'],
  job: (aside: string) => Promise<void>,
): Promise<void> {
  const { device, engine, path } = site;
  const repair: PutBack = { kind: 'putBack', path, aside: siblingOf(path, temporaryName()), successor };
  const entry = await device.repairs.record(repair);
  try {
    await engine.rename(path, repair.aside);
    await job(repair.aside);
    entry.remove();
  } catch (error) {
    if (!isLinkFailure(error) && (await confirmed(putBack(site, repair)).catch(() => false))) {
      entry.remove();
      throw error;
    }
    void device.repairs.schedule(entry);
    throw FileError.from(error).adding(
      `Until Device FS has cleaned up, what was at ${path} may be in ${repair.aside}`,
    );
  }
}

export async function putBack(site: Site, { aside, successor }: PutBack): Promise<void> {
  const { engine, path } = site;
  const [old, now] = await settleAll([aside, path].map((one) => unlessMissing(engine.info(one))));
  if (!old) return;
  if (!now) return engine.rename(aside, path);
  // Much later, something else may have the name.
  if (now.type !== successor?.type || now.size !== successor.size || now.modified !== successor.modified)
    throw new FileError('exists', 'Something else has its name now');
  await discardReplaced(site, aside);
}

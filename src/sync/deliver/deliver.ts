import { ignore, succeeded } from '../../base/async';
import { during, isConnectionFailure, unless } from '../../base/file-error';
import type { Location } from '../../devices/device';
import type { FileInfo } from '../../engines/file-info';
import { refuseLinksBelow } from '../../engines/links';
import { temporaryName } from '../../engines/temporary-names';
import { foldedPath, nameOf, parentOf, siblingOf } from '../../path/device-paths';
import { discardTemporary } from '../../files/remove';
import { areOneEntry } from '../../files/spelling';
import { endsOf, refuseLinkInto, sameFileError, type CopyRoute } from './check-ends';
import { confirmContent } from './confirm-content';
import type { CopyJob, Delivery } from './copy-job';
import { copyTree } from './copy-tree';
import { withoutInheritedAccess } from './inheritance';
import { warnOfLostPrivacy } from './lost-privacy';
import { Metadata } from './metadata';
import { checkLinkTarget } from './names';
import { putInPlace } from '../../files/put-in-place';
import { everyEntry, withoutAcls, type Tree } from '../../files/tree';
import { unpack } from './unpack';

/** For more files than this, one sync of their volume is quicker than one for each. */
const mostSyncedEach = 32;

/**
 * Streams a scanned tree through this computer. The copy gets its name only when it is complete and synced. The result
 * tells whether its parent folder has been synced too. If not, the caller syncs that once, after all its deliveries.
 */
export function deliver(route: CopyRoute, job: CopyJob, delivery: Delivery): Promise<boolean> {
  const { source, destination } = route;
  const { existing, durable, inherits = false, takesPresentTime, reconnect, onLeftOut, onCopied } = delivery;
  const isOneDevice = source.device === destination.device;
  const deliverTo = async (temporary: string): Promise<boolean> => {
    const { tree, usesDefaultModes } = await chooseModes(route, delivery);
    const metadata = new Metadata({ inherits, isOneDevice, usesDefaultModes, takesPresentTime });
    if (await unpack(route, job, { ...delivery, tree }, metadata, temporary)) return true;
    const mayRenameSynced = !!destination.engine.optional.renameSynced && !existing;
    // Syncing a whole volume seldom reports errors. A move deletes its source, so it syncs each file instead.
    const syncsVolume = mayRenameSynced && !durable && hasMoreEntries(tree, mostSyncedEach);
    const ends = {
      ...endsOf(route),
      ...{ reconnect, onLeftOut, onCopied, metadata },
      syncsEach: !syncsVolume,
      checkLinkTarget: (target: string) => checkLinkTarget(route.from, route.to, target),
    };
    await copyTree(job, ends, tree, temporary, delivery.content);
    if (durable) await confirmContent(source, tree, { ...destination, path: temporary }, job.signal);
    await refuseLinksBelow(destination.engine, delivery.linkFreeBelow, parentOf(destination.path));
    job.throwIfStopped();
    if (destination.engine.hidesModes) job.hasWarnedOfPrivacy ||= warnOfLostPrivacy(source, tree);
    // On a remote device, `renameSynced` syncs the folder without a further round trip.
    const renamesSynced = mayRenameSynced && (syncsVolume || ends.isRemote.destination);
    if (renamesSynced && (await renameSynced(route, temporary, syncsVolume))) return true;
    // The source may be on the same machine under another name, where `checkEnds` cannot see what it leads to.
    if (existing && tree.info.type === 'link' && !isOneDevice)
      await refuseLinkInto(destination.engine, temporary, destination.path);
    await putCopyInPlace(route, temporary, existing);
    return false;
  };
  return withTemporary(route, (temporary) => deliverTo(temporary).catch((error: unknown) => job.fail(error)));
}

function hasMoreEntries(tree: Tree, count: number): boolean {
  const entries = everyEntry(tree);
  for (let seen = 0; seen <= count; seen++) if (entries.next().done) return false;
  return true;
}

/** Resolves to false if the caller must fall back to the plain rename, as when the name has been taken meanwhile. */
async function renameSynced(
  { destination, to }: CopyRoute,
  temporary: string,
  syncsVolume: boolean,
): Promise<boolean> {
  const renaming = destination.engine.optional.renameSynced?.(temporary, destination.path, syncsVolume);
  return !!renaming && !!(await during('copy to', to, unless(succeeded(renaming), 'exists', 'crossDevice')));
}

/** From a source without modes, a file takes the mode of the one that it replaces, and anything else the defaults. */
async function chooseModes(
  route: CopyRoute,
  { tree, existing, inherits }: Delivery,
): Promise<{ tree: Tree; usesDefaultModes: boolean }> {
  const { source, destination } = route;
  // Within one device that lacks modes, the mode is still copied, since it carries the read-only attribute.
  const lacksModes = source.engine.lacksModes === true && source.device !== destination.device;
  if (!lacksModes)
    return { tree: inherits ? tree : await withoutInheritedAccess(route, tree), usesDefaultModes: false };
  if (tree.info.type !== 'file' || existing?.type !== 'file') return { tree, usesDefaultModes: true };
  const replaced = { ...tree, path: destination.path, info: existing };
  const { mode } = (await withoutAcls(destination.engine, destination.path, replaced)).info;
  return { tree: { ...tree, info: { ...tree.info, mode: mode & 0o777 } }, usesDefaultModes: false };
}

/** `putCopyInPlace` gives a finished copy its name. `existing` is what has that name now. */
export async function putCopyInPlace(
  route: CopyRoute,
  temporary: string,
  existing: FileInfo | undefined,
): Promise<void> {
  const { source, destination } = route;
  // Two mounts of one folder, or two names for one machine, can hide that both paths are one file. Our temporary
  // file then shows at both.
  if (existing && foldedPath(nameOf(source.path)) === foldedPath(nameOf(destination.path))) {
    const besideSource = source.engine.info(siblingOf(source.path, nameOf(temporary)));
    const isOneFolder = await unless(besideSource, 'notFound', 'notADirectory');
    if (isOneFolder && (await isOneName(destination, nameOf(source.path)))) throw sameFileError();
  }
  await during('copy to', route.to, putInPlace(destination, temporary, route.overwrite));
}

function isOneName({ engine, path }: Location, name: string): Promise<boolean> {
  return areOneEntry(engine, path, siblingOf(path, name));
}

/** `withTemporary` gives `work` a free path beside the destination, and leaves nothing there if that fails. */
export async function withTemporary<T>(
  { from, destination }: CopyRoute,
  work: (temporary: string) => Promise<T>,
): Promise<T> {
  const { device } = destination;
  const temporary = siblingOf(destination.path, temporaryName());
  const entry = await device.repairs.record({ kind: 'remove', path: temporary });
  try {
    const result = await work(temporary);
    entry.remove();
    return result;
  } catch (error) {
    // When the two are different devices, it may have been the source's connection that failed.
    const mayBeUp = !isConnectionFailure(error) || error.path === from || error.reason === 'protocol';
    if (mayBeUp && (await succeeded(discardTemporary(destination.engine, temporary)).catch(ignore)))
      entry.remove();
    else void device.repairs.schedule(entry);
    throw error;
  }
}

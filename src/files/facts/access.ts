import { ignore, succeeded } from '../../base/async';
import { FileError, unless, unlessDeviceError } from '../../base/file-error';
import type { Location } from '../../devices/device';
import type { FileEngine } from '../../engines/file-engine';
import type { FileInfo } from '../../engines/file-info';
import { canonicalFolder } from '../links';
import { identityOf, trialFile, type UserIds } from './identity';
import { mountHolding, mountTable } from './mounts';

const bits = { write: 0o2, execute: 0o1 };

/**
 * `checkWritable` opens the file for writing and changes nothing. Only that test respects ACLs, mounts and server
 * rules alike.
 */
export async function checkWritable(engine: FileEngine, path: string, { mode }: FileInfo): Promise<void> {
  const opening = engine.open(path, { access: 'write' });
  const handle = await (engine.cannotWrite ? opening : unless(opening, 'unsupported'));
  handle?.close().catch(ignore);
  // Where opening would change the file, its mode decides.
  if (!handle && !(mode & 0o222)) throw new FileError('permission');
}

export async function mayWriteFile({ engine, path }: Location, info: FileInfo): Promise<boolean> {
  return (await unlessDeviceError(succeeded(checkWritable(engine, path, info)))) ?? false;
}

export async function mayWriteFolder(
  { engine, path }: Omit<Location, 'device'>,
  info: FileInfo,
): Promise<boolean> {
  const { mayAccess } = engine.optional;
  const isAllowed = async (): Promise<boolean> => {
    if (mayAccess)
      return (await Promise.all([mayAccess(path, 'write'), mayAccess(path, 'execute')])).every(Boolean);
    const identity = await identityOf(engine);
    if (!identity) return (await trialFile(engine, path)) !== undefined;
    return identity.uid === 0 || modeAllows(info, identity, bits.write | bits.execute);
  };
  const [allowed, isReadOnly] = await Promise.all([isAllowed(), isOnReadOnlyMount(engine, path)]);
  return allowed && !isReadOnly;
}

export async function mayExecute({ engine, path }: Location, info: FileInfo): Promise<boolean> {
  if ((info.mode & 0o111) === 0) return false;
  if (engine.optional.mayAccess) return engine.optional.mayAccess(path, 'execute');
  const identity = await identityOf(engine);
  return !identity || identity.uid === 0 || modeAllows(info, identity, bits.execute);
}

function modeAllows({ mode, uid, gid = -1 }: FileInfo, identity: UserIds, wanted: number): boolean {
  const shift = uid === identity.uid ? 6 : identity.groups.includes(gid) ? 3 : 0;
  return ((mode >> shift) & wanted) === wanted;
}

/** BusyBox's `test -w` goes by the mode alone. */
async function isOnReadOnlyMount(engine: FileEngine, folder: string): Promise<boolean> {
  const [table, canonical = folder] = await Promise.all([
    mountTable(engine),
    unlessDeviceError(canonicalFolder(engine, folder)),
  ]);
  return mountHolding(table, canonical)?.isReadOnly ?? false;
}

// Writing into the file itself, for when a rename would lose something: a hard link, the owner, a bind mount.
import { randomUUID } from 'node:crypto';
import { mkdir, open, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { Site } from '../../devices/devices';
import { nameOf } from '../../engines/device-paths';
import type { SaveRequest } from '../../engines/extensions';
import type { FileEngine, FileHandle } from '../../engines/file-engine';
import { FileError, isLinkFailure, unless, unlessRefused } from '../../engines/file-error';
import type { FileInfo } from '../../engines/file-info';
import { ignore, settleAll, within } from '../../engines/promises';
import { writeAndClose, writeWhole } from '../pipelining';
import { readWhole } from '../read';
import { versionOf } from './versions';

/** How long a failed save waits for a new connection, so that it can report the old content as back. */
const repairWaitMs = 5000;

export async function writeInPlace(site: Site, old: FileInfo, request: SaveRequest): Promise<FileInfo> {
  const { device, engine, path } = site;
  const { data, expected } = request;
  const [, before] = await settleAll([
    engine.open(path, { access: 'write' }).then((handle) => void handle.close().catch(ignore)),
    unless(readWhole(engine, path, Infinity, old), 'permission'),
  ]);
  // Of a file that may be written and not read, there is nothing to keep.
  if (!before) return overwrite(engine, path, data, old);
  const { digest } = versionOf(before.data);
  if (expected?.every((version) => version.digest !== digest)) throw new FileError('changed');

  const copy = await keepCopy(device.context.recoveryFolder, nameOf(path), before.data);
  try {
    const info = await overwrite(engine, path, data, old);
    await rm(copy);
    return info;
  } catch (error) {
    const whereItIs = `Its old content is kept in ${copy}`;
    const restore = async (through: FileEngine): Promise<boolean> => {
      const isWhole = await unlessRefused(putBack(through, path, before.data, data, old));
      if (isWhole) await rm(copy, { force: true });
      else device.context.warn(`A failed save may have damaged ${path} on ${device.name}. ${whereItIs}.`);
      return isWhole === true;
    };
    let isRestored = !isLinkFailure(error) && (await restore(engine).catch(ignore));
    if (isLinkFailure(error) || isRestored === undefined) {
      const repairing = device.repairLater(async (through) => (isRestored = await restore(through)));
      await within(repairWaitMs, repairing, ignore);
    }
    if (isRestored) throw error;
    throw FileError.from(error).adding(`The file may be half written until the device is back. ${whereItIs}`);
  }
}

async function overwrite(
  engine: FileEngine,
  path: string,
  data: Uint8Array,
  old: FileInfo,
): Promise<FileInfo> {
  if (data.length > old.size) {
    // Growing comes first, so that a full disk is met before a byte of the old content has gone.
    const growth = data.subarray(old.size);
    const handle = await engine.open(path, { access: 'write', bulkBytes: growth.length });
    await writeAndClose(handle, growth, () => handle.sync(), old.size);
  }
  const finish = async (handle: FileHandle): Promise<FileInfo> => {
    const [, , , info] = await settleAll([
      handle.resize(data.length),
      handle.sync(),
      // Writing clears setuid and setgid.
      old.mode & 0o6000 && unlessRefused(handle.setPermissions(old.mode)),
      handle.info(),
    ]);
    return info;
  };
  return writeWhole(engine, path, {}, data.subarray(0, old.size), finish);
}

/** Resolves to whether the file is whole again. Content that is not our half-done work is left alone. */
async function putBack(
  engine: FileEngine,
  path: string,
  before: Buffer,
  after: Uint8Array,
  old: FileInfo,
): Promise<boolean> {
  const { data: now } = await readWhole(engine, path, Infinity);
  if (now.equals(before) || now.equals(after)) return true;
  const isOurs = (byte: number, at: number): boolean =>
    byte === before[at] || byte === after[at] || (byte === 0 && at >= before.length);
  const [shortest = 0, longest = 0] = [before.length, after.length].sort((one, other) => one - other);
  if (now.length < shortest || now.length > longest || !now.every(isOurs)) return false;
  await overwrite(engine, path, before, { ...old, size: now.length });
  return true;
}

async function keepCopy(folder: string, name: string, content: Buffer): Promise<string> {
  const stamp = new Date().toISOString().replaceAll(':', '-');
  const path = join(
    folder,
    `${stamp}-${randomUUID().slice(0, 6)}-${name.replace(/[^\w.-]/g, '_').slice(-100)}`,
  );
  await mkdir(folder, { recursive: true, mode: 0o700 });
  const file = await open(path, 'w', 0o600);
  try {
    await file.writeFile(content);
    await file.sync();
  } finally {
    await file.close();
  }
  return path;
}

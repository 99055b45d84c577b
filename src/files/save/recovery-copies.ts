// This file keeps old content, on this computer or in a backup on the device: that of files which a write in place may
// have torn, and what has lost a conflict on a side without a trash.
import { randomUUID } from 'node:crypto';
import { lstat, mkdir, open, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { clock } from '../../base/clock';
import { unlessMissing } from '../../base/file-error';
import type { DevicePath } from '../../devices/device';
import type { DevicesContext } from '../../devices/handler';
import { JournalEntry } from '../../devices/repair-journal';
import { native } from '../../engines/local/node-fs';
import { nameOf } from '../../path/device-paths';
import { FilePath } from '../../path/file-path';

const stampAndMark = /^[\dTZ.-]{24}-[\da-f]{6}-/;

export interface RecoveryCopy {
  /** `path` is where the old content is. */
  readonly path: FilePath;
  /** `name` is the file's name, as well as it is known. */
  readonly name: string;
  /** `original` is absent for a copy that has no record, as those of version 1 of the stored formats. */
  readonly original?: FilePath;
  readonly keptAt: number;
  readonly record?: JournalEntry;
}

/** `keepRecoveryCopy` resolves to the copy's local path, once it is on storage. */
export async function keepRecoveryCopy(folder: string, name: string, content: Buffer): Promise<string> {
  const path = await freePathIn(folder, name);
  const file = await open(path, 'w', 0o600);
  try {
    await file.writeFile(content);
    await file.sync();
  } finally {
    await file.close();
  }
  return path;
}

/** Has `fill` put the entry at `original` into the recovery folder, and records where it came from. */
export async function keepForRecovery(
  { device, path: original }: DevicePath,
  fill: (path: FilePath) => Promise<void>,
): Promise<RecoveryCopy> {
  const name = nameOf(original);
  const copy = await native(freePathIn(device.context.recoveryFolder, name));
  const path = FilePath.fromUserInput(copy);
  await fill(path);
  const record = await device.repairs.record({ kind: 'restore', path: original, copy });
  record.keep(undefined);
  return { path, name, original: device.root.withNewPath(original), keptAt: record.createdAt, record };
}

async function freePathIn(folder: string, name: string): Promise<string> {
  const stamp = new Date(clock.date()).toISOString().replaceAll(':', '-');
  await mkdir(folder, { recursive: true, mode: 0o700 });
  // Windows takes no name that ends with a dot.
  return join(
    folder,
    `${stamp}-${randomUUID().slice(0, 6)}-${name.replace(/[^\w.-]|\.$/g, '_').slice(-100)}`,
  );
}

/** `listRecoveryCopies` gives the newest first. It connects to no device. */
export async function listRecoveryCopies(context: DevicesContext): Promise<RecoveryCopy[]> {
  const copies: RecoveryCopy[] = [];
  const recordsByCopy = new Map<string, JournalEntry>();
  const describe = (record: JournalEntry): Omit<RecoveryCopy, 'path'> => {
    const { scheme, host, repair } = record.stored;
    const original = FilePath.fromParts(scheme, host, repair.path);
    return { name: original.fileName(), original, keptAt: record.createdAt, record };
  };
  for (const record of JournalEntry.unattended(context.journalFolder)) {
    const { scheme, host, repair, backup } = record.stored;
    if (repair.kind === 'restore') recordsByCopy.set(repair.copy, record);
    if (backup) copies.push({ ...describe(record), path: FilePath.fromParts(scheme, host, backup) });
  }
  for (const name of (await unlessMissing(native(readdir(context.recoveryFolder)))) ?? []) {
    const file = join(context.recoveryFolder, name);
    const [path, record] = [FilePath.fromUserInput(file), recordsByCopy.get(file)];
    const stats = await unlessMissing(native(lstat(file)));
    if (stats && record) copies.push({ ...describe(record), path });
    else if (stats) copies.push({ path, name: name.replace(stampAndMark, ''), keptAt: stats.mtimeMs });
  }
  return copies.sort((one, other) => other.keptAt - one.keptAt);
}

// This file keeps the old content of files that a write in place may have torn: on this computer, or in a backup on
// the device.
import { randomUUID } from 'node:crypto';
import { mkdir, open, readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { unlessMissing } from '../../base/file-error';
import type { DevicesContext } from '../../devices/handler';
import { JournalEntry } from '../../devices/repair-journal';
import { native } from '../../engines/local/node-fs';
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
    const stats = await unlessMissing(native(stat(file)));
    if (stats && record) copies.push({ ...describe(record), path });
    else if (stats) copies.push({ path, name: name.replace(stampAndMark, ''), keptAt: stats.mtimeMs });
  }
  return copies.sort((one, other) => other.keptAt - one.keptAt);
}

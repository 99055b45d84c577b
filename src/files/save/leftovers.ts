import { settleAll } from '../../base/async';
import { unless, unlessMissing } from '../../base/file-error';
import type { Location } from '../../devices/device';
import type { FileEngine } from '../../engines/file-engine';
import { followLinks } from '../../engines/links';
import { versionOf } from '../../engines/versions';
import { joinPath, parentOf } from '../../path/device-paths';
import { readWhole } from '../read';

export function backupNameFor(temporaryName: string): string {
  return `${temporaryName}.old`;
}

/** The home folder comes first because /tmp seldom survives a power cut. */
export function scratchFoldersOf(engine: FileEngine): string[] {
  return [engine.account.home, '/tmp'];
}

/**
 * `cleanUpSave` removes what a failed save has left. It resolves to the backup's path instead, if the file may need
 * it.
 */
export async function cleanUpSave(
  { engine, path }: Location,
  { temporaryName, digest }: { temporaryName: string; digest?: string },
): Promise<string | undefined> {
  const file = (await unlessMissing(followLinks(engine, path)))?.path ?? path;
  const isThere = (at: string): Promise<object | undefined> =>
    unless(engine.info(at), 'notFound', 'notADirectory', 'permission');
  const removeIfThere = async (at: string): Promise<unknown> =>
    (await isThere(at)) && unlessMissing(engine.remove(at));
  const clear = async (folder: string): Promise<string | undefined> => {
    const backup = joinPath(folder, backupNameFor(temporaryName));
    await settleAll([joinPath(folder, temporaryName), `${backup}.part`].map(removeIfThere));
    // A backup outlives its save only when a write in place was stopped in the middle.
    const old = (await isThere(backup)) && (await unlessMissing(readWhole(engine, backup, Infinity)));
    if (!old) return undefined;
    const now = await unlessMissing(readWhole(engine, file, Infinity));
    if (!now || !(now.data.equals(old.data) || versionOf(now.data).digest === digest)) return backup;
    await removeIfThere(backup);
    return undefined;
  };
  const backups = await settleAll([...new Set([parentOf(file), ...scratchFoldersOf(engine)])].map(clear));
  return backups.find(Boolean);
}

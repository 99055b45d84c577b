import { ignore } from '../../base/async';
import { isConnectionFailure, unlessMissing } from '../../base/file-error';
import type { SaveRules } from '../../engines/optional';
import { versionOf } from '../../engines/versions';
import { canonicalPath } from '../../files/links';
import { bringBack, dropLoser, isInTrash, keepCopy } from '../../trash/losers';
import type { FilePath } from '../../path/file-path';
import type { Services } from '../services';

/**
 * Runs a save that the user has chosen over a change on the device. That change may be the only copy of somebody's
 * work, so it is kept first, and a message offers Undo. With `digest`, any other content fails with `changed`.
 */
export async function overwriteKeepingLoser<T>(
  { devices, notices }: Services,
  { path, data, digest }: { path: FilePath; data: Uint8Array; digest?: string },
  save: (rules: Partial<SaveRules>) => Promise<T>,
): Promise<T> {
  const loser = await unlessMissing(
    canonicalPath(devices, path).then((file) => keepCopy(devices, file, digest)),
  );
  if (!loser) return save({ overwrite: false });
  const saved = await save({ expected: [loser.version] }).catch(async (error: unknown) => {
    if (!isConnectionFailure(error)) await dropLoser(devices, loser.kept).catch(ignore);
    throw error;
  });
  const device = await devices.deviceOf(path);
  const { identity } = device.connector;
  const winner = new Map([['', versionOf(data).digest]]);
  const place = isInTrash(loser.kept) ? 'in the trash' : 'among the recovery copies';
  notices.inform(`Overwrote ${path.displayName()}. The device's version is ${place}.`, {
    async Undo() {
      await device.require(identity, 'The file was overwritten on another device.');
      await bringBack(devices, loser, winner, { keepsWinner: true });
    },
  });
  return saved;
}

// This file holds what the two answers to a conflict share, Take the Device's, and Undo. Overwrite is in overwrites.ts.
import pLimit from 'p-limit';
import { settleAll } from '../base/async';
import { concernsOneEntry, failedWith, type FileError } from '../base/file-error';
import type { Devices } from '../devices/devices';
import { versionOf } from '../engines/versions';
import { joinRelative } from '../path/device-paths';
import { copy } from '../sync/copy/copy';
import { ensureFolder } from '../files/folders';
import { readFile } from '../files/read';
import { saveFile } from '../files/save/save';
import { looksAsShown } from '../sync/transfer/as-shown';
import { bringBack, keepCopy, type Loser, type Winner } from '../trash/losers';
import { failed, planDeployment, type Deployment, type Step } from './plan';
import type { DeployRecord } from '../sync/record';

const filesAtOnce = 8;

/** What an answer has replaced or removed, on either side. */
export interface Loss {
  /** The path is relative to the two folders. */
  readonly path: string;
  readonly loser: Loser;
  readonly winner: Winner;
}

export interface TakeOutcome {
  readonly taken: string[];
  readonly losses: Loss[];
  readonly failed: Step[];
}

/** A conflict may wait for its answer for hours, and that answer does not cover a later edit on the device. */
export function isAsShown(now: Step, shown: Step | undefined): shown is Step {
  if (!shown || now.action !== 'conflict' || !now.local !== !shown.local) return false;
  if (now.obstacle !== shown.obstacle || !looksAsShown(now.obstacleInfo, shown.obstacleInfo)) return false;
  return now.expected && shown.expected
    ? now.expected === shown.expected
    : looksAsShown(now.remote, shown.remote);
}

export function canBeTaken({ remote, obstacle }: Step): boolean {
  return remote?.type === 'file' && !obstacle;
}

/** Resolves to what is in conflict at these paths now. Planning also records the files that both sides have alike. */
export async function conflictsAt(
  devices: Devices,
  deployment: Deployment,
  record: DeployRecord,
  only: readonly string[],
): Promise<Step[]> {
  const { steps } = await planDeployment(devices, { ...deployment, only, readsDevice: true }, record);
  await record.save();
  return steps.filter(({ action }) => action === 'conflict');
}

/**
 * Puts the device's files in place of the local ones, where both are still the versions that were shown. It fills
 * `outcome` as it goes, so that the losses are known after a failure too.
 */
export async function takeFromDevice(
  devices: Devices,
  deployment: Deployment,
  record: DeployRecord,
  { shown, outcome, signal }: { shown: readonly Step[]; outcome: TakeOutcome; signal?: AbortSignal },
): Promise<void> {
  const byPath = new Map(shown.map((step) => [step.path, step]));
  const take = async ({ path, sent, expected }: Step): Promise<void> => {
    signal?.throwIfAborted();
    const [mine, theirs] = [deployment.from.pathAppended(path), deployment.to.pathAppended(path)];
    if (sent) {
      const { data } = await readFile(devices, theirs);
      const { digest } = versionOf(data);
      if (expected && digest !== expected) return;
      const loser = await keepCopy(devices, mine, sent.digest);
      await saveFile(devices, mine, data, { create: true, overwrite: true, expected: [loser.version] });
      outcome.losses.push({ path, loser, winner: new Map([['', digest]]) });
    } else {
      await ensureFolder(devices, mine.parentDir());
      await copy(devices, theirs, mine, { overwrite: false });
    }
    outcome.taken.push(path);
  };
  const wanted = (await conflictsAt(devices, deployment, record, [...byPath.keys()])).filter((step) => {
    const seen = byPath.get(step.path);
    return isAsShown(step, seen) && canBeTaken(step) && step.sent?.digest === seen.sent?.digest;
  });
  const limit = pLimit(filesAtOnce);
  await settleAll(
    wanted.map((step) =>
      limit(take, step).catch((error: unknown) => {
        if (!concernsOneEntry(error)) throw error;
        if (!failedWith(error, 'changed')) outcome.failed.push(failed(step.path, error));
      }),
    ),
  );
}

/** Brings the losers back, and resolves to the failures. Each path is a conflict again, so no save sends over the other side. */
export async function undoLosses(
  devices: Devices,
  record: DeployRecord,
  losses: readonly Loss[],
): Promise<FileError[]> {
  const pathsOf = ({ path, winner }: Loss): string[] =>
    [...winner.keys()].map((below) => (below ? joinRelative(path, below) : path));
  const before = new Map(record.files);
  for (const path of losses.flatMap(pathsOf)) record.set(path, undefined);
  await record.save();
  const failures: FileError[] = [];
  const undo = (loss: Loss): Promise<void> =>
    bringBack(devices, loss.loser, loss.winner).catch((error: unknown) => {
      if (!concernsOneEntry(error)) throw error;
      for (const path of pathsOf(loss)) record.set(path, before.get(path));
      failures.push(error);
    });
  const limit = pLimit(filesAtOnce);
  await settleAll(losses.map((loss) => limit(undo, loss)));
  await record.save();
  return failures;
}

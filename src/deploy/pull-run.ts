// This file brings the device's files home. Each local file that it replaces is kept, since no other side has that version.
import { failedWith } from '../base/file-error';
import { apply, Outcome } from '../sync/apply';
import type { Observers } from '../sync/deliver/copy-job';
import { isSameVersion } from '../sync/expectations';
import { clashAt, hasContent, type Side } from '../sync/pair';
import { readDigests } from '../sync/plan';
import { innermost, withAction, type Change } from '../sync/reconcile';
import { keepTargets, type Loss } from './losses';
import { conflictsIn, type Job } from './plan';
import { planPull } from './pull-plan';

/** It is filled as the work goes on, so it also tells what was done before a failure. */
export class PullOutcome {
  readonly pulled: string[] = [];
  /** The files that have changed on both sides. These changes have the device as their source. */
  readonly conflicts: Change[] = [];
  readonly failed: Change[] = [];
  /** What is never pulled, such as the editor's settings. */
  readonly skipped: Change[] = [];
  readonly losses: Loss[] = [];
}

/** The two versions of a file that the user has decided on. */
export interface Decided {
  readonly path: string;
  readonly local?: Side;
  readonly device?: Side;
}

export interface PullRules extends Pick<Observers, 'onProgress'> {
  /** With this, only these paths are pulled, and not what is below them. */
  readonly paths?: readonly string[];
  /** The local folder is new, so what the record says of an earlier one there is void. */
  readonly isFresh?: boolean;
  /** The device's version wins at these paths, if both are still as they were shown. */
  readonly take?: readonly Decided[];
}

/** Only a plain file can take the place of a local version that the record does not know. */
export function canBeTaken({ local, device }: Decided): boolean {
  return device?.info.type === 'file' && (!local || local.info.type === 'file');
}

export async function pull(
  job: Job,
  { paths, take = [], isFresh, onProgress }: PullRules,
  outcome: PullOutcome,
): Promise<void> {
  for (const path of isFresh ? [...job.record.files.keys()] : []) job.record.set(path, undefined);
  const decided = new Map(take.map((one) => [one.path, one]));
  const only = paths && [...paths, ...decided.keys()];
  const plan = await planPull(job, { only, rereads: true }, new Set(decided.keys()));
  const asked = only && new Set(only);
  const isWanted = (change: Change): boolean => {
    const shown = decided.get(change.path);
    if (!shown) return change.action !== 'conflict' && (asked?.has(change.path) ?? true);
    return (
      canBeTaken(shown) &&
      !clashAt(change) &&
      isSameVersion(change.source, shown.device) &&
      isSameVersion(change.target, shown.local)
    );
  };
  const wanted = withAction(plan.changes, 'create', 'replace', 'chmod', 'conflict').filter(isWanted);
  const overFiles = new Set(
    wanted.filter(({ action, target }) => action !== 'chmod' && target?.info.type === 'file'),
  );
  // Undo has to know what has taken each file's place.
  await readDigests(
    job.devices,
    plan.from,
    [...overFiles].flatMap(({ source }) => (source && !source.digest ? source : [])),
    job.signal,
  );
  const losses: Loss[] = [];
  const changes = [
    ...wanted
      .filter((change) => !overFiles.has(change))
      .map((change): Change => (change.target ? change : { ...change, action: 'create' })),
    ...(await keepTargets(job, plan, [...overFiles], losses)),
  ];
  const applied = new Outcome();
  try {
    await apply(
      job.devices,
      { ...plan, changes },
      { signal: job.signal, onProgress, takesPresentTime: true, checksSource: true },
      applied,
    );
  } finally {
    outcome.losses.push(...losses.filter(({ path }) => applied.done.has(path)));
    for (const { change } of applied.done.values())
      if (hasContent(change.source)) outcome.pulled.push(change.path);
    outcome.pulled.sort();
    await plan.threeWay.notePulled(plan, applied, { isDeletable: isFresh });
  }
  const failed = [...withAction([...plan.changes, ...changes], 'failed'), ...applied.failed.values()];
  // A file that was decided on and has changed since is asked about again.
  outcome.failed.push(
    ...innermost(failed).filter(({ path, problem }) => !decided.has(path) || !failedWith(problem, 'changed')),
  );
  outcome.conflicts.push(...conflictsIn(plan.changes).filter(({ path }) => !applied.done.has(path)));
  outcome.skipped.push(...withAction(plan.changes, 'skipped'));
  if (!paths) job.record.noteWholeDeployment();
}

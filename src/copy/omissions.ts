// This file says what a transfer has left out, and why.
import { FileError } from '../base/file-error';
import { followed, kindNames } from '../engines/file-info';
import type { FilePath } from '../path/file-path';
import type { Outcome } from '../sync/apply';
import type { Plan } from '../sync/plan';
import { isRepositoryOnBothSides, outermost, withAction, type Change } from '../sync/reconcile';

export interface Omission {
  /** Its path in the plan. */
  readonly path: string;
  readonly from: FilePath;
  /** A sentence without its full stop. */
  readonly cause: string;
  /** It is absent for what no transfer copies, such as a socket. */
  readonly failure?: FileError;
}

/** A folder that is left out stands for all that is in it. */
export function omissionsOf({ plan, outcome }: { plan: Plan; outcome: Outcome }): Omission[] {
  return outermost([...withAction(plan.changes, 'failed', 'conflict', 'skipped'), ...outcome.failed.values()])
    .map((change) => ({
      path: change.path,
      from: plan.from.withNewPath(change.source?.path ?? ''),
      ...whyLeftOut(change),
    }))
    .sort((one, other) => one.path.localeCompare(other.path));
}

function whyLeftOut(change: Change): Pick<Omission, 'cause' | 'failure'> {
  const { action, source, target, problem } = change;
  if (action === 'skipped' && isRepositoryOnBothSides(change))
    return { cause: 'Both sides have a repository there, and merging two file by file would break it' };
  if (action === 'skipped') return { cause: `It is ${kindNames[source?.info.type ?? 'unknown']}` };
  const kind = target && `${target.info.target ? 'a link to ' : ''}${kindNames[followed(target.info).type]}`;
  const failure = problem ?? new FileError('exists', `Its name belongs to ${kind} at the destination`);
  const isSources = failure.operation
    ? failure.operation === 'copy'
    : problem && (problem === source?.problem || source?.info.type === 'unknown');
  return {
    failure,
    cause: `It cannot be ${isSources ? 'read' : 'stored'}: ${failure.explanation.replace(/\.$/, '')}`,
  };
}

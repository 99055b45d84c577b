// This file carries out a deployment's plan. What the plan could not know, or could not do until something was out of the
// way, is planned once more in a second pass.
import { forEachAtOnce } from '../base/async';
import { concernsOneEntry, failedWith, FileError } from '../base/file-error';
import { ensureFolder } from '../files/folders';
import { isAtOrBelow } from '../path/device-paths';
import { apply, isSave, Outcome } from '../sync/apply';
import { danglingLinkError, wouldDangle } from '../sync/deliver/check-ends';
import type { Observers } from '../sync/deliver/copy-job';
import { checkTargets } from '../sync/expectations';
import { linkTextOf, placeLinkedTo } from '../sync/links';
import { clashAt, hasContent, isFolderSide } from '../sync/pair';
import { innermost, withAction, type Change } from '../sync/reconcile';
import { moveAside } from '../trash/losers';
import { deleteOnDevice } from './deletions';
import { isAsShown, keepTargets, winnerAt, type Loss } from './losses';
import { conflictsIn, leadsOut, planDeployment, type DeployPlan, type Job } from './plan';

const entriesAtOnce = 16;

/** It is filled as the work goes on, so it also tells what was done before a failure. Paths are those of files and links. */
export class DeployOutcome {
  readonly sent: string[] = [];
  readonly deleted: string[] = [];
  readonly conflicts: Change[] = [];
  readonly failed: Change[] = [];
  /** What was deployed and is gone here, and stays on the device since the mapping does not delete. */
  readonly leftOver: Change[] = [];
  /** The links among `sent` that lead out of what is deployed. */
  readonly outwardLinks: string[] = [];
  /** What the overwritten conflicts have cost the device. */
  readonly losses: Loss[] = [];
  /** See `RecordedPlan`. */
  unread = 0;
  /** Files may have arrived that are not among `sent`, since the connection was lost. */
  isUncertain = false;
}

export interface RunRules extends Pick<Observers, 'onProgress'> {
  /** The user has agreed to lose the device's version of these conflicts, as it was when they were shown. */
  readonly overwrite?: readonly Change[];
  /** With this, no other path is deleted. */
  readonly deletions?: ReadonlySet<string>;
}

export class DeployRun {
  private readonly agreed: ReadonlyMap<string, Change>;

  constructor(
    private readonly job: Job,
    private readonly rules: RunRules,
    private readonly outcome: DeployOutcome,
  ) {
    this.agreed = new Map(rules.overwrite?.map((change) => [change.path, change]));
  }

  async carryOut(plan: DeployPlan): Promise<void> {
    const { job, outcome } = this;
    outcome.unread = plan.unread;
    for (const change of withAction(plan.changes, 'extra')) outcome.leftOver.push(change);
    const refused = await this.clearTheWay(plan);
    const open = await this.send(plan, refused);
    const again = new Set(innermost(open.filter((change) => this.needsNewPlan(plan, change))));
    this.report(open, again);
    if (again.size > 0 && !plan.isSourceMissing) {
      const second = await planDeployment(job, { only: [...again].map(({ path }) => path) });
      this.report(await this.send(second, new Map()));
    }
    if (!plan.scope.paths) job.record.noteWholeDeployment();
    for (const paths of [outcome.sent, outcome.deleted]) paths.sort();
  }

  /** Deletes, and moves aside what an answer has given up that is no file. It resolves to the problems, by path. */
  private async clearTheWay(plan: DeployPlan): Promise<Map<string, FileError>> {
    const { job, rules, outcome } = this;
    const problems = new Map<string, FileError>();
    const doomed = withAction(plan.changes, 'delete').filter(
      ({ path }) => rules.deletions?.has(path) ?? true,
    );
    await deleteOnDevice(job, doomed, ({ path }, problem) => {
      const synced = job.record.files.get(path);
      job.record.set(path, problem && synced && { ...synced, remote: undefined });
      if (problem) problems.set(path, problem);
      else outcome.deleted.push(path);
    });
    const forced = this.forcedIn(plan).filter((change) => !isSave(change));
    // The answer for a file that is gone here covers that file alone, and not a folder around it that is in the way.
    const inTheWay = new Set(forced.flatMap((change) => (change.source ? (clashAt(change) ?? change) : [])));
    const gone = forced.filter((change) => !change.source && !inTheWay.has(clashAt(change) ?? change));
    await forEachAtOnce([...inTheWay, ...gone], entriesAtOnce, (change) =>
      this.moveAside(plan, change).catch((error: unknown) => {
        if (!concernsOneEntry(error)) throw error;
        problems.set(change.path, error);
      }),
    );
    return problems;
  }

  private async moveAside(plan: DeployPlan, change: Change): Promise<void> {
    const { devices, record, signal } = this.job;
    const { path, source } = change;
    signal?.throwIfAborted();
    const entry = plan.to.withNewPath(change.to);
    const text = linkTextOf(source);
    const place = text !== undefined && !leadsOut(plan, change) && placeLinkedTo(path, text);
    const leadsToSent =
      place &&
      [...withAction(plan.changes, 'create', 'replace'), ...this.forcedIn(plan)].some((one) =>
        isAtOrBelow(one.path, place),
      );
    if (text && !leadsToSent && (await devices.read('deploy to', entry, (at) => wouldDangle(at, text))))
      throw danglingLinkError();
    const states = await devices.read('deploy to', entry, ({ engine }) => checkTargets(engine, [change]));
    if (states.get(change) === 'changed') throw new FileError('changed');
    this.outcome.losses.push({
      path,
      loser: await moveAside(devices, entry),
      winner: winnerAt(path, isFolderSide(source) ? plan.changes : [change]),
    });
    record.set(path, undefined);
    if (!source) this.outcome.deleted.push(path);
  }

  /** Resolves to the changes that are still open. `problems` are those of the steps before. */
  private async send(plan: DeployPlan, problems: ReadonlyMap<string, FileError>): Promise<Change[]> {
    const { job, outcome } = this;
    const losses: Loss[] = [];
    const forced = await keepTargets(job, plan, this.forcedIn(plan).filter(isSave), losses);
    const replacements = new Map(forced.map((change) => [change.path, change]));
    const changes = plan.changes.map((change): Change => {
      const problem = problems.get(change.path);
      return problem ? { ...change, action: 'failed', problem } : (replacements.get(change.path) ?? change);
    });
    const applied = new Outcome();
    try {
      if (!changes[0]?.target && withAction(changes, 'create').length > 0)
        await ensureFolder(job.devices, plan.to.parentDir());
      await plan.threeWay.noteSending(changes);
      const control = { signal: job.signal, onProgress: this.rules.onProgress, takesPresentTime: true };
      await apply(job.devices, { ...plan, changes }, control, applied);
    } finally {
      // A file that was refused leaves nothing to undo.
      outcome.losses.push(...losses.filter(({ path }) => !applied.failed.has(path)));
      outcome.isUncertain ||= !applied.isSynced;
      for (const { change } of applied.done.values()) {
        if (hasContent(change.source)) outcome.sent.push(change.path);
        if (leadsOut(plan, change)) outcome.outwardLinks.push(change.path);
      }
      await plan.threeWay.noteSent(applied);
    }
    const deleted = new Set(outcome.deleted);
    // A file that was deleted for a folder of its name leaves that folder to be made.
    return withAction(changes, 'create', 'replace', 'chmod', 'conflict', 'failed', 'delete')
      .filter(({ path, source }) => !applied.done.has(path) && (source ?? !deleted.has(path)))
      .map((change) => applied.failed.get(change.path) ?? change);
  }

  private needsNewPlan({ threeWay, scope }: DeployPlan, change: Change): boolean {
    const { path, action, problem } = change;
    if (!scope.covers(path)) return false;
    // A refusal tells only that the entry is not as planned. It may be alike, or a conflict.
    if (action === 'failed') return failedWith(problem, 'changed', 'exists');
    const mayBeFree =
      this.outcome.deleted.length + this.outcome.losses.length > 0 &&
      (!!clashAt(change) || this.agreed.has(path));
    return mayBeFree || threeWay.isOvertaken(path);
  }

  /** A folder is named by what is open in it, also where that is going to be planned `again`. */
  private report(open: readonly Change[], again: ReadonlySet<Change> = new Set()): void {
    for (const change of conflictsIn(open)) if (!again.has(change)) this.outcome.conflicts.push(change);
    for (const change of innermost([...withAction(open, 'failed'), ...again]))
      if (!again.has(change)) this.outcome.failed.push(change);
  }

  private forcedIn({ changes }: DeployPlan): Change[] {
    return this.agreed.size > 0
      ? conflictsIn(changes).filter((change) => isAsShown(change, this.agreed.get(change.path)))
      : [];
  }
}

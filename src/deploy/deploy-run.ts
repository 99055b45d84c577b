// This file carries out a deployment's plan. A second pass plans again the paths whose target has changed since the
// plan was made, and those that were blocked by an entry that has now been removed.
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

/**
 * The outcome is filled in as the work goes on, so it also tells what was done before a failure. `sent` and `deleted`
 * name files and links, and no folders.
 */
export class DeployOutcome {
  readonly sent: string[] = [];
  readonly deleted: string[] = [];
  readonly conflicts: Change[] = [];
  readonly failed: Change[] = [];
  /** The deployed files that were deleted locally, and stay on the device since the mapping does not delete. */
  readonly leftOver: Change[] = [];
  /** The links among `sent` that lead out of what is deployed. */
  readonly outwardLinks: string[] = [];
  /** The device's versions of the conflicts that were overwritten, which are kept for Undo. */
  readonly losses: Loss[] = [];
  /** See `RecordedPlan`. */
  unread = 0;
  /** Files may have arrived that are not among `sent`, since the connection was lost. */
  isUncertain = false;
}

export interface RunRules extends Pick<Observers, 'onProgress'> {
  /** The user has agreed to lose the device's version of these conflicts, as it was when they were shown. */
  readonly overwrite?: readonly Change[];
  /** The deletions that the user has approved. If this is given, no other path is deleted. */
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

  /**
   * Carries out the deletions, and moves aside the target of each overwritten conflict that a save cannot replace, such
   * as a folder. It resolves to the failures, by path.
   */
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
    // Agreeing to delete a file that is gone locally covers only that file, and not a conflicting folder around it.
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

  /** Resolves to the changes that were not carried out. `problems` holds the failures of `clearTheWay`. */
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
      const control = {
        signal: job.signal,
        onProgress: this.rules.onProgress,
        takesPresentTime: true,
        checksSource: true,
      };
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
    // Where a file was deleted to make room for a folder of the same name, the change stays open: the folder is still
    // missing.
    return withAction(changes, 'create', 'replace', 'chmod', 'conflict', 'failed', 'delete')
      .filter(({ path, source }) => !applied.done.has(path) && (source ?? !deleted.has(path)))
      .map((change) => applied.failed.get(change.path) ?? change);
  }

  private needsNewPlan({ threeWay, scope }: DeployPlan, change: Change): boolean {
    const { path, action, problem } = change;
    if (!scope.covers(path)) return false;
    // These errors show only that the target is not as planned. A new plan tells whether it is already equal, or a
    // conflict.
    if (action === 'failed') return failedWith(problem, 'changed', 'exists');
    const mayBeFree =
      this.outcome.deleted.length + this.outcome.losses.length > 0 &&
      (!!clashAt(change) || this.agreed.has(path));
    return mayBeFree || threeWay.isOvertaken(path);
  }

  /**
   * Adds the conflicts and failures to the outcome, except those that are planned `again`. A folder is reported only if
   * none of its entries is open.
   */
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

// This file shows the user a deployment: before it, after it, and its conflicts.
import * as vscode from 'vscode';
import type { DeviceIdentity } from '../../base/device-identity';
import { FileError } from '../../base/file-error';
import { logFailure } from '../../base/log';
import { countText } from '../../base/words';
import { canBeTaken, type Loss } from '../../deploy/conflicts';
import type { DeployOutcome } from '../../deploy/deploy';
import type { DeployPlan, Step } from '../../deploy/plan';
import { isInTrash } from '../../trash/losers';
import { asLabel } from '../host/plain-text';
import type { Services } from '../services';
import { connectNow } from '../widgets/choose-device';
import {
  comparisonView,
  openCompared,
  type ComparedFile,
  type ComparedGroup,
  type Comparison,
} from '../widgets/comparison-view';
import { outwardLinksRemark } from '../widgets/outward-links';
import { pathLines, pathsInSentence } from '../widgets/path-lists';
import { confirmDone, withCancelButton, withSpinner } from '../widgets/progress';
import { ProgressMeter } from '../widgets/progress-meter';
import { whyAllIsDeleted, type Deployer, type RunRequest } from './deployer';

const mostNamed = 6;
const mostNamedLosers = 20;

const groupOfAction: Record<Step['action'], Omit<ComparedGroup, 'files'>> = {
  conflict: { label: 'Conflicts', icon: 'warning', marks: ['overwrite', 'take'] },
  send: { label: 'To Send', icon: 'cloud-upload', marks: ['toRight'] },
  delete: { label: 'To Delete', icon: 'trash', marks: [] },
  failed: { label: 'Unreadable', icon: 'error', marks: [] },
};

export class Review implements Comparison {
  readonly heading: string;
  private conflicts: readonly Step[] = [];
  /** The device that this review has shown, to which every later answer goes. */
  private identity: DeviceIdentity | undefined;

  constructor(
    private readonly services: Services,
    private readonly deployer: Deployer,
  ) {
    const { from, to } = deployer.mapping;
    this.heading = `Left: ${from.displayName()}. Right: ${to.displayName()}.`;
  }

  async preview(): Promise<void> {
    await connectNow(this.services, this.deployer.mapping.to);
    await comparisonView(this.services).show(this);
  }

  async load(signal: AbortSignal): Promise<ComparedGroup[]> {
    return this.groupsOf(await this.plan(signal));
  }

  /** `deploy` first shows what it will do, if this is the first time or it would delete. */
  async deploy(): Promise<DeployOutcome | undefined> {
    await connectNow(this.services, this.deployer.mapping.to);
    const mayNeedAsking = this.deployer.mapping.deletes || (await this.deployer.isFirst());
    const shown = mayNeedAsking
      ? await withCancelButton('Comparing', (signal) => this.plan(signal))
      : undefined;
    const doomed = new Set(shown && filesOf(shown, 'delete').map(({ path }) => path));
    const overwrite = shown && (shown.isFirst || doomed.size > 0) ? await this.askFirst(shown) : [];
    if (!overwrite) return undefined;
    const approve = (plan: DeployPlan): DeployPlan => ({
      ...plan,
      steps: plan.steps.filter(({ action, path }) => action !== 'delete' || doomed.has(path)),
    });
    return this.run({ approve, overwrite });
  }

  async copy(paths: readonly string[], direction: 'toRight' | 'toLeft'): Promise<void> {
    const chosen = this.conflicts.filter(({ path }) => paths.includes(path));
    await (direction === 'toLeft' ? this.take(chosen) : this.overwrite(chosen, paths));
  }

  /** Reports a deployment whose success needs no message. */
  tellProblems(outcome: Pick<DeployOutcome, 'conflicts' | 'failed' | 'outwardLinks'>): void {
    const remark = this.remarkOn(outcome);
    if (remark) this.services.notices.warn(remark);
    this.tellUnsent(outcome);
  }

  private async plan(signal: AbortSignal): ReturnType<Deployer['plan']> {
    const plan = await this.deployer.plan(signal);
    this.identity ??= this.deployer.identity;
    return plan;
  }

  private remarkOn({ outwardLinks }: Pick<DeployOutcome, 'outwardLinks'>): string {
    const links = outwardLinks.map((path) => this.deployer.mapping.to.pathAppended(path));
    return outwardLinksRemark(this.services, links, 'deployed');
  }

  private tellUnsent(
    { conflicts, failed }: Pick<DeployOutcome, 'conflicts' | 'failed'>,
    answered?: readonly Step[],
  ): void {
    const { notices, log } = this.services;
    this.identity ??= this.deployer.identity;
    if (failed[0])
      notices.warn(`${pathsInSentence(failed)} could not be deployed to ${this.host}. ${failed[0].cause}.`, {
        'Show Log': () => log.show(),
      });
    const isExplained = (step: Step): boolean => failed.some(({ path }) => path === step.path);
    this.askAbout(
      conflicts.filter((step) => !isExplained(step)),
      answered,
    );
  }

  /** Offers the ways out of conflicts. `answered` holds those to which the user has just given an answer. */
  private askAbout(conflicts: readonly Step[], answered: readonly Step[] = []): void {
    const [conflict] = conflicts;
    if (!conflict) return;
    const isOne = conflicts.length === 1;
    const isAgain = conflicts.every((step) => answered.some(({ path }) => path === step.path));
    const cause = isAgain
      ? `${isOne ? 'It has' : 'They have'} changed since you were asked, so nothing was replaced.`
      : isOne
        ? `${conflict.cause}.`
        : 'The device has other versions than the ones last sent.';
    this.services.notices.warn(
      `${pathsInSentence(conflicts)} ${isOne ? 'was' : 'were'} not deployed to ${this.host}. ${cause}`,
      {
        Compare: async () => {
          await this.preview();
          if (isOne) await openCompared(this.services, this.fileOf(conflict));
        },
        Overwrite: () => this.overwrite(conflicts),
        "Take the Device's": () => this.take(conflicts),
      },
    );
  }

  private async run(request: RunRequest): Promise<DeployOutcome> {
    const { to } = this.deployer.mapping;
    const outcome = await withCancelButton(`Deploying to ${to.displayName()}`, (signal, display) => {
      const meter = new ProgressMeter(display);
      return this.deployer
        .run({
          ...request,
          identity: this.identity,
          signal,
          onProgress: (progress) => (meter.latest = progress),
          onFailure: (losses) => this.tell([], losses),
        })
        .finally(() => meter.dispose());
    });
    const { sent, deleted, conflicts, failed } = outcome;
    const counts = [
      sent.length > 0 && `sent ${countText(sent.length, 'file')}`,
      deleted.length > 0 && `deleted ${deleted.length}`,
    ];
    const done = counts.filter(Boolean).join(' and ');
    this.tell([done && `Deployed to ${to.displayName()}: ${done}.`, this.remarkOn(outcome)], outcome.losses);
    if (!done && conflicts.length + failed.length === 0) confirmDone('$(check) The device is up to date');
    this.tellUnsent(outcome, request.overwrite);
    return outcome;
  }

  /** `others` are paths that are to be sent besides. */
  private async overwrite(conflicts: readonly Step[], others: readonly string[] = []): Promise<void> {
    const question = `Overwrite ${countText(conflicts.length, 'file')} on ${this.host}?`;
    if (!(await confirmMany(conflicts, question, "The device's", 'Overwrite'))) return;
    await this.run({ only: [...others, ...conflicts.map(({ path }) => path)], overwrite: conflicts });
  }

  private async take(conflicts: readonly Step[]): Promise<void> {
    const [files, left] = [conflicts.filter(canBeTaken), conflicts.filter((step) => !canBeTaken(step))];
    const question = `Replace ${countText(files.length, 'local file')} with the versions on ${this.host}?`;
    if (!(await confirmMany(files, question, 'Your', "Take the Device's"))) return;
    if (files.length > 0) {
      const outcome = await withCancelButton(`Taking from ${this.host}`, (signal) =>
        this.deployer.take(files, {
          signal,
          identity: this.identity,
          onFailure: (losses) => this.tell([], losses),
        }),
      );
      const { taken, losses, failed } = outcome;
      this.tell(
        [
          taken.length > 0 &&
            `Took ${pathsInSentence(taken.sort().map((path) => ({ path })))} from ${this.host}.`,
        ],
        losses,
      );
      if (failed[0])
        this.services.notices.warn(
          `${pathsInSentence(failed)} could not be taken from ${this.host}. ${failed[0].cause}.`,
        );
      const changed = outcome.conflicts.filter((step) => !failed.some(({ path }) => path === step.path));
      if (taken.length + outcome.conflicts.length === 0)
        confirmDone('$(check) There is no conflict any more');
      this.askAbout(changed, files);
    }
    if (left.length > 0)
      throw new FileError(
        'invalid',
        `Only a plain file can be taken from the device, so ${pathsInSentence(left)} is as it was`,
      );
  }

  /** Shows the sentences, and says where the losing versions are, with Undo. */
  private tell(sentences: readonly (string | false)[], losses: readonly Loss[]): void {
    const places = new Set(
      losses.map(({ loser }) => (isInTrash(loser.kept) ? 'in the trash' : 'among the recovery copies')),
    );
    const whose = losses[0]?.loser.path.isChildOf(this.deployer.mapping.to) ? "The device's" : 'Your';
    const kept = `${whose} ${losses.length === 1 ? `version of ${losses[0]?.path} is` : `${losses.length} versions are`} ${[...places].join(' and ')}.`;
    const message = [...sentences, losses.length > 0 && kept].filter(Boolean).join(' ');
    if (message)
      this.services.notices.inform(message, losses.length > 0 ? { Undo: () => this.undo(losses) } : {});
  }

  private async undo(losses: readonly Loss[]): Promise<void> {
    const [failure, ...more] = await withSpinner('Undoing', this.deployer.undo(losses, this.identity));
    await comparisonView(this.services).refreshIf(
      (shown) => shown instanceof Review && shown.deployer === this.deployer,
    );
    for (const error of more) logFailure(this.services.log, 'error', error);
    if (failure) throw more.length > 0 ? failure.adding(`${more.length} more failed, see the log`) : failure;
    confirmDone(`$(check) Restored ${asLabel(pathsInSentence(losses))}`);
  }

  private get host(): string {
    return this.deployer.mapping.to.host || 'the target';
  }

  /** `askFirst` resolves to the conflicts that are to be overwritten, or to undefined if nothing is to be deployed. */
  private async askFirst(plan: DeployPlan): Promise<Step[] | undefined> {
    const { to } = this.deployer.mapping;
    const [send = [], doomed = [], conflicts = []] = (['send', 'delete', 'conflict'] as const).map((action) =>
      filesOf(plan, action),
    );
    if (send.length + doomed.length + conflicts.length === 0) return [];
    const paragraph = (steps: Step[], words: string, most = mostNamed): string | false =>
      steps.length > 0 &&
      `${words.replace('#', countText(steps.length, 'file'))}:\n${pathLines(steps, most).join('\n')}`;
    const detail = [
      plan.wouldDeleteAll && `${whyAllIsDeleted(plan)}.`,
      paragraph(doomed, 'It deletes #, into the trash where there is one'),
      paragraph(send, 'It sends #'),
      paragraph(conflicts, 'It leaves # alone, of which the device has its own version', mostNamedLosers),
      conflicts.length > 0 && `Deploy and Overwrite replaces those too. ${whereKept("The device's")}`,
    ];
    const choice = await vscode.window.showWarningMessage(
      `Deploy to ${to.displayName()}?`,
      { modal: true, detail: detail.filter(Boolean).join('\n\n') },
      ...['Deploy', ...(conflicts.length > 0 ? ['Deploy and Overwrite'] : []), 'Preview'],
    );
    if (choice === 'Preview') await comparisonView(this.services).show(this, this.groupsOf(plan));
    if (choice === 'Deploy and Overwrite') return conflicts;
    return choice === 'Deploy' ? [] : undefined;
  }

  private groupsOf(plan: DeployPlan): ComparedGroup[] {
    this.conflicts = filesOf(plan, 'conflict');
    return Object.entries(groupOfAction).map(([action, group]) => ({
      ...group,
      files: filesOf(plan, action).map((step) => this.fileOf(step)),
    }));
  }

  private fileOf({ path, local, remote, cause, action }: Step): ComparedFile {
    const { from, to } = this.deployer.mapping;
    return {
      path,
      left: local?.info.type === 'file' ? from.pathAppended(path) : undefined,
      right: remote?.type === 'file' ? to.pathAppended(path) : undefined,
      remark: cause ?? (action === 'send' && !remote ? 'new' : undefined),
    };
  }
}

function filesOf({ steps }: DeployPlan, action: string): Step[] {
  return steps
    .filter((step) => step.action === action && step.local?.info.type !== 'directory')
    .sort((one, other) => (one.path < other.path ? -1 : 1));
}

/** One click on a notification or a group must not replace files that it has not named. */
async function confirmMany(
  steps: readonly Step[],
  question: string,
  whose: string,
  button: string,
): Promise<boolean> {
  if (steps.length <= 1) return true;
  const detail = `${pathLines(steps, mostNamedLosers).join('\n')}\n\n${whereKept(whose)}`;
  return (await vscode.window.showWarningMessage(question, { modal: true, detail }, button)) === button;
}

function whereKept(whose: string): string {
  return `${whose} versions go to the trash, or else to the recovery copies.`;
}

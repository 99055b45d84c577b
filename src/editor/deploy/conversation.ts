// This file runs a deployment before the user's eyes, tells how it went, and offers the ways out of its conflicts.
import * as vscode from 'vscode';
import type { DeviceIdentity } from '../../base/device-identity';
import { FileError } from '../../base/file-error';
import { logFailure } from '../../base/log';
import { countText } from '../../base/words';
import { causeOf } from '../../deploy/backlog';
import { DeployOutcome } from '../../deploy/deploy-run';
import type { Deployment, DeployRequest, Request } from '../../deploy/deployment';
import type { Loss } from '../../deploy/losses';
import { canBeTaken, PullOutcome, type PullRules } from '../../deploy/pull-run';
import type { Observers } from '../../sync/deliver/copy-job';
import { clashAt } from '../../sync/pair';
import type { Change } from '../../sync/reconcile';
import { isInTrash } from '../../trash/losers';
import { asLabel } from '../host/plain-text';
import type { Services } from '../services';
import { openCompared, type ComparedFile } from '../widgets/comparison-view';
import type { Actions } from '../widgets/notices';
import { outwardLinksRemark } from '../widgets/outward-links';
import { byPath, pathLines, pathsInSentence } from '../widgets/path-lists';
import { confirmDone, withCancelButton, withSpinner } from '../widgets/progress';
import { ProgressMeter } from '../widgets/progress-meter';

export const mostNamedLosers = 20;

interface ConflictWording {
  /** The conflicts that the user has just decided on. */
  readonly answered?: readonly Change[];
  readonly isPull?: boolean;
  /** Whether this message is the one that offers to run a held command. */
  readonly offersCommand?: boolean;
}

/** All that it is told and answered concerns one device, which is the first that it has shown. */
export class Conversation {
  private shown: DeviceIdentity | undefined;

  constructor(
    readonly services: Services,
    readonly deployment: Deployment,
    private readonly showPreview: () => Promise<void>,
  ) {}

  get host(): string {
    return this.deployment.mapping.to.host || 'the target';
  }

  /** Is called once something has been planned that the user is going to see. */
  noteShown(): void {
    this.shown ??= this.deployment.identity;
  }

  async deploy(request: DeployRequest): Promise<DeployOutcome> {
    const { to } = this.deployment.mapping;
    const outcome = new DeployOutcome();
    const { sent, deleted, conflicts, failed, leftOver, losses } = outcome;
    const done = (): string =>
      [
        sent.length > 0 && `sent ${countText(sent.length, 'file')}`,
        deleted.length > 0 && `deleted ${deleted.length}`,
      ]
        .filter(Boolean)
        .join(' and ');
    await this.withProgress(`Deploying to ${to.displayName()}`, (control) =>
      this.deployment.deploy({ rereads: true, ...request, ...control }, outcome),
    ).catch((error: unknown) => {
      this.tell([done() && `The deployment to ${to.displayName()} stopped after it had ${done()}.`], losses);
      throw error;
    });
    const remarks = [
      leftOver.length > 0 &&
        `${pathsInSentence(leftOver)} ${leftOver.length > 1 ? 'are' : 'is'} gone here and still on ${this.host}, since "delete" is off.`,
      this.remarkOn(outcome),
    ];
    // The whole path would push the counts out of a notification's one line.
    const target = [to.fileName(), to.host].filter(Boolean).join(' on ') || to.displayName();
    const verb = conflicts.length + failed.length > 0 ? 'Partly deployed' : 'Deployed';
    this.tell(
      [done() && `${verb} to ${target}: ${done()}.`, ...remarks],
      losses,
      leftOver.length > 0 ? { Preview: this.showPreview } : {},
    );
    if (!done() && conflicts.length + failed.length + leftOver.length === 0) {
      const how =
        outcome.unread > 0 ? `, going by size and time for ${countText(outcome.unread, 'file')}` : '';
      confirmDone(`$(check) The device is up to date${how}`);
    }
    this.tellUnsent(outcome, request.overwrite);
    return outcome;
  }

  async pull(rules: PullRules): Promise<PullOutcome> {
    const outcome = new PullOutcome();
    const { pulled, losses, failed } = outcome;
    const verb = rules.take ? 'Took' : 'Pulled';
    await this.withProgress(`${rules.take ? 'Taking' : 'Pulling'} from ${this.host}`, (control) =>
      this.deployment.pull({ ...rules, ...control }, outcome),
    ).finally(() =>
      this.tell(
        [
          pulled.length > 0 &&
            `${verb} ${pathsInSentence(pulled.map((path) => ({ path })))} from ${this.host}.`,
        ],
        losses,
      ),
    );
    if (failed[0])
      this.services.notices.warn(
        `${pathsInSentence(failed)} could not be taken from ${this.host}. ${causeOf(failed[0])}.`,
      );
    return outcome;
  }

  /** Reports a deployment whose success needs no message. */
  tellProblems(outcome: Pick<DeployOutcome, 'conflicts' | 'failed' | 'outwardLinks'>): void {
    const remark = this.remarkOn(outcome);
    if (remark) this.services.notices.warn(remark);
    this.tellUnsent(outcome);
  }

  /** Offers the ways out of conflicts, which have the local side as their source. */
  askAbout(
    conflicts: readonly Change[],
    { answered = [], isPull = false, offersCommand = !isPull }: ConflictWording = {},
  ): void {
    const [conflict] = conflicts;
    if (!conflict) return;
    this.noteShown();
    const isOne = conflicts.length === 1;
    const asked = new Set(answered.map(({ path }) => path));
    const what = `${isPull ? 'pulled from' : 'deployed to'} ${this.host}`;
    const cause = conflicts.every(({ path }) => asked.has(path))
      ? `${isOne ? 'It has' : 'They have'} changed since you were asked, so nothing was replaced.`
      : isOne
        ? `${causeOf(conflict)}.`
        : isPull
          ? 'They have changed on both sides.'
          : 'The device has other versions than the ones last sent.';
    const overwritable = conflicts.filter(({ source }) => source ?? this.deployment.mapping.deletes);
    const [waiting, runAnyway] = offersCommand ? this.heldCommand : ['', {}];
    this.services.notices.warn(
      `${pathsInSentence(conflicts)} ${isOne ? 'was' : 'were'} not ${what}. ${cause}${waiting}`,
      {
        Compare: async () => {
          await this.showPreview();
          if (isOne) await openCompared(this.services, this.fileOf(conflict));
        },
        ...(overwritable.length > 0 && { Overwrite: () => this.overwrite(overwritable) }),
        "Take the Device's": () => this.take(conflicts),
        ...runAnyway,
      },
    );
  }

  /** `others` are paths that are to be sent besides. */
  async overwrite(conflicts: readonly Change[], others: readonly string[] = []): Promise<void> {
    const question = `Overwrite ${countText(conflicts.length, 'file')} on ${this.host}?`;
    if (await confirmMany(conflicts, question, "The device's", 'Overwrite'))
      await this.deploy({ only: [...others, ...conflicts.map(({ path }) => path)], overwrite: conflicts });
  }

  async take(conflicts: readonly Change[]): Promise<void> {
    const decidedOf = ({ path, source, target }: Change): NonNullable<PullRules['take']>[number] => ({
      path,
      local: source,
      device: target,
    });
    const isTakeable = (change: Change): boolean => !clashAt(change) && canBeTaken(decidedOf(change));
    const [files, left] = [conflicts.filter(isTakeable), conflicts.filter((change) => !isTakeable(change))];
    const question = `Replace ${countText(files.length, 'local file')} with the versions on ${this.host}?`;
    if (!(await confirmMany(files, question, 'Your', "Take the Device's"))) return;
    if (files.length > 0) {
      const { pulled, failed } = await this.pull({ paths: [], take: files.map(decidedOf) });
      const explained = new Set(failed.map(({ path }) => path));
      const changed = files
        .flatMap(({ path }) => this.deployment.differences.get(path) ?? [])
        .filter(({ path, action }) => action === 'conflict' && !explained.has(path));
      if (pulled.length + failed.length + changed.length === 0)
        confirmDone('$(check) There is no conflict any more');
      this.askAbout(changed, { answered: files });
    }
    if (left.length > 0)
      throw new FileError(
        'invalid',
        `Only a plain file can be taken from the device, so ${pathsInSentence(left)} is as it was`,
      );
  }

  /** Takes a change that has the local side as its source. */
  fileOf(change: Change): ComparedFile {
    const { from, to } = this.deployment.mapping;
    const { path, source, target, action, mode } = change;
    const unsent = this.deployment.backlog.unsent.get(path);
    const news = action === 'create' ? 'new' : mode === undefined ? undefined : `mode ${mode.toString(8)}`;
    return {
      path,
      left: source?.info.type === 'file' ? from.pathAppended(path) : undefined,
      right: target?.info.type === 'file' ? to.pathAppended(path) : undefined,
      remark: causeOf(change) ?? unsent?.cause ?? news,
    };
  }

  /** Offers to run a command that waits, where no other warning does. */
  tellHeldCommand(): void {
    const [waiting, runAnyway] = this.heldCommand;
    if (waiting)
      this.services.notices.warn(`The deployment to ${this.host} is not complete.${waiting}`, {
        Preview: this.showPreview,
        ...runAnyway,
      });
  }

  private async withProgress<T>(
    title: string,
    work: (control: Request & Observers) => Promise<T>,
  ): Promise<T> {
    return withCancelButton(title, (signal, display) => {
      const meter = new ProgressMeter(display);
      return work({
        identity: this.shown,
        signal,
        onProgress: (progress) => (meter.latest = progress),
      }).finally(() => {
        meter.dispose();
        this.noteShown();
      });
    });
  }

  private get heldCommand(): [sentence: string, Actions] {
    const { deployment } = this;
    if (!deployment.isCommandHeld) return ['', {}];
    return [
      ` "${deployment.mapping.thenRun}" has not been run.`,
      { 'Run Anyway': () => deployment.runCommandAnyway() },
    ];
  }

  private remarkOn({ outwardLinks }: Pick<DeployOutcome, 'outwardLinks'>): string {
    const links = outwardLinks.map((path) => this.deployment.mapping.to.pathAppended(path));
    return outwardLinksRemark(this.services, links, 'deployed');
  }

  private tellUnsent(
    { conflicts, failed }: Pick<DeployOutcome, 'conflicts' | 'failed'>,
    answered?: readonly Change[],
  ): void {
    const { notices, log } = this.services;
    const [waiting, runAnyway] = this.heldCommand;
    if (failed[0])
      notices.warn(
        `${pathsInSentence(failed)} could not be deployed to ${this.host}. ${causeOf(failed[0])}.${waiting}`,
        {
          'Show Log': () => log.show(),
          ...runAnyway,
        },
      );
    const explained = new Set(failed.map(({ path }) => path));
    this.askAbout(
      byPath(conflicts).filter((change) => !explained.has(clashAt(change)?.path ?? change.path)),
      { answered, offersCommand: failed.length === 0 },
    );
  }

  /** Shows the sentences, and says where the losing versions are, with Undo. */
  private tell(sentences: readonly (string | false)[], losses: readonly Loss[], actions: Actions = {}): void {
    const places = new Set(
      losses.map(({ loser }) => (isInTrash(loser.kept) ? 'in the trash' : 'among the recovery copies')),
    );
    const whose = losses[0]?.loser.path.isSameDevice(this.deployment.mapping.to) ? "The device's" : 'Your';
    const kept = `${whose} ${losses.length === 1 ? `version of ${losses[0]?.path} is` : `${losses.length} versions are`} ${[...places].join(' and ')}.`;
    const message = [...sentences, losses.length > 0 && kept].filter(Boolean).join(' ');
    if (message)
      this.services.notices.inform(message, {
        ...(losses.length > 0 && { Undo: () => this.undo(losses) }),
        ...actions,
      });
  }

  private async undo(losses: readonly Loss[]): Promise<void> {
    const [failure, ...more] = await withSpinner(
      'Undoing',
      this.deployment.undo(losses, { identity: this.shown }),
    );
    for (const error of more) logFailure(this.services.log, 'error', error);
    if (failure) throw more.length > 0 ? failure.adding(`${more.length} more failed, see the log`) : failure;
    confirmDone(`$(check) Restored ${asLabel(pathsInSentence(losses))}`);
  }
}

/** A paragraph of a dialog, in whose words `#` stands for the number of files. */
export function paragraph(changes: readonly Change[], words: string, most = 6): string | false {
  return (
    changes.length > 0 &&
    `${words.replace('#', countText(changes.length, 'file'))}:\n${pathLines(byPath(changes), most).join('\n')}`
  );
}

export function whereKept(whose: string): string {
  return `${whose} versions go to the trash, or else to the recovery copies.`;
}

/** One click on a notification or a group must not replace files that it has not named. */
async function confirmMany(
  changes: readonly Change[],
  question: string,
  whose: string,
  button: string,
): Promise<boolean> {
  if (changes.length <= 1) return true;
  const detail = `${pathLines(byPath(changes), mostNamedLosers).join('\n')}\n\n${whereKept(whose)}`;
  return (await vscode.window.showWarningMessage(question, { modal: true, detail }, button)) === button;
}

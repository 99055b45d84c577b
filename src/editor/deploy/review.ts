// This file shows the user a deployment: before it, after it, and its conflicts.
import * as vscode from 'vscode';
import { FileError } from '../../base/file-error';
import type { DeployOutcome } from '../../files/deploy/deploy';
import type { DeployPlan, Step } from '../../files/deploy/plan';
import { ensureFolder } from '../../files/folders';
import { readFile } from '../../files/read';
import { saveFile } from '../../files/save/save';
import { countText } from '../ui/amounts';
import {
  comparisonView,
  openCompared,
  type ComparedFile,
  type ComparedGroup,
  type Comparison,
} from '../ui/comparison-view';
import { oneLine } from '../ui/plain-text';
import { confirmDone, withCancelButton } from '../ui/progress';
import { ProgressMeter } from '../ui/progress-meter';
import { connectNow } from '../ui/selection';
import type { Services } from '../ui/services';
import { whyAllIsDeleted, type Deployer, type RunRequest } from './deployer';

const mostNamed = 6;

const groupOfAction: Record<Step['action'], Omit<ComparedGroup, 'files'>> = {
  conflict: { label: 'Conflicts', icon: 'warning', marks: ['overwrite', 'take'] },
  send: { label: 'To Send', icon: 'cloud-upload', marks: ['toRight'] },
  delete: { label: 'To Delete', icon: 'trash', marks: [] },
  failed: { label: 'Unreadable', icon: 'error', marks: [] },
};

export class Review implements Comparison {
  readonly heading: string;
  private conflicts: readonly Step[] = [];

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
    return this.groupsOf(await this.deployer.plan(signal));
  }

  /** `deploy` first shows what it will do, if this is the first time or it would delete. */
  async deploy(): Promise<DeployOutcome | undefined> {
    await connectNow(this.services, this.deployer.mapping.to);
    const mayNeedAsking = this.deployer.mapping.deletes || (await this.deployer.isFirst());
    const shown = mayNeedAsking
      ? await withCancelButton('Comparing', (signal) => this.deployer.plan(signal))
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
    if (direction === 'toLeft') await this.take(chosen);
    else await this.run({ only: paths, overwrite: chosen });
  }

  /** `tellUnsent` offers the ways out of conflicts, and names the files that failed. */
  tellUnsent({ conflicts, failed }: Pick<DeployOutcome, 'conflicts' | 'failed'>): void {
    const { notices, log } = this.services;
    const [[conflict], [failure]] = [conflicts, failed];
    const host = this.deployer.mapping.to.host || 'the target';
    if (failure)
      notices.warn(`${namesOf(failed)} could not be deployed to ${host}. ${failure.cause}.`, {
        'Show Log': () => log.show(),
      });
    if (!conflict) return;
    const paths = conflicts.map(({ path }) => path);
    const cause =
      conflicts.length === 1
        ? `${conflict.cause}.`
        : 'The device has other versions than the ones last sent.';
    notices.warn(
      `${namesOf(conflicts)} ${conflicts.length === 1 ? 'was' : 'were'} not deployed to ${host}. ${cause}`,
      {
        Compare: async () => {
          await this.preview();
          if (conflicts.length === 1) await openCompared(this.services, this.fileOf(conflict));
        },
        Overwrite: () => this.run({ only: paths, overwrite: conflicts }),
        "Take the Device's": () => this.take(conflicts),
      },
    );
  }

  private async run(request: RunRequest): Promise<DeployOutcome> {
    const { to } = this.deployer.mapping;
    const outcome = await withCancelButton(`Deploying to ${to.displayName()}`, (signal, display) => {
      const meter = new ProgressMeter(display);
      return this.deployer
        .run({ ...request, signal, onProgress: (progress) => (meter.latest = progress) })
        .finally(() => meter.dispose());
    });
    const { sent, deleted, conflicts, failed } = outcome;
    const counts = [
      sent.length > 0 && `sent ${countText(sent.length, 'file')}`,
      deleted.length > 0 && `deleted ${deleted.length}`,
    ];
    const done = counts.filter(Boolean).join(' and ');
    if (done) this.services.notices.inform(`Deployed to ${to.displayName()}: ${done}.`);
    else if (conflicts.length + failed.length === 0) confirmDone('$(check) The device is up to date');
    this.tellUnsent(outcome);
    return outcome;
  }

  /** `take` puts the device's versions in place of the local ones, unless those have changed since the user was asked. */
  private async take(conflicts: readonly Step[]): Promise<void> {
    const { devices } = this.services;
    const { from, to } = this.deployer.mapping;
    const taken = conflicts.filter(({ remote, obstacle }) => remote?.type === 'file' && !obstacle);
    for (const { path, sent } of taken) {
      const mine = from.pathAppended(path);
      const { data } = await readFile(devices, to.pathAppended(path));
      const expected = sent && [{ digest: sent.digest ?? '', size: sent.size ?? 0 }];
      await ensureFolder(devices, mine.parentDir());
      await saveFile(devices, mine, data, { create: true, overwrite: !!expected, expected });
    }
    // Both sides are alike now, which this records.
    if (taken.length > 0) await this.run({ only: taken.map(({ path }) => path) });
    const left = conflicts.filter((step) => !taken.includes(step));
    if (left.length > 0)
      throw new FileError(
        'invalid',
        `Only a plain file can be taken from the device, so ${namesOf(left)} is as it was`,
      );
  }

  /** `askFirst` resolves to the conflicts that are to be overwritten, or to undefined if nothing is to be deployed. */
  private async askFirst(plan: DeployPlan): Promise<Step[] | undefined> {
    const { to } = this.deployer.mapping;
    const [send = [], doomed = [], conflicts = []] = (['send', 'delete', 'conflict'] as const).map((action) =>
      filesOf(plan, action),
    );
    if (send.length + doomed.length + conflicts.length === 0) return [];
    const paragraph = (steps: Step[], words: string): string | false =>
      steps.length > 0 &&
      `${words.replace('#', countText(steps.length, 'file'))}:\n${listOf(steps).join('\n')}`;
    const detail = [
      plan.wouldDeleteAll && `${whyAllIsDeleted(plan)}.`,
      paragraph(doomed, 'It deletes #, into the trash where there is one'),
      paragraph(send, 'It sends #'),
      paragraph(conflicts, 'It leaves # alone, of which the device has its own version'),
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

function listOf(steps: readonly Step[]): string[] {
  const more = steps.length > mostNamed ? [`and ${steps.length - mostNamed} more`] : [];
  return [...steps.slice(0, mostNamed).map(({ path }) => oneLine(path)), ...more];
}

function namesOf(steps: readonly Step[]): string {
  const [first] = steps;
  return steps.length > 1
    ? `${first?.path} and ${countText(steps.length - 1, 'other file')}`
    : `${first?.path}`;
}

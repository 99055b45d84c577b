// This file shows a deployment before it happens: in the Comparison view, and in the question of Deploy.
import * as vscode from 'vscode';
import type { DeployOutcome } from '../../deploy/deploy-run';
import { whyAllIsDeleted, type Deployment } from '../../deploy/deployment';
import { conflictsIn, type DeployPlan } from '../../deploy/plan';
import { isFolderSide } from '../../sync/pair';
import { withAction, type Action, type Change } from '../../sync/reconcile';
import type { Services } from '../services';
import { connectNow } from '../widgets/choose-device';
import {
  comparisonView,
  type ComparedGroup,
  type Comparison,
  type Direction,
} from '../widgets/comparison-view';
import { followEdits } from '../widgets/edits';
import { byPath } from '../widgets/path-lists';
import { withCancelButton } from '../widgets/progress';
import { Conversation, mostNamedLosers, paragraph, whereKept } from './conversation';

const sending: Action[] = ['create', 'replace', 'chmod'];

const groups: (Omit<ComparedGroup, 'files'> & { actions: Action[] })[] = [
  { actions: ['conflict'], label: 'Conflicts', icon: 'warning', marks: ['overwrite', 'take'] },
  { actions: sending, label: 'To Send', icon: 'cloud-upload', marks: ['toRight'] },
  { actions: ['delete'], label: 'To Delete', icon: 'trash', marks: [] },
  { actions: ['extra'], label: 'Left Over on the Device', icon: 'diff-removed', marks: [] },
  { actions: ['failed'], label: 'Failed', icon: 'error', marks: [] },
];

export class Preview implements Comparison {
  readonly heading: string;
  readonly conversation: Conversation;
  /** The conflicts as they are drawn, which is what a click answers. */
  private conflicts: readonly Change[] = [];

  constructor(
    private readonly services: Services,
    private readonly deployment: Deployment,
  ) {
    const { from, to } = deployment.mapping;
    this.heading = `Left: ${from.displayName()}. Right: ${to.displayName()}.`;
    this.conversation = new Conversation(services, deployment, () => this.show());
  }

  async show(): Promise<void> {
    await connectNow(this.services, this.deployment.mapping.to);
    await comparisonView(this.services).show(this);
  }

  async load(signal: AbortSignal): Promise<ComparedGroup[]> {
    await this.deployment.plan({ signal, rereads: true });
    this.conversation.noteShown();
    return this.groups();
  }

  follow(redraw: (groups: readonly ComparedGroup[]) => void): vscode.Disposable {
    const { deployment } = this;
    const { from, to } = deployment.mapping;
    return vscode.Disposable.from(
      deployment.onDidChange(() => redraw(this.groups())),
      followEdits(this.services, [from, to], (only) => deployment.plan({ only })),
    );
  }

  /** It first shows what it will do, if this is the first whole deployment or it would delete. */
  async deploy(only?: readonly string[]): Promise<DeployOutcome | undefined> {
    const { deployment, conversation } = this;
    await connectNow(this.services, deployment.mapping.to);
    const isFirst = !only && (await deployment.isFirst());
    if (!isFirst && !deployment.mapping.deletes) return conversation.deploy({ only });
    const plan = await withCancelButton('Comparing', (signal) =>
      deployment.plan({ signal, only, rereads: true }),
    );
    conversation.noteShown();
    const deletions = new Set(withAction(plan.changes, 'delete').map(({ path }) => path));
    const overwrite = isFirst || deletions.size > 0 ? await this.askFirst(plan) : [];
    // The plan has just read the doubtful files again.
    return overwrite && conversation.deploy({ only, deletions, overwrite, rereads: plan.unread > 0 });
  }

  async copy(paths: readonly string[], direction: Direction): Promise<void> {
    const wanted = new Set(paths);
    const chosen = this.conflicts.filter(({ path }) => wanted.has(path));
    await (direction === 'toLeft'
      ? this.conversation.take(chosen)
      : this.conversation.overwrite(chosen, paths));
  }

  /** Resolves to the conflicts that are to be overwritten, or to undefined if nothing is to be deployed. */
  private async askFirst(plan: DeployPlan): Promise<Change[] | undefined> {
    const sent = withAction(plan.changes, ...sending).filter(({ source }) => !isFolderSide(source));
    const [doomed, conflicts] = [withAction(plan.changes, 'delete'), conflictsIn(plan.changes)];
    if (sent.length + doomed.length + conflicts.length === 0) return [];
    const detail = [
      plan.wouldDeleteAll && `${whyAllIsDeleted(plan)}.`,
      paragraph(doomed, 'It deletes #, into the trash where there is one'),
      paragraph(sent, 'It sends #'),
      paragraph(conflicts, 'It leaves # alone, of which the device has its own version', mostNamedLosers),
      conflicts.length > 0 && `Deploy and Overwrite replaces those too. ${whereKept("The device's")}`,
    ];
    const choice = await vscode.window.showWarningMessage(
      `Deploy to ${plan.to.displayName()}?`,
      { modal: true, detail: detail.filter(Boolean).join('\n\n') },
      ...['Deploy', ...(conflicts.length > 0 ? ['Deploy and Overwrite'] : []), 'Preview'],
    );
    if (choice === 'Preview') await comparisonView(this.services).show(this, this.groups());
    if (choice === 'Deploy and Overwrite') return conflicts;
    return choice === 'Deploy' ? [] : undefined;
  }

  private groups(): ComparedGroup[] {
    const changes = byPath([...this.deployment.differences.values()]);
    this.conflicts = withAction(changes, 'conflict');
    return groups.map(({ actions, ...group }) => ({
      ...group,
      files: withAction(changes, ...actions).map((change) => this.conversation.fileOf(change)),
    }));
  }
}

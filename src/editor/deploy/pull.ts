// This file is Pull Changes: its question, and its preview in the Comparison view.
import * as vscode from 'vscode';
import type { Deployment, Request } from '../../deploy/deployment';
import { conflictsIn, type PlanRequest } from '../../deploy/plan';
import { withSidesSwapped } from '../../deploy/pull-plan';
import type { PullOutcome } from '../../deploy/pull-run';
import { hasContent, isFolderSide, Scope } from '../../sync/pair';
import { outermost, withAction, type Change } from '../../sync/reconcile';
import type { Services } from '../services';
import { connectNow } from '../widgets/choose-device';
import {
  comparisonView,
  type ComparedFile,
  type ComparedGroup,
  type Comparison,
  type Direction,
} from '../widgets/comparison-view';
import { followEdits } from '../widgets/edits';
import { byPath } from '../widgets/path-lists';
import { confirmDone, withCancelButton } from '../widgets/progress';
import { Conversation, paragraph, whereKept } from './conversation';

export class Pull implements Comparison {
  readonly heading: string;
  private readonly conversation: Conversation;
  /** These have the local side as their source, as a deployment's have. */
  private changes: readonly Change[] = [];

  constructor(
    private readonly services: Services,
    private readonly deployment: Deployment,
    private readonly only?: readonly string[],
  ) {
    const { from, to } = deployment.mapping;
    this.heading = `Left: ${from.displayName()}. Right: ${to.displayName()}.`;
    this.conversation = new Conversation(services, deployment, () => comparisonView(services).show(this));
  }

  async run(): Promise<PullOutcome | undefined> {
    const { conversation } = this;
    await connectNow(this.services, this.deployment.mapping.to);
    const groups = await withCancelButton('Comparing', (signal) => this.load(signal));
    const [wanted, conflicts] = [this.toPull, conflictsIn(this.changes)];
    if (wanted.length === 0) {
      if (conflicts.length > 0) this.askAbout(conflicts);
      else if (groups.some(({ files }) => files.length > 0))
        await comparisonView(this.services).show(this, groups);
      else confirmDone('$(check) The device has no changes');
      return undefined;
    }
    const [added, changed] = [withAction(wanted, 'create'), withAction(wanted, 'replace', 'chmod')];
    const detail = [
      paragraph(changed, 'It updates #'),
      changed.length > 0 && whereKept('Your old'),
      paragraph(added, 'It adds #'),
      paragraph(conflicts, 'It leaves # alone, which you have changed too'),
    ];
    const choice = await vscode.window.showWarningMessage(
      `Pull the changes of ${this.deployment.mapping.to.displayName()}?`,
      { modal: true, detail: detail.filter(Boolean).join('\n\n') },
      ...['Pull', 'Preview'],
    );
    if (choice === 'Preview') await comparisonView(this.services).show(this, groups);
    if (choice !== 'Pull') return undefined;
    const outcome = await conversation.pull({ paths: [...wanted, ...conflicts].map(({ path }) => path) });
    this.askAbout(withSidesSwapped(outcome.conflicts));
    return outcome;
  }

  load(signal: AbortSignal): Promise<ComparedGroup[]> {
    return this.compare({ signal, only: this.only, rereads: true });
  }

  follow(redraw: (groups: readonly ComparedGroup[]) => void): vscode.Disposable {
    const { from, to } = this.deployment.mapping;
    const scope = new Scope(this.only);
    return followEdits(this.services, [from, to], async (paths) => {
      const only = paths.filter((path) => scope.covers(path));
      if (only.length > 0) redraw(await this.compare({ only }));
    });
  }

  async copy(paths: readonly string[], direction: Direction): Promise<void> {
    const { conversation } = this;
    const isChosen = ({ path }: Change): boolean => wanted.has(path);
    const wanted = new Set(paths);
    const [conflicts, pulled] = [conflictsIn(this.changes).filter(isChosen), this.toPull.filter(isChosen)];
    if (direction === 'toRight') return conversation.overwrite(conflicts);
    if (pulled.length > 0) await conversation.pull({ paths: pulled.map(({ path }) => path) });
    await conversation.take(conflicts);
  }

  /** The rows outside the request's paths stay as they are. */
  private async compare(request: Request & PlanRequest): Promise<ComparedGroup[]> {
    const { changes, scope } = await this.deployment.planPull(request);
    this.conversation.noteShown();
    const planned = new Set(changes.map(({ path }) => path));
    const others = this.changes.filter(({ path }) => !scope.covers(path) && !planned.has(path));
    this.changes = byPath([...others, ...withSidesSwapped(changes)]);
    const filesOf = (changes: readonly Change[], remarkOn?: (change: Change) => string): ComparedFile[] =>
      changes.map((change) => ({
        ...this.conversation.fileOf(change),
        ...(remarkOn && { remark: remarkOn(change) }),
      }));
    const notPulled = outermost(withAction(this.changes, 'skipped')).filter(
      ({ target }) => hasContent(target) || isFolderSide(target),
    );
    const whyNot = ({ target }: Change): string =>
      target?.info.type === 'link' ? 'a link that leads out' : 'it sets up the editor or the deployment';
    return [
      {
        label: 'Conflicts',
        icon: 'warning',
        marks: ['overwrite', 'take'],
        files: filesOf(conflictsIn(this.changes)),
      },
      { label: 'To Pull', icon: 'cloud-download', marks: ['toLeft'], files: filesOf(this.toPull) },
      {
        label: 'Deleted on the Device',
        icon: 'diff-removed',
        marks: [],
        files: filesOf(withAction(this.changes, 'extra')),
      },
      { label: 'Not Pulled', icon: 'circle-slash', marks: [], files: filesOf(notPulled, whyNot) },
      {
        label: 'Failed',
        icon: 'error',
        marks: [],
        files: filesOf(outermost(withAction(this.changes, 'failed'))),
      },
    ];
  }

  private get toPull(): Change[] {
    return withAction(this.changes, 'create', 'replace', 'chmod');
  }

  private askAbout(conflicts: readonly Change[]): void {
    this.conversation.askAbout(conflicts, { isPull: true });
  }
}

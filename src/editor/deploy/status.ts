import * as vscode from 'vscode';
import { countText } from '../../base/words';
import { isAway } from '../../deploy/change-queue';
import { asLabel } from '../host/plain-text';
import { isMissingSourceError, WouldDeleteAll, type Deployment } from '../../deploy/deployment';
import { setStatusCommand } from '../widgets/status-command';
import type { Mapping } from './mappings';

export interface ShownDeployment {
  readonly deployment: Deployment<Mapping>;
  readonly isConfirmed: boolean;
}

interface Appearance {
  readonly icon: string;
  readonly words: string;
  /** The status bar shows the state with the highest urgency. From 2 on it is a warning. */
  readonly urgency: number;
  readonly command?: 'deploy' | 'previewDeployment';
}

/** DeployStatus is the status bar item. It shows while the workspace has a mapping. */
export class DeployStatus implements vscode.Disposable {
  private readonly item = vscode.window.createStatusBarItem('deploy', vscode.StatusBarAlignment.Left);

  constructor(private readonly shown: () => readonly ShownDeployment[]) {
    this.item.name = 'Deployment';
  }

  update(): void {
    const all = this.shown().map((one) => ({ ...stateOf(one), ...one }));
    const [first] = all.toSorted((one, other) => other.urgency - one.urgency);
    if (!first) return this.item.hide();
    const { icon, words, urgency, command = 'deploy', deployment } = first;
    this.item.text = `$(${icon}) ${asLabel(deployment.mapping.to.host || deployment.mapping.to.fileName())}: ${words}`;
    this.item.tooltip = [
      ...all.map(
        ({ deployment: { mapping, problem }, words }) =>
          `${mapping.to.displayName()}: ${problem?.message ?? words}`,
      ),
      command === 'deploy' ? 'Click to deploy.' : 'Click to see the files.',
    ].join('\n');
    this.item.backgroundColor =
      urgency >= 2 ? new vscode.ThemeColor('statusBarItem.warningBackground') : undefined;
    // A preview is of the mapping that the item names. Deploy offers all of them.
    setStatusCommand(this.item, `devicefs.${command}`, command === 'deploy' ? undefined : deployment);
    this.item.show();
  }

  dispose(): void {
    this.item.dispose();
  }
}

function stateOf({
  deployment: {
    activity,
    problem,
    backlog: { unsent },
    mapping,
  },
  isConfirmed,
}: ShownDeployment): Appearance {
  const conflicts = [...unsent.values()].filter(({ isConflict }) => isConflict).length;
  if (!isConfirmed)
    return { icon: 'shield', words: 'deployment not allowed yet', urgency: mapping.onSave ? 2 : 0 };
  if (problem && isAway(problem) && mapping.onSave)
    return { icon: 'debug-disconnect', words: 'waiting to deploy', urgency: 3 };
  if (activity === 'deploying') return { icon: 'sync~spin', words: 'deploying', urgency: 1 };
  if (problem && (problem instanceof WouldDeleteAll || isMissingSourceError(problem, mapping)))
    return { icon: 'warning', words: 'nothing to deploy', urgency: 3 };
  if (problem) return { icon: 'error', words: 'deployment failed', urgency: 4 };
  if (unsent.size > 0) {
    const failed = unsent.size - conflicts;
    const words = [
      conflicts > 0 && countText(conflicts, 'conflict'),
      failed > 0 && `${countText(failed, 'file')} not deployed`,
    ]
      .filter(Boolean)
      .join(', ');
    return { icon: 'warning', words, urgency: 3, command: 'previewDeployment' };
  }
  if (activity === 'running') return { icon: 'play', words: 'running the command', urgency: 1 };
  return { icon: 'cloud-upload', words: mapping.onSave ? 'deploys on save' : 'deploy', urgency: 0 };
}

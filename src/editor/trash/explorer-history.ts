// An extension cannot add to the explorer's undo stack, nor read it. So this file follows the stack through VS Code's
// file events, to know whether a move to the trash is the last action.
import * as vscode from 'vscode';
import type { TrashItem } from '../../trash/trash-contents';
import type { SelectedFile } from '../host/selection';

/** What VS Code makes to undo a delete: an empty folder, or a file with the content that it has kept. */
export type Recreation = 'folder' | { readonly size: number };

export interface Trashed extends SelectedFile {
  /** This is absent where the system's trash took the entry. */
  readonly item?: TrashItem;
  /** This is absent where VS Code has no undo of its own for the entry. */
  readonly recreatedAs?: Recreation;
}

export interface TrashStep {
  readonly trashed: readonly Trashed[];
  /** VS Code has run the delete, and so has a step of its own for it. */
  readonly isOnExplorersStack: boolean;
}

/** Any other action is known by the event that would undo it. */
type HistoryStep = TrashStep | string;

const mostSteps = 1000;

export class ExplorerHistory {
  private steps: HistoryStep[] = [];

  didTrash(step: TrashStep): void {
    if (step.trashed.some(({ item }) => item)) this.update([...this.steps, step]);
  }

  didCreate(files: readonly vscode.Uri[]): void {
    this.didOther(`create ${listed(files)}`, `delete ${listed(files)}`);
  }

  didDelete(files: readonly vscode.Uri[]): void {
    this.didOther(`delete ${listed(files)}`, `create ${listed(files)}`);
  }

  didRename(files: vscode.FileRenameEvent['files']): void {
    const [from, to] = [listed(files.map(({ oldUri }) => oldUri)), listed(files.map(({ newUri }) => newUri))];
    this.didOther(`${from} to ${to}`, `${to} to ${from}`);
  }

  /** Returns the last action, if that was a move to the trash. */
  lastTrashing(): TrashStep | undefined {
    const last = this.steps.at(-1);
    return typeof last === 'object' ? last : undefined;
  }

  forget(step: TrashStep): void {
    this.update(this.steps.filter((one) => one !== step));
  }

  private didOther(event: string, undoing: string): void {
    if (this.steps.length === 0) return;
    this.update(this.steps.at(-1) === event ? this.steps.slice(0, -1) : [...this.steps, undoing]);
  }

  private update(steps: HistoryStep[]): void {
    this.steps = steps.slice(-mostSteps);
    void vscode.commands.executeCommand('setContext', 'devicefs.trashIsLastAction', !!this.lastTrashing());
  }
}

function listed(uris: readonly vscode.Uri[]): string {
  return uris.map(String).sort().join(' ');
}

import * as vscode from 'vscode';
import type { FilePath } from '../../path/file-path';
import type { Services } from '../services';

/** The value in workspace state holds the user's answer for each repository, by its top. */
const storageKey = 'parentRepositories';

/**
 * A repository that starts above the workspace may be anything, such as a home folder's dotfiles. It is shown only if
 * the user agrees, or has told VS Code's own Git to open such repositories always.
 */
export class ParentRepositories {
  private readonly asked = new Set<string>();

  constructor(
    private readonly services: Services,
    private readonly onAnswer: () => unknown,
  ) {}

  isAllowed(top: FilePath): boolean {
    return this.answers()[top.toString()] ?? setting() === 'always';
  }

  /** Asks once in a window, and not at all after a refusal, unless `again` says that the user has asked to look. */
  offer(top: FilePath, again: boolean): void {
    const key = top.toString();
    const isSettled = this.asked.has(key) || key in this.answers() || setting() === 'never';
    if (isSettled && !again) return;
    this.asked.add(key);
    const answer = (isAllowed: boolean) => async (): Promise<unknown> => {
      await this.services.context.workspaceState.update(storageKey, { ...this.answers(), [key]: isAllowed });
      return this.onAnswer();
    };
    this.services.notices.inform(
      `A Git repository starts above the opened folder, at ${top.displayName()}. Show it in Source Control?`,
      { Yes: answer(true), No: answer(false) },
    );
  }

  private answers(): Record<string, boolean> {
    return this.services.context.workspaceState.get(storageKey, {});
  }
}

function setting(): unknown {
  return vscode.workspace.getConfiguration('git').get('openRepositoryInParentFolders');
}

// VS Code applies the settings, tasks and launch configurations of one `.code-workspace` file: the window's own, which
// it reads by one URI. So only that URI is withheld, and the same file stays plain text under any other.
import * as vscode from 'vscode';
import type { FilePath } from '../../path/file-path';
import type { Services } from '../services';
import { closeTabsOf, tabsOf } from './window-contents';

export function isOwnWorkspace(uri: vscode.Uri): boolean {
  return uri.toString() === vscode.workspace.workspaceFile?.toString();
}

/** What the user sees while the window's workspace file is refused. */
export class WithheldWorkspace {
  private isExplained = false;

  constructor(private readonly services: Pick<Services, 'notices'>) {}

  /** VS Code does not say whether it reads for an editor or for its settings, so the editor moves to another URI. */
  async moveEditor(uri: vscode.Uri): Promise<void> {
    const tabs = tabsOf(uri);
    if (!tabs.some(({ isActive }) => isActive) || tabs.some(({ isDirty }) => isDirty)) return;
    await closeTabsOf(uri);
    void openAsText(uri);
  }

  /** Without its file the window has no folders, and VS Code does not say why. */
  explainOnce(uri: vscode.Uri, path: FilePath): void {
    if (this.isExplained) return;
    this.isExplained = true;
    this.services.notices.warn(`${path.fileName()} is not loaded, because ${path.host} is not trusted.`, {
      'Manage Trust': () => vscode.commands.executeCommand('devicefs.manageTrust', uri),
      'Open as Text': () => openAsText(uri),
    });
  }
}

/** A query makes another URI for VS Code, and is no part of the file's path. */
function openAsText(uri: vscode.Uri): Thenable<unknown> {
  return vscode.commands.executeCommand('vscode.open', uri.with({ query: `${uri.query}text` }));
}

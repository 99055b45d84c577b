import * as vscode from 'vscode';
import { failedWith, FileError, isConnectionFailure } from '../../base/file-error';
import { logFailure } from '../../base/log';
import type { FileChange } from '../../devices/devices';
import { findRepository } from '../../files/git/repository';
import type { Services } from '../ui/services';
import { isVirtual } from '../ui/uris';
import { workspaceUris } from '../ui/window-contents';
import { RepositoryView } from './repository-view';
import { Versions } from './versions';

/** Repositories gives Source Control one entry for each repository that a device's workspace folder lies in. */
export class Repositories implements vscode.Disposable {
  /** The keys are the folders that have been looked at. Several may share a view. */
  private readonly found = new Map<string, RepositoryView | undefined>();
  private readonly versions = new Versions(() => this.views);
  private readonly subscriptions: vscode.Disposable[];

  constructor(private readonly services: Services) {
    const refreshAll = (): void => this.views.forEach((view) => view.refreshSoon());
    this.subscriptions = [
      this.versions,
      services.devices.onDidChangeFiles((changes) => this.filesChanged(changes)),
      // The watcher sees only the folders that have been listed.
      vscode.window.onDidChangeWindowState(({ focused }) => focused && refreshAll()),
      vscode.tasks.onDidEndTask(refreshAll),
    ];
  }

  get views(): RepositoryView[] {
    return [...new Set(this.found.values())].filter((view) => view !== undefined);
  }

  /** `update` never connects. With `looksAgain`, it also tries the folders that had no repository. */
  async update({ looksAgain = false } = {}): Promise<void> {
    const folders = this.wantedFolders();
    const before = this.views;
    for (const [key, view] of this.found)
      if ((looksAgain && !view) || !folders.map(String).includes(key)) this.found.delete(key);
    for (const view of before)
      if (this.views.includes(view)) view.refreshSoon();
      else view.dispose();
    await Promise.all(folders.map((folder) => this.lookAt(folder)));
    await vscode.commands.executeCommand('setContext', 'devicefs.hasRepository', this.views.length > 0);
  }

  dispose(): void {
    for (const part of [...this.subscriptions, ...this.views]) part.dispose();
  }

  private wantedFolders(): vscode.Uri[] {
    return workspaceUris().filter(
      (uri) =>
        vscode.workspace.isTrusted &&
        this.services.uris.isOurs(uri) &&
        !isVirtual(uri) &&
        vscode.workspace.getConfiguration('devicefs', uri).get('git.enabled') !== false,
    );
  }

  private async lookAt(folder: vscode.Uri): Promise<void> {
    const { devices, uris, notices, log } = this.services;
    const key = folder.toString();
    try {
      const path = uris.toPath(folder);
      const { connector } = await devices.deviceOf(path);
      if (this.found.has(key) || path.isLocal() || connector.state !== 'connected') return;
      this.found.set(key, undefined);
      await connector.current?.shellStarted;
      const repository = await findRepository(devices, path);
      if (!repository) return;
      const base = await RepositoryView.baseOf(this.services, folder, repository);
      if (!this.found.has(key) || this.found.get(key)) return;
      const shared = this.views.find((view) => String(view.base.uri) === String(base.uri));
      this.found.set(key, shared ?? new RepositoryView(this.services, repository, base, this.versions));
    } catch (error) {
      if (isConnectionFailure(error)) this.found.delete(key);
      if (failedWith(error, 'permission', 'failed'))
        notices.warn(error.message, { 'Try Again': () => this.update({ looksAgain: true }) });
      else logFailure(log, 'warn', FileError.from(error));
    }
  }

  private filesChanged(changes: readonly FileChange[]): void {
    for (const view of this.views) if (changes.some(({ path }) => view.concerns(path))) view.refreshSoon();
    if (changes.some(({ type, path }) => type !== 'deleted' && path.fileName() === '.git'))
      void this.update({ looksAgain: true });
  }
}

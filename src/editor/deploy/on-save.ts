import * as vscode from 'vscode';
import { ignore } from '../../base/async';
import { failedWith, FileError } from '../../base/file-error';
import { logFailure } from '../../base/log';
import { Throttle } from '../../base/throttle';
import type { Device } from '../../devices/device';
import { Selection } from '../../deploy/selection';
import { LocalTreeWatcher } from '../../files/watch/local-tree';
import { endIn } from '../host/workspace-files';
import type { Services } from '../services';
import { isMissingSourceError, WouldDeleteAll, type Deployer } from './deployer';
import type { Confirmations } from './mappings';
import { Review } from './review';

/** A build or a branch switch changes many files, which then go together. Save All does so too, but faster. */
const gatheringMs = { watcher: 150, save: 5 };
const retryMs = 3000;

/** OnSave deploys each change of the local folder, and keeps those that the device is away for. */
export class OnSave implements vscode.Disposable {
  /** The empty path stands for the whole folder. */
  private pending = new Set<string>();
  private isRunning = false;
  private isDisposed = false;
  private readonly selection: Selection;
  private readonly timers = {
    watcher: new Throttle(gatheringMs.watcher, () => void this.send()),
    save: new Throttle(gatheringMs.save, () => void this.send()),
    retry: new Throttle(retryMs, () => void this.send()),
  };
  private readonly localWatcher: LocalTreeWatcher | undefined;
  private readonly subscriptions: vscode.Disposable[];

  constructor(
    private readonly services: Services,
    private readonly deployer: Deployer,
    private readonly confirmations: Confirmations,
  ) {
    const { fromUri, exclude, deletes } = deployer.mapping;
    this.selection = new Selection({ exclude, excludeIgnoresCase: deployer.mapping.excludeIgnoresCase });
    this.localWatcher = this.watchLocally();
    const watcher = vscode.workspace.createFileSystemWatcher(new vscode.RelativePattern(fromUri, '**'));
    this.subscriptions = [
      watcher,
      ...[watcher.onDidCreate, watcher.onDidChange, watcher.onDidDelete].map((event) =>
        event((uri) => this.changed(uri, this.timers.watcher)),
      ),
      ...[watcher.onDidCreate, watcher.onDidChange, ...(deletes ? [watcher.onDidDelete] : [])].map((event) =>
        event((uri) => this.replaced(uri)),
      ),
      vscode.workspace.onDidSaveTextDocument(({ uri }) => this.changed(uri, this.timers.save)),
      services.devices.onDidChangeState((device) => {
        if (device.connector.state === 'connected') this.timers.watcher.soon();
        if (device.connector.state === 'lost') this.retryFailed(device).catch(ignore);
      }),
    ];
  }

  /**
   * `catchUp` compares the whole folder, for changes that no watcher names: those made while no window was open, and
   * those in a folder that was replaced. The first whole deployment is left to the user.
   */
  catchUp(): void {
    const sendAll = async (): Promise<void> => {
      await this.localWatcher?.ready;
      if (await this.deployer.isFirst()) return;
      this.pending.add('');
      await this.send();
    };
    sendAll().catch((error: unknown) => this.services.notices.show(error));
  }

  dispose(): void {
    this.isDisposed = true;
    for (const timer of Object.values(this.timers)) timer.cancel();
    for (const subscription of this.subscriptions) subscription.dispose();
    this.localWatcher?.dispose();
  }

  /** VS Code's watcher stays in use beside this one, since it keeps up with a burst while the extension host is busy. */
  private watchLocally(): LocalTreeWatcher | undefined {
    const { from, fromUri, deletes } = this.deployer.mapping;
    const workspaceFolder = vscode.workspace.getWorkspaceFolder(fromUri);
    if (fromUri.scheme !== 'file' || !workspaceFolder) return undefined;
    return new LocalTreeWatcher({
      root: from.path,
      outermost: endIn(this.services, workspaceFolder.uri).cleanPath().path,
      includes: (path) => this.mayInclude(path),
      onChange: (path, exists) => {
        if (path) this.queue(path, this.timers.watcher);
        else if (exists || deletes) this.catchUp();
      },
      onFailure: (error) =>
        logFailure(
          this.services.log,
          'warn',
          error,
          `Changes in new folders of ${from.path} may be missed. `,
        ),
    });
  }

  /** A build may remove the folder, or move a finished one into place. The watcher then names only that folder, and nothing in it. */
  private replaced(uri: vscode.Uri): void {
    if (endIn(this.services, uri).equals(this.deployer.mapping.from)) this.catchUp();
  }

  /** A stopped container takes saves, but cannot delete. Its connection ends when it starts again. */
  private async retryFailed(lost: Device): Promise<void> {
    const { unsent, mapping } = this.deployer;
    const failed = [...unsent.values()].filter(
      ({ action, path }) => action === 'failed' && !this.pending.has(path),
    );
    if (failed.length === 0 || lost !== (await this.services.devices.deviceOf(mapping.to))) return;
    for (const { path } of failed) this.pending.add(path);
    this.timers.retry.soon();
  }

  private changed(uri: vscode.Uri, timer: Throttle): void {
    const { from, fromUri } = this.deployer.mapping;
    const path = uri.scheme === fromUri.scheme ? endIn(this.services, uri).relativeChildPath(from).path : '';
    if (path && this.mayInclude(path)) this.queue(path, timer);
  }

  /** A watcher does not say whether the path is a folder, and a pattern may include only folders. */
  private mayInclude(path: string): boolean {
    return [false, true].some((isFolder) => this.selection.allowsWithFolders(path, isFolder));
  }

  private queue(path: string, timer: Throttle): void {
    this.pending.add(path);
    timer.soon();
  }

  private async send(): Promise<void> {
    if (this.isRunning || this.isDisposed || this.pending.size === 0) return;
    const { deployer, services } = this;
    const paths = [...this.pending];
    const [known, problem] = [new Map(deployer.unsent), deployer.problem];
    [this.isRunning, this.pending] = [true, new Set()];
    try {
      // A branch switch may have put a link in the folder's place.
      if (!(await this.confirmations.has(deployer.mapping)))
        throw new FileError('permission', 'The source has changed. Run "Device FS: Deploy"');
      if (problem && isAway(problem))
        await (await services.devices.deviceOf(deployer.mapping.to)).session('background');
      const { conflicts, failed, outwardLinks } = await deployer.run({
        only: paths.includes('') ? undefined : paths,
      });
      const isNews = ({ path, cause }: (typeof failed)[number]): boolean => known.get(path)?.cause !== cause;
      new Review(services, deployer).tellProblems({
        outwardLinks,
        conflicts: conflicts.filter(isNews),
        failed: failed.filter(isNews),
      });
      this.timers.save.soon();
    } catch (failure) {
      const error = FileError.from(failure);
      for (const path of paths) this.pending.add(path);
      if (isAway(error)) this.timers.retry.soon();
      else if (error.message !== problem?.message) this.tell(error);
    } finally {
      this.isRunning = false;
    }
  }

  /** A build often empties its folder for a moment, so the question is no modal dialog until the user wants it. */
  private tell(error: FileError): void {
    const { services, deployer } = this;
    // After `make clean` the folder is only waited for, which the status bar shows.
    if (isMissingSourceError(error, deployer.mapping)) return;
    if (!(error instanceof WouldDeleteAll)) return services.notices.show(error);
    services.notices.warn(`${error.why}. Delete its files on ${deployer.mapping.to.displayName()} too?`, {
      'Review and Delete…': () => new Review(services, deployer).deploy(),
      'Keep Them': ignore,
    });
  }
}

export function isAway(error: FileError): boolean {
  return failedWith(error, 'unreachable', 'linkLost', 'timeout');
}

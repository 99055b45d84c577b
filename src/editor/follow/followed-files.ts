import * as vscode from 'vscode';
import { ignore } from '../../base/async';
import { failedWith, isConnectionFailure, type FileError } from '../../base/file-error';
import { wayToRoot } from '../../devices/as-root';
import type { FilePath } from '../../path/file-path';
import { asUser } from '../../transports/kinds';
import { asLabel } from '../host/plain-text';
import { qtcScheme, qtcUri } from '../host/uris';
import { activeUri, closeTabsOf, fileTabs } from '../host/window-contents';
import type { Services } from '../services';
import { connectNow } from '../widgets/choose-device';
import { setStatusCommand } from '../widgets/status-command';
import { FollowView } from './follow-view';

const scheme = 'devicefs-follow';

/**
 * The tabs of Follow File. They are virtual documents, since an editor of a file would keep every reload for Undo, and
 * so grow without bound.
 */
export class FollowedFiles implements vscode.TextDocumentContentProvider {
  private readonly changes = new vscode.EventEmitter<vscode.Uri>();
  readonly onDidChange = this.changes.event;
  private readonly views = new Map<string, FollowView>();
  private readonly status = vscode.window.createStatusBarItem('follow', vscode.StatusBarAlignment.Left);

  constructor(private readonly services: Services) {
    this.status.name = 'Followed File';
    services.context.subscriptions.push(
      this.status,
      vscode.workspace.registerTextDocumentContentProvider(scheme, this),
      // VS Code ignores a change that comes while it is still opening the document.
      vscode.workspace.onDidOpenTextDocument(({ uri }) => uri.scheme === scheme && this.changes.fire(uri)),
      vscode.window.tabGroups.onDidChangeTabs(() => this.matchTabs()),
      vscode.window.tabGroups.onDidChangeTabGroups(() => this.matchTabs()),
      { dispose: () => this.views.forEach((view) => view.dispose()) },
    );
  }

  provideTextDocumentContent(uri: vscode.Uri): string {
    return this.views.get(uri.toString())?.text ?? '';
  }

  /** Resolves once the end of the file is shown. For a file that is followed already, it scrolls to the end again. */
  async follow(path: FilePath): Promise<void> {
    await connectNow(this.services, path);
    const device = path.host || 'this computer';
    const query = JSON.stringify({ device, file: qtcUri(path).path });
    const uri = vscode.Uri.from({ scheme, path: path.path.replace(/^\/*/, '/'), query });
    // Without a label, opening the tab a second time would leave it the bare name.
    const label = `${path.fileName()} [following: ${device}]`;
    await vscode.commands.executeCommand('vscode.open', uri, { preview: false }, label);
    this.matchTabs();
    const view = this.views.get(uri.toString());
    await view?.started;
    view?.scrolling.resume();
  }

  /** A file is followed for exactly as long as it has a tab, which Reopen Closed Editor can bring back too. */
  private matchTabs(): void {
    const tabs = fileTabs().filter(({ uri }) => uri.scheme === scheme);
    for (const [key, view] of this.views) {
      if (tabs.some(({ uri }) => uri.toString() === key)) continue;
      view.dispose();
      this.views.delete(key);
      // VS Code keeps a document for minutes after its tab has closed.
      this.changes.fire(view.uri);
    }
    for (const { uri } of tabs) if (!this.views.has(uri.toString())) this.addView(uri);
    this.showStatus();
  }

  private addView(uri: vscode.Uri): void {
    const { file } = JSON.parse(uri.query) as { file: string };
    const path = this.services.uris.toPath(vscode.Uri.from({ scheme: qtcScheme, path: file }));
    const view = new FollowView(this.services, uri, path, {
      onDidChangeText: () => this.changes.fire(uri),
      onDidChangeStatus: () => this.showStatus(),
      onRefused: (error) => void this.report(path, error.during('follow', path)),
      onFailed: async (error) => {
        await closeTabsOf(uri);
        await this.report(path, error);
      },
    });
    this.views.set(uri.toString(), view);
  }

  private async report(path: FilePath, error: FileError): Promise<void> {
    const { devices, notices } = this.services;
    const device = await devices.deviceOf(path);
    if (failedWith(error, 'permission') && (await wayToRoot(device).catch(ignore)))
      notices.warn(error.message, { 'Follow as Root': () => this.follow(asUser(path, 'root')) });
    else notices.show(error);
  }

  private showStatus(): void {
    const view = this.views.get(activeUri()?.toString() ?? '');
    if (!view) return this.status.hide();
    const [icon, state] = stateOf(view);
    this.status.text = `$(${icon}) ${asLabel(view.path.fileName())}: ${state}`;
    this.status.tooltip = view.problem?.message ?? 'Go to the end, and scroll with new lines';
    this.status.backgroundColor = view.problem && new vscode.ThemeColor('statusBarItem.warningBackground');
    setStatusCommand(this.status, 'devicefs.follow', view.path);
    this.status.show();
  }
}

function stateOf({ problem, isLoading, isPaused, scrolling }: FollowView): [icon: string, state: string] {
  if (isLoading) return ['loading~spin', 'reading the end'];
  if (isPaused) return ['debug-pause', 'paused until you scroll to the end'];
  if (problem?.reason === 'notFound') return ['warning', 'missing'];
  if (problem) return isConnectionFailure(problem) ? ['plug', 'not connected'] : ['warning', 'unreadable'];
  return scrolling.isHeld ? ['arrow-down', 'following, scrolled up'] : ['eye', 'following'];
}

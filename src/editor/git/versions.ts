import * as vscode from 'vscode';
import { FileError } from '../../base/file-error';
import type { Repository } from '../../git/repository';
import type { Change, Status } from '../../git/status';
import { nameOf } from '../../path/device-paths';

const scheme = 'devicefs-git';

/** `empty` is the other side of a file that is added or deleted. */
type Revision = 'HEAD' | 'index' | 'empty';
type RevisionQuery = [base: string, version: Revision, path: string];

interface OpenRepository {
  readonly base: { readonly uri: vscode.Uri };
  readonly repository: Repository;
  readonly status: Status | undefined;
  uriOf(path: string): vscode.Uri;
}

/** Versions serves a file's content in the index and in HEAD, for diffs and for the marks in the gutter. */
export class Versions implements vscode.TextDocumentContentProvider, vscode.Disposable {
  private readonly changes = new vscode.EventEmitter<vscode.Uri>();
  private readonly subscriptions: vscode.Disposable[];
  /** This holds, for each document, what its content depended on when it was read. */
  private readonly shown = new Map<string, string>();

  readonly onDidChange = this.changes.event;

  constructor(private readonly views: () => readonly OpenRepository[]) {
    this.subscriptions = [
      vscode.workspace.registerTextDocumentContentProvider(scheme, this),
      vscode.workspace.onDidCloseTextDocument(({ uri }) => this.shown.delete(uri.toString())),
    ];
  }

  uriOf(view: OpenRepository, version: Revision, path: string): vscode.Uri {
    const query: RevisionQuery = [view.base.uri.toString(), version, path];
    return vscode.Uri.from({ scheme, path: `/${path}`, query: JSON.stringify(query) });
  }

  /** `opening` gives what a click on the change does. */
  opening(view: OpenRepository, { group, kind, type, path, oldPath = path }: Change): vscode.Command {
    const file = view.uriOf(path);
    const command = (id: string, ...args: unknown[]): vscode.Command => ({
      title: 'Open',
      command: id,
      arguments: args,
    });
    if (type !== 'file') return command('revealInExplorer', file);
    if (kind === 'conflict' || kind === 'untracked' || kind === 'intentToAdd')
      return command('vscode.open', file);
    const at = (version: Revision, name = path): vscode.Uri => this.uriOf(view, version, name);
    const [left, right, label] =
      group === 'staged'
        ? [at(kind === 'added' ? 'empty' : 'HEAD', oldPath), at('index'), 'Index']
        : [at('index'), file, 'Working Tree'];
    return command(
      'vscode.diff',
      left,
      kind === 'deleted' ? at('empty') : right,
      `${nameOf(`/${path}`)} (${label})`,
    );
  }

  async provideTextDocumentContent(uri: vscode.Uri): Promise<string> {
    const [base, version, path] = JSON.parse(uri.query) as RevisionQuery;
    if (version === 'empty') return '';
    const view = this.views().find((one) => one.base.uri.toString() === base);
    if (!view)
      throw new FileError('notFound', 'The repository is not open. Open the change from Source Control');
    this.shown.set(uri.toString(), stateOf(view.status, path));
    return vscode.workspace.decode(await view.repository.content(version, path), { uri: view.uriOf(path) });
  }

  /** `update` reloads only the documents whose content may have changed, which a save never does. */
  update(view: OpenRepository, status: Status): void {
    for (const [text, state] of this.shown) {
      const uri = vscode.Uri.parse(text);
      const [base, , path] = JSON.parse(uri.query) as RevisionQuery;
      if (base === view.base.uri.toString() && state !== stateOf(status, path)) this.changes.fire(uri);
    }
  }

  dispose(): void {
    for (const subscription of this.subscriptions) subscription.dispose();
  }
}

function stateOf(status: Status | undefined, path: string): string {
  const staged = status?.changes.find((change) => change.path === path && change.group !== 'unstaged');
  return [status?.commit, staged?.kind, staged?.indexId].join();
}

import * as vscode from 'vscode';
import { ignore } from '../../base/async';

/**
 * `TreeChanges` tells VS Code of changes to a tree. At each refresh of the whole tree, the extension host forgets
 * every row until the window has asked for it again, and ignores a click on it meanwhile. So none is sent that is
 * not needed.
 */
export class TreeChanges<Row> implements vscode.Disposable {
  private readonly emitter = new vscode.EventEmitter<Row[] | undefined>();
  /** Otherwise VS Code has yet to read the top, and will then see every change. */
  private isTopRead = false;
  private firstAnswerTaken?: Promise<void>;

  readonly event = this.emitter.event;

  /** The provider must call this at the moment when it makes the top rows. */
  didReadTop(): void {
    this.isTopRead = true;
    this.firstAnswerTaken ??= roundTripToWindow();
  }

  refreshAll(): void {
    if (!this.isTopRead) return;
    this.isTopRead = false;
    // A window that gets a refresh together with its first rows keeps those rows, and they never get children.
    void this.firstAnswerTaken?.then(() => this.emitter.fire(undefined));
  }

  refresh(rows: Row[]): void {
    if (rows.length > 0) this.emitter.fire(rows);
  }

  dispose(): void {
    this.emitter.dispose();
  }
}

/** Messages keep their order, so the window has then handled the answer that is being made now. */
async function roundTripToWindow(): Promise<void> {
  await new Promise(setImmediate);
  await vscode.commands.executeCommand('noop').then(ignore, ignore);
}

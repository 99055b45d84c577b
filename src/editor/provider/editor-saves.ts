import * as vscode from 'vscode';
import { during, FileError, isConnectionFailure } from '../../base/file-error';
import type { SaveRules } from '../../engines/extensions';
import type { FileEngine } from '../../engines/file-engine';
import type { FileInfo } from '../../engines/file-info';
import { saveFile } from '../../files/save/save';
import type { FilePath } from '../../path/file-path';
import { withoutLinks } from '../ui/plain-text';
import type { Services } from '../ui/services';
import { documentOf, type EditorVersions } from './editor-versions';

type OfferKind = 'overwrite' | 'retry';

const offerKey = (kind: OfferKind, uri: vscode.Uri): string => `${kind} ${uri.toString()}`;
const retryLabels = { sudo: 'Retry with sudo', root: 'Retry as root' };

/**
 * `EditorSaves` saves for the provider. After a refused save it offers Compare, Overwrite or a retry as root, as VS
 * Code does only for local files.
 */
export class EditorSaves {
  private readonly offers = new Map<string, Promise<void>>();
  /** For each document, `rootEngines` holds the engine that its next write, and no other, goes through. */
  private readonly rootEngines = new Map<string, FileEngine>();

  constructor(
    private readonly services: Services,
    private readonly versions: EditorVersions,
  ) {}

  /** Pressing Ctrl+S asks for the device, so a login that was cancelled earlier is offered again. */
  start(): vscode.Disposable {
    const { devices, uris } = this.services;
    return vscode.workspace.onWillSaveTextDocument((event) => {
      if (event.reason !== vscode.TextDocumentSaveReason.Manual || !uris.isOurs(event.document.uri)) return;
      // An offer that has slipped into the notification centre is made again.
      this.offers.delete(offerKey('retry', event.document.uri));
      event.waitUntil(
        devices.deviceOf(uris.toPath(event.document.uri)).then(({ connector }) => connector.resume()),
      );
    });
  }

  async save(uri: vscode.Uri, path: FilePath, data: Uint8Array, rules: SaveRules): Promise<FileInfo> {
    const expected = await this.versions.expectedFor(uri, data);
    const rootEngine = this.rootEngines.get(uri.toString());
    this.rootEngines.delete(uri.toString());
    try {
      const { info } = await saveFile(this.services.devices, path, data, { ...rules, expected }, rootEngine);
      this.versions.didWrite(uri, data, info);
      return info;
    } catch (failure) {
      const error = FileError.from(failure);
      this.versions.didFailToWrite(uri, isConnectionFailure(failure) ? data : undefined);
      if (error.reason === 'changed') void this.once('overwrite', uri, () => this.offerOverwrite(uri, path));
      if (error.reason === 'permission' && !rootEngine && documentOf(uri)?.isDirty)
        void this.once('retry', uri, () => this.offerRetryAsRoot(uri, path));
      throw error;
    }
  }

  private async offerOverwrite(uri: vscode.Uri, path: FilePath): Promise<void> {
    const message = withoutLinks(
      `${path.displayName()} has changed since you opened it. Your edits are not saved yet.`,
    );
    for (;;) {
      const choice = await vscode.window.showWarningMessage(message, 'Compare', 'Overwrite');
      if (choice === 'Overwrite') {
        this.versions.allowOverwrite(uri);
        await this.saveAfter('overwrite', uri);
      }
      if (choice !== 'Compare') return;
      await vscode.commands.executeCommand('workbench.files.action.compareWithSaved', uri);
    }
  }

  private async offerRetryAsRoot(uri: vscode.Uri, path: FilePath): Promise<void> {
    const device = await this.services.devices.deviceOf(path);
    const { asRoot, elevationOf } = await import('../../devices/elevation');
    const elevation = device.connector.current && elevationOf(device.connector.current);
    if (!elevation) return;
    const message = withoutLinks(`You have no permission to write ${path.displayName()}. Save it as root?`);
    if (!(await vscode.window.showWarningMessage(message, retryLabels[elevation]))) return;
    if (!documentOf(uri)?.isDirty) return;
    // The password comes first and the text is taken after it, so that no save hangs while the user types.
    const saveThrough = async (engine: FileEngine): Promise<void> => {
      this.rootEngines.set(uri.toString(), engine);
      try {
        await this.saveAfter('retry', uri);
      } finally {
        this.rootEngines.delete(uri.toString());
      }
    };
    await during('save', path, asRoot(device, saveThrough));
  }

  /** An offer that was taken no longer counts as shown, so a save that is refused again can repeat it. */
  private async saveAfter(kind: OfferKind, uri: vscode.Uri): Promise<void> {
    this.offers.delete(offerKey(kind, uri));
    await documentOf(uri)?.save();
  }

  /** `once` shows an offer only once at a time, since auto save would repeat it every second. */
  private async once(kind: OfferKind, uri: vscode.Uri, offer: () => Promise<void>): Promise<void> {
    const key = offerKey(kind, uri);
    if (this.offers.has(key)) return;
    const shown = offer().catch((error) => void this.services.notices.show(error));
    this.offers.set(key, shown);
    await shown;
    if (this.offers.get(key) === shown) this.offers.delete(key);
  }
}

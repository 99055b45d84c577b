import * as vscode from 'vscode';
import type { SaveRules } from '../../engines/extensions';
import { FileError, isLinkFailure } from '../../engines/file-error';
import { saveFile } from '../../files/save/save';
import type { FilePath } from '../../path/file-path';
import { withoutLinks } from '../plain-text';
import type { Services } from '../services';
import { documentOf, type EditorVersions } from './editor-versions';

/** Saves for the provider, and offers the ways on from a refused save that VS Code has only for local files. */
export class EditorSaves {
  private readonly offering = new Set<string>();

  constructor(
    private readonly services: Services,
    private readonly versions: EditorVersions,
  ) {}

  /** Pressing Ctrl+S asks for the device, so a login that was cancelled earlier is offered again. */
  start(): vscode.Disposable {
    const { devices, uris } = this.services;
    return vscode.workspace.onWillSaveTextDocument((event) => {
      if (event.reason !== vscode.TextDocumentSaveReason.Manual || !uris.isOurs(event.document.uri)) return;
      event.waitUntil(devices.deviceOf(uris.toPath(event.document.uri)).then(({ link }) => link.resume()));
    });
  }

  async save(uri: vscode.Uri, path: FilePath, data: Uint8Array, rules: SaveRules): Promise<void> {
    const expected = this.versions.expectedFor(uri);
    try {
      const { info } = await saveFile(this.services.devices, path, data, { ...rules, expected });
      this.versions.didWrite(uri, data, info.modified);
    } catch (failure) {
      const error = FileError.from(failure);
      this.versions.didFailToWrite(uri, isLinkFailure(failure) ? data : undefined);
      if (error.reason === 'changed') void this.once(uri, () => this.offerOverwrite(uri, path));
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
        this.versions.waive(uri);
        await documentOf(uri)?.save();
      }
      if (choice !== 'Compare') return;
      await vscode.commands.executeCommand('workbench.files.action.compareWithSaved', uri);
    }
  }

  /** Auto save would repeat an offer every second. */
  private async once(uri: vscode.Uri, offer: () => Promise<void>): Promise<void> {
    const key = uri.toString();
    if (this.offering.has(key)) return;
    this.offering.add(key);
    try {
      await offer();
    } catch (error) {
      void this.services.notices.show(error);
    } finally {
      this.offering.delete(key);
    }
  }
}

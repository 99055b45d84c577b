import * as vscode from 'vscode';
import { Emitter } from '../../base/events';
import type { Version } from '../../engines/extensions';
import type { FileInfo } from '../../engines/file-info';
import { versionOf } from '../../engines/versions';
import type { Content } from '../../files/read';

/** The value is stored in workspace state as `{ [uri]: Version[] }`, for unsaved edits that outlive the window. */
const storageKey = 'editorVersions';
/** `adoptionMs` is how long after a read its document may open, or reload. */
const adoptionMs = 30_000;

interface Read {
  readonly content: Content;
  readonly expiry: NodeJS.Timeout;
}

/**
 * `EditorVersions` knows which version of a file each open document started from, so that a save can refuse to
 * overwrite another. VS Code's own check misses a change of the same size, and tells a provider nothing. A read
 * counts only once the document shows it: search, a diff or another extension may have read a version that the user
 * never saw.
 */
export class EditorVersions {
  /** The first is the document's own. Any others are from saves that failed, and may have reached the device. */
  private readonly versions: Map<string, readonly Version[]>;
  private readonly reads = new Map<string, Read>();
  private readonly lastStats = new Map<string, vscode.FileStat>();
  private readonly saving = new Set<string>();
  private readonly shown = new Emitter<{ uri: vscode.Uri; version: Version; info: FileInfo }>();
  private unadoptedBytes = 0;

  /** A document has been read or saved, and starts from this version now. */
  readonly onDidShow = this.shown.on;

  constructor(private readonly storage: vscode.Memento) {
    this.versions = new Map(Object.entries(storage.get<Record<string, Version[]>>(storageKey, {})));
  }

  start(): vscode.Disposable[] {
    return [
      vscode.workspace.onDidOpenTextDocument((document) => void this.adopt(document, !document.isDirty)),
      vscode.workspace.onDidChangeTextDocument(({ document, contentChanges }) => {
        void this.adopt(document, false);
        if (contentChanges.length === 0 && this.versions.has(document.uri.toString())) this.persist();
      }),
      vscode.workspace.onWillSaveTextDocument(({ document }) => this.saving.add(document.uri.toString())),
      vscode.workspace.onDidCloseTextDocument((document) => {
        // A change of language closes and opens the document, too.
        if (!document.isClosed) return;
        for (const records of [this.versions, this.lastStats, this.saving])
          records.delete(document.uri.toString());
      }),
    ];
  }

  didRead(uri: vscode.Uri, content: Content): void {
    const key = uri.toString();
    this.dropRead(key);
    // VS Code gives extensions no document this large, and a bulk copy must not be kept in memory.
    for (const oldest of this.reads.keys()) if (this.unadoptedBytes > 64 * 1024 * 1024) this.dropRead(oldest);
    if (content.data.length > 50 * 1024 * 1024) return;
    this.reads.set(key, { content, expiry: setTimeout(() => this.dropRead(key), adoptionMs).unref() });
    this.unadoptedBytes += content.data.length;
    const document = documentOf(uri);
    if (document) void this.adopt(document, false);
  }

  /** `didStat` takes the device's own time, without what `EditorWatch` adds, as the versions have it. */
  didStat(uri: vscode.Uri, stat: vscode.FileStat | undefined): void {
    const key = uri.toString();
    if (stat && this.versions.has(key)) this.lastStats.set(key, stat);
    else this.lastStats.delete(key);
  }

  /**
   * `expectedFor` resolves to what the file must still hold for this write to go ahead, or undefined when nothing
   * is known to be lost.
   */
  async expectedFor(uri: vscode.Uri, data: Uint8Array): Promise<readonly Version[] | undefined> {
    const key = uri.toString();
    const document = documentOf(uri);
    // "Save without Formatting" is not announced, and is known by its content.
    if (!this.saving.has(key) && document?.isDirty && (await showsBytes(document, data)))
      this.saving.add(key);
    if (!this.saving.has(key)) return undefined;
    const versions = this.versions.get(key);
    const resolution = vscode.workspace.getConfiguration('files', uri).get('saveConflictResolution');
    if (resolution === 'overwriteFileOnDisk') return undefined;
    const [own] = versions ?? [];
    const seen = this.lastStats.get(key);
    // VS Code stops at this itself, so a write that still comes is one where the user chose "Overwrite".
    const wasAsked =
      own?.modified !== undefined && seen && seen.mtime > own.modified && seen.size !== own.size;
    return wasAsked ? undefined : versions;
  }

  didWrite(uri: vscode.Uri, data: Uint8Array, info: FileInfo): void {
    const key = uri.toString();
    // Another program's write is a change on the device like any other.
    if (!this.saving.delete(key)) return;
    this.show(uri, data, info);
    this.lastStats.delete(key);
    this.dropRead(key);
  }

  /** `uncertain` is content that may have reached the device all the same. */
  didFailToWrite(uri: vscode.Uri, uncertain: Uint8Array | undefined): void {
    const key = uri.toString();
    const known = this.versions.get(key);
    this.saving.delete(key);
    if (known && uncertain) this.versions.set(key, [...known.slice(0, 20), versionOf(uncertain)]);
  }

  /** The user has chosen to overwrite whatever is there. */
  allowOverwrite(uri: vscode.Uri): void {
    this.versions.delete(uri.toString());
  }

  private async adopt(document: vscode.TextDocument, isJustRead: boolean): Promise<void> {
    const key = document.uri.toString();
    const read = this.reads.get(key);
    if (!read) return;
    const { data, info } = read.content;
    if (!isJustRead && !(await showsBytes(document, data))) return;
    if (this.reads.get(key) !== read) return;
    this.show(document.uri, data, info);
    this.dropRead(key);
  }

  private show(uri: vscode.Uri, data: Uint8Array, info: FileInfo): void {
    const version = versionOf(data, info.modified);
    this.versions.set(uri.toString(), [version]);
    this.shown.fire({ uri, version, info });
  }

  private dropRead(key: string): void {
    const read = this.reads.get(key);
    clearTimeout(read?.expiry);
    this.unadoptedBytes -= read?.content.data.length ?? 0;
    this.reads.delete(key);
  }

  private persist(): void {
    const dirty = vscode.workspace.textDocuments
      .filter(({ isDirty }) => isDirty)
      .map(({ uri }) => uri.toString());
    void this.storage.update(
      storageKey,
      Object.fromEntries([...this.versions].filter(([key]) => dirty.includes(key))),
    );
  }
}

export function documentOf(uri: vscode.Uri): vscode.TextDocument | undefined {
  return vscode.workspace.textDocuments.find((document) => document.uri.toString() === uri.toString());
}

async function showsBytes(document: vscode.TextDocument, data: Uint8Array): Promise<boolean> {
  const unify = (text: string): string => text.replace(/\r\n?/g, '\n');
  const shown = document.getText();
  try {
    return unify(await vscode.workspace.decode(data, { encoding: document.encoding })) === unify(shown);
  } catch {
    return false;
  }
}

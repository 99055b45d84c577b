import * as vscode from 'vscode';
import type { Operation } from '../../base/error-kinds';
import { failedWith, FileError } from '../../base/file-error';
import { logFailure } from '../../base/log';
import type { SaveRules } from '../../engines/optional';
import { createFolder } from '../../files/folders';
import { readFile } from '../../files/read';
import type { WatchOptions } from '../../files/watch/scope';
import type { FilePath } from '../../path/file-path';
import type { DeviceTrust } from '../host/device-trust';
import { toFileSystemError } from '../host/file-system-errors';
import { QtcTree } from '../host/qtc-tree';
import { isVirtual } from '../host/uris';
import type { Services } from '../services';
import { AnnouncedMoves } from './announced-moves';
import { CallHistory } from './call-history';
import { ChangeEvents } from './change-events';
import { Deletes, type DeleteOptions } from './deletes';
import { EditorSaves } from './editor-saves';
import { EditorVersions } from './editor-versions';
import { EditorWatch } from './editor-watch';
import { documentOf, editorsOf } from './editors';
import { FailedLookups } from './failed-lookups';
import { FileOpenings } from './file-openings';
import { fileStatOf, fileTypeOf } from './file-stats';
import { ForeignCopies } from './foreign-copies';
import { Spellings } from './spellings';

/**
 * `DeviceFileSystem` serves `ssh:`, `docker:` and `qtc:`: turns each Uri into a FilePath, and hands the work to
 * `files/`.
 */
export class DeviceFileSystem implements vscode.FileSystemProvider {
  private readonly changes: ChangeEvents;
  private readonly failedLookups = new FailedLookups();
  private readonly history = new CallHistory();
  private readonly moves: AnnouncedMoves;
  private readonly copies: ForeignCopies;
  private readonly deletes: Deletes;
  private readonly openings: FileOpenings;
  private readonly spellings: Spellings;
  private readonly tree: QtcTree;
  private readonly versions: EditorVersions;
  private readonly saves: EditorSaves;
  private readonly watching: EditorWatch;

  readonly onDidChangeFile: vscode.Event<vscode.FileChangeEvent[]>;

  constructor(
    private readonly services: Services,
    private readonly trust: DeviceTrust,
  ) {
    this.changes = new ChangeEvents(services);
    this.onDidChangeFile = this.changes.event;
    this.moves = new AnnouncedMoves(services);
    this.copies = new ForeignCopies(services, this.history, this.moves);
    this.deletes = new Deletes(services, this.history, this.moves, this.failedLookups);
    this.openings = new FileOpenings(services);
    this.spellings = new Spellings(services.devices);
    this.tree = new QtcTree(services);
    this.versions = new EditorVersions(services.context.workspaceState, services.devices, services.history);
    this.saves = new EditorSaves(services, this.versions);
    this.watching = new EditorWatch(services, this.tree, this.versions);
  }

  start(): vscode.Disposable[] {
    return [
      ...this.changes.start(),
      ...this.moves.start(),
      ...this.copies.start(),
      ...this.deletes.start(),
      ...this.openings.start(),
      this.spellings.start(),
      ...this.saves.start(),
      ...this.versions.start(),
      ...this.watching.start(),
    ];
  }

  stat(uri: vscode.Uri): Promise<vscode.FileStat> {
    return this.serve('look up', uri, async (path) => {
      try {
        this.history.didStat(uri);
        this.deletes.didStat(uri);
        const stat =
          (await this.tree.stat(uri)) ??
          (await this.saves.stat(
            uri,
            path,
            this.spellings.checked(uri, path, fileStatOf(this.services.devices, path)),
          ));
        this.failedLookups.statEnded(uri, true);
        this.openings.didStat(uri, stat.size);
        return this.watching.withAdjustedTime(uri, stat);
      } catch (error) {
        if (isAbsence(error)) this.history.didMiss(uri);
        this.failedLookups.statEnded(uri, isAbsence(error));
        this.deletes.didFail(uri, error);
        throw error;
      }
    });
  }

  readDirectory(uri: vscode.Uri): Promise<[string, vscode.FileType][]> {
    return this.serve('list', uri, async (path) => {
      try {
        const virtual = await this.tree.list(uri);
        if (virtual) return virtual;
        if (await this.moves.skipsLink(uri, path)) return [];
        const entries = await this.deletes.listing(uri, () => this.services.devices.entryList(path));
        (await this.watching.watcher()).listed(path, entries);
        const names = entries.map(({ name }) => name);
        this.spellings.didList(path, names);
        this.history.didList(uri, entries);
        const listed = entries.map((entry): [string, vscode.FileType] => [entry.name, fileTypeOf(entry)]);
        return [...listed, ...this.tree.extraEntries(uri)];
      } catch (error) {
        if (isAbsence(error)) throw error;
        this.failedLookups.listingFailed(uri);
        this.services.notices.showOnce(FileError.from(error));
        throw error;
      }
    });
  }

  readFile(uri: vscode.Uri): Promise<Uint8Array> {
    return this.serve('read', uri, async (path) => {
      if (isVirtual(uri)) throw new FileError('isADirectory');
      this.failedLookups.noteActivity();
      this.spellings.willRead(uri, path);
      const isShown = (): boolean => editorsOf(uri).length > 0;
      const content = await this.deletes.transferring(uri, () =>
        this.openings
          .reading(uri, path, (control) => readFile(this.services.devices, path, isShown, control))
          .catch(async (error: unknown) => {
            if (!(await this.moves.skipsLink(uri, path))) throw error;
          }),
      );
      if (!content) return new Uint8Array();
      await this.trust.requireReadable(uri, path);
      this.versions.didRead(uri, content, await this.services.devices.deviceOf(path));
      this.history.didRead(uri, content.data.length, content.info);
      void this.services.history.didSee(path, content.info.mode);
      await this.copies.didRead(uri);
      // VS Code copies with slice(), which on a Buffer would share the memory.
      return new Uint8Array(content.data.buffer, content.data.byteOffset, content.data.length);
    });
  }

  writeFile(
    uri: vscode.Uri,
    data: Uint8Array,
    options: { create: boolean; overwrite: boolean },
  ): Promise<void> {
    this.deletes.willWrite(uri, options);
    return this.serveChange('save', uri, (path) =>
      this.history.writing(uri, (hasCaseCollision) =>
        this.deletes.replacing(uri, async () => {
          if (await this.moves.takesOver(uri, data)) return;
          const overwrite = options.overwrite && (!hasCaseCollision || (await this.spellings.isListed(path)));
          await this.copies.making(uri, data, (mode) =>
            this.save(uri, path, data, { create: options.create, overwrite, mode }),
          );
        }),
      ),
    );
  }

  createDirectory(uri: vscode.Uri): Promise<void> {
    return this.serveChange('create', uri, async (path) => {
      await this.deletes.transferring(uri, async () => {
        if (await this.moves.takesOver(uri)) return;
        await this.copies.making(uri, undefined, (mode) => createFolder(this.services.devices, path, mode));
      });
      this.deletes.didMakeFolder(uri);
    });
  }

  delete(uri: vscode.Uri, options: DeleteOptions): Promise<void> {
    return this.serveChange('delete', uri, (path) => this.deletes.delete(uri, path, options));
  }

  rename(from: vscode.Uri, to: vscode.Uri, { overwrite }: { overwrite: boolean }): Promise<void> {
    return this.serveChange('move', from, (source) =>
      this.serveChange('move', to, async (destination) => {
        const { move } = await import('../../copy/move');
        await this.replace(source, to, overwrite, (how) =>
          move(this.services.devices, source, destination, how),
        );
        this.spellings.didRename(from);
        void this.services.history.didRename(source, destination);
        this.history.forget(from);
      }),
    );
  }

  copy(from: vscode.Uri, to: vscode.Uri, { overwrite }: { overwrite: boolean }): Promise<void> {
    return this.serveChange('copy', from, (source) =>
      this.serveChange('copy to', to, async (destination) => {
        const { copy } = await import('../../copy/copy');
        await this.replace(source, to, overwrite, (how) =>
          copy(this.services.devices, source, destination, how),
        );
      }),
    );
  }

  watch(uri: vscode.Uri, options: WatchOptions): vscode.Disposable {
    return this.watching.watch(uri, options);
  }

  private async save(uri: vscode.Uri, path: FilePath, data: Uint8Array, rules: SaveRules): Promise<void> {
    const isWithheld = await this.trust.withholds(uri, path);
    // New File writes nothing over a name that it believes to be free.
    const isBlindNewFile = data.length === 0 && this.failedLookups.isUnseen(uri) && !documentOf(uri);
    const takenError = this.spellings.takenError(uri);
    const overwrite = rules.overwrite && !isWithheld && !isBlindNewFile && !takenError;
    const watcher = await this.watching.watcher();
    try {
      await watcher.saving(path, data, () => this.saves.save(uri, path, data, { ...rules, overwrite }));
    } catch (error) {
      if (!failedWith(error, 'exists')) throw error;
      throw isWithheld ? await this.trust.refusal(path) : (takenError ?? error);
    }
  }

  private async replace(
    source: FilePath,
    to: vscode.Uri,
    overwrite: boolean,
    job: (how: { overwrite: boolean }) => Promise<void>,
  ): Promise<void> {
    await this.deletes.putBackForLink(source, to);
    await this.deletes.replacing(
      to,
      () => job({ overwrite }),
      () => job({ overwrite: false }),
    );
    this.history.forget(to);
  }

  private serveChange<T>(
    operation: Operation,
    uri: vscode.Uri,
    job: (path: FilePath) => Promise<T>,
  ): Promise<T> {
    return this.serve(operation, uri, async (path) => {
      if (isVirtual(uri)) throw new FileError('readOnly', 'The list of devices cannot be changed');
      return job(path);
    });
  }

  /** `serve` runs a request. This is the one place where a FileError becomes a FileSystemError. */
  private async serve<T>(
    operation: Operation,
    uri: vscode.Uri,
    job: (path: FilePath) => Promise<T>,
  ): Promise<T> {
    const { uris, log, notices } = this.services;
    let path: FilePath | undefined;
    try {
      path = uris.toPath(uri);
      log.trace(`${operation} ${path.toString()}`);
      await this.tree.requireKnown(uri);
      return await job(path);
    } catch (failure) {
      if (failure instanceof vscode.FileSystemError) throw failure;
      const error = path ? FileError.from(failure).during(operation, path) : FileError.from(failure);
      if (error.reason === 'unreachable') notices.showOnce(error);
      else if (!isAbsence(error)) logFailure(log, 'warn', error);
      // VS Code looks up many names that the user never asked for, and a save has a question of its own.
      if (
        error.reason === 'permission' &&
        operation !== 'look up' &&
        operation !== 'save' &&
        !(path && (await this.trust.withholds(uri, path).catch(() => true)))
      )
        notices.offerRoot(error);
      throw toFileSystemError(error);
    }
  }
}

function isAbsence(error: unknown): boolean {
  return failedWith(error, 'notFound', 'notADirectory');
}

import { LRUCache } from 'lru-cache';
import * as vscode from 'vscode';
import { once } from '../../base/async';
import { expiringAfter } from '../../base/clock';
import { unlessDeviceError } from '../../base/file-error';
import { followed, type FileInfo } from '../../engines/file-info';
import type { Original } from '../../copy/foreign-copy';
import { modeForContent } from '../../files/private-keys';
import { ancestorsOf, nameOf, relativeAncestorsOf, relativeTo } from '../../path/device-paths';
import type { Services } from '../services';
import type { AnnouncedMoves } from './announced-moves';
import { uriKey, type CallHistory } from './call-history';
import { LocalOriginals } from './local-originals';

const foreignCopy = once(() => import('../../copy/foreign-copy'));

/**
 * VS Code copies between two schemes by itself, and would give every entry the default mode. This finds the original of
 * each entry as far as VS Code lets us know it, and closes the copy as far as that is closed before content arrives.
 *
 * Some originals stay unknown: a file that comes from outside the workspace, and either end in `file:` of
 * `workspace.fs.copy` or `workspace.fs.rename`, which VS Code does not announce. Those copies get the default mode,
 * except for a private key.
 */
export class ForeignCopies {
  /** By URI, the announced targets in `file:` of what may be a paste. VS Code does not name their sources. */
  private readonly localTargets = new LRUCache<string, vscode.Uri>({
    max: 1000,
    ...expiringAfter(60 * 60_000),
  });
  /** By URI, the folders of such a copy that have been given their modes, or are being given them. */
  private readonly closedFolders = new LRUCache<string, Promise<void>>({ max: 10_000 });
  private readonly originals: LocalOriginals;

  constructor(
    private readonly services: Pick<Services, 'devices' | 'uris'>,
    private readonly history: CallHistory,
    private readonly moves: AnnouncedMoves,
  ) {
    this.originals = new LocalOriginals(services);
  }

  start(): vscode.Disposable[] {
    return [
      ...this.originals.start(),
      vscode.workspace.onWillRenameFiles(() => this.closedFolders.clear()),
      vscode.workspace.onWillCreateFiles(({ files }) => {
        this.closedFolders.clear();
        for (const uri of files) if (uri.scheme === 'file') this.localTargets.set(uriKey(uri), uri);
      }),
      vscode.workspace.onDidCreateFiles(({ files }) => {
        for (const uri of files) this.localTargets.delete(uriKey(uri));
      }),
    ];
  }

  /** Runs a write of `data`, or without data the making of a folder. `make` gets the mode for a new entry. */
  async making(
    uri: vscode.Uri,
    data: Uint8Array | undefined,
    make: (mode?: number) => Promise<void>,
  ): Promise<void> {
    const size = data?.length;
    const { move, source: moved } = this.moves.arriving(uri) ?? {};
    const source = move?.isAnnounced
      ? moved
      : (this.history.sourceOf(uri, size) ??
        (await this.undone(uri, moved)) ??
        (await this.pasted(uri, data)));
    const original = source && (await this.describe(source));
    if (original) await make((await foreignCopy()).safeModeFor(original));
    else await make(modeForContent(data));
    this.history.didMake(uri, { size, source });
    // An announced move gets its exact modes at its end.
    if (source && original && !move?.isAnnounced) await this.finish(source, uri, original);
  }

  /** VS Code opens a copy in `file:` before it reads the original, so the copy can be closed while it is empty. */
  async didRead(uri: vscode.Uri): Promise<void> {
    const move = this.moves.leaving(uri);
    for (const { from, to } of [...(move ? [move] : []), ...this.possiblePastesOf(uri)]) {
      const file = relativeTo(from.path, uri.path);
      const copy = to.scheme === 'file' ? await this.freshInfo(vscode.Uri.joinPath(to, file)) : undefined;
      if (copy?.type !== 'file' || copy.size > 0) continue;
      await this.closeFoldersOver(file, from, to, to === move?.to);
      await this.close(vscode.Uri.joinPath(from, file), vscode.Uri.joinPath(to, file), to === move?.to);
    }
  }

  /** Resolves to the original of a file that is pasted from `file:`, having closed the folders that were made for it. */
  private async pasted(uri: vscode.Uri, data: Uint8Array | undefined): Promise<vscode.Uri | undefined> {
    const to = this.originals.targetOver(uri);
    if (!to || !data) return undefined;
    const file = relativeTo(to.path, uri.path);
    const from = await this.originals.find(to, file, data);
    if (!from) return undefined;
    await this.closeFoldersOver(file, from, to, false);
    return vscode.Uri.joinPath(from, file);
  }

  private async closeFoldersOver(
    file: string,
    from: vscode.Uri,
    to: vscode.Uri,
    isMove: boolean,
  ): Promise<void> {
    for (const folder of relativeAncestorsOf(file).reverse()) {
      const copy = vscode.Uri.joinPath(to, folder);
      const closing =
        this.closedFolders.get(uriKey(copy)) ?? this.close(vscode.Uri.joinPath(from, folder), copy, isMove);
      this.closedFolders.set(uriKey(copy), closing);
      await closing;
    }
  }

  /** No read shows a source in `file:`, so on the way back of a move any entry that is new counts as its copy. */
  private async undone(uri: vscode.Uri, source: vscode.Uri | undefined): Promise<vscode.Uri | undefined> {
    return source?.scheme === 'file' && !(await this.freshInfo(uri)) ? source : undefined;
  }

  /** Paste keeps the name, or adds to its stem: `a copy.txt`, `a.1.txt`, and `a2` after `a1`. */
  private possiblePastesOf(uri: vscode.Uri): { from: vscode.Uri; to: vscode.Uri }[] {
    const stemOf = (path: string): string => /^.[^.\d]*/.exec(nameOf(path))?.[0] ?? '/';
    return [...this.localTargets.values()].flatMap((to) =>
      [uri.path, ...ancestorsOf(uri.path)]
        .filter((path) => nameOf(to.path).startsWith(stemOf(path)))
        .map((path) => ({ from: uri.with({ path }), to })),
    );
  }

  private async close(source: vscode.Uri, copy: vscode.Uri, isMove: boolean): Promise<void> {
    const { devices, uris } = this.services;
    const original = await this.describe(source);
    if (!original) return;
    await (await foreignCopy()).giveSafeMode(devices, uris.toPath(copy), original);
    if (!isMove) await this.finish(source, copy, original);
  }

  private async finish(source: vscode.Uri, copy: vscode.Uri, original: Original): Promise<void> {
    const { devices, uris } = this.services;
    const { adoptMode, needsMoreThanSafeMode } = await foreignCopy();
    // A copy that keeps its safe mode is whole, and lets nobody in.
    if (needsMoreThanSafeMode(original))
      await unlessDeviceError(adoptMode(devices, uris.toPath(source), uris.toPath(copy)));
  }

  /** Resolves to undefined for a source that has no mode. */
  private async describe(source: vscode.Uri): Promise<Original | undefined> {
    const { devices, uris } = this.services;
    const path = uris.toPath(source);
    if ((await (await devices.deviceOf(path)).session()).engine.lacksModes) return undefined;
    const read = this.history.lastRead(source);
    return read ? { type: 'file', mode: read.mode } : unlessDeviceError(devices.info(path).then(followed));
  }

  private freshInfo(uri: vscode.Uri): Promise<FileInfo | undefined> {
    const { devices, uris } = this.services;
    return unlessDeviceError(
      devices.read('copy to', uris.toPath(uri), ({ engine, path }) => engine.info(path)),
    );
  }
}

import { LRUCache } from 'lru-cache';
import * as vscode from 'vscode';
import { expiringAfter } from '../../base/clock';
import { unlessDeviceError } from '../../base/file-error';
import type { Tree } from '../../files/tree';
import { ancestorsOf, relativeTo } from '../../path/device-paths';
import type { FilePath } from '../../path/file-path';
import type { Services } from '../services';
import { uriKey } from './call-history';

export interface Move {
  readonly from: vscode.Uri;
  readonly to: vscode.Uri;
  /** Undo is not announced, so the way back of a finished move is kept as one that may come. It only guides modes. */
  readonly isAnnounced: boolean;
  /** What Device FS has copied in VS Code's place. */
  copied?: Tree;
  /** The URIs whose call has been skipped. VS Code makes each call once, so another one is not a part of the move. */
  readonly skipped: Set<string>;
}

/** Nothing withdraws an announcement when its move fails. */
const limits = { max: 10_000, ...expiringAfter(60 * 60_000), updateAgeOnGet: true };

/** The moves between two schemes that VS Code has announced, and is carrying out by reads, writes and a last delete. */
export class AnnouncedMoves {
  private readonly bySource = new LRUCache<string, Move>(limits);
  private readonly byTarget = new LRUCache<string, Move>(limits);

  constructor(private readonly services: Pick<Services, 'devices' | 'uris'>) {}

  start(): vscode.Disposable[] {
    const forget = ({ files }: { files: readonly vscode.Uri[] }): void => {
      for (const uri of files) this.forget(uri);
    };
    return [
      vscode.workspace.onWillRenameFiles(({ files }) => {
        for (const { oldUri, newUri } of files) this.expect(oldUri, newUri, true);
      }),
      vscode.workspace.onDidRenameFiles(({ files }) => {
        for (const { oldUri, newUri } of files) this.expect(newUri, oldUri, false);
      }),
      vscode.workspace.onWillCreateFiles(forget),
      vscode.workspace.onWillDeleteFiles(forget),
    ];
  }

  /** Takes the delete of `source`, and returns the move that it may end. */
  end(source: vscode.Uri): Move | undefined {
    const move = this.bySource.get(uriKey(source));
    if (move) this.forget(source);
    return move;
  }

  leaving(uri: vscode.Uri): Move | undefined {
    return moveOver(this.bySource, uri);
  }

  /** Returns the move that ends at `uri`, with the entry that it brings there. */
  arriving(uri: vscode.Uri): { move: Move; source: vscode.Uri } | undefined {
    const move = moveOver(this.byTarget, uri);
    return move && { move, source: vscode.Uri.joinPath(move.from, relativeTo(move.to.path, uri.path)) };
  }

  /**
   * Whether VS Code is to be given nothing for a link inside a tree that it moves. It would copy all that the link leads
   * to, and fail on one that dangles. The end of the move puts the link in the place of the empty copy.
   */
  async skipsLink(uri: vscode.Uri, path: FilePath): Promise<boolean> {
    const { devices, uris } = this.services;
    const move = moveOver(this.bySource, uri);
    if (
      !move?.isAnnounced ||
      uri.path === move.from.path ||
      !(move.to.scheme === 'file' || uris.isOurs(move.to))
    )
      return false;
    const { connector } = await devices.deviceOf(path);
    if (connector.current?.engine.removalRefusal) return false;
    if ((await unlessDeviceError(devices.info(path)))?.type !== 'link') return false;
    // A move that has failed stays announced. One that is under way has made the folder for the link's copy.
    const folder = uris.toPath(vscode.Uri.joinPath(move.to, relativeTo(move.from.path, uri.path), '..'));
    const made = devices.read('move to', folder, ({ engine, path: at }) => engine.info(at));
    return (await unlessDeviceError(made)) !== undefined && skipOnce(move, uri);
  }

  /**
   * VS Code deletes a source in `file:` without telling us, so the copy has to be right before that. At the first call of
   * such a move Device FS copies the whole tree itself. Resolves to whether that has done the work of this call, which
   * writes `data` or else makes a folder.
   */
  async takesOver(uri: vscode.Uri, data?: Uint8Array): Promise<boolean> {
    const { devices, uris } = this.services;
    const { move, source } = this.arriving(uri) ?? {};
    if (!move?.isAnnounced || source?.scheme !== 'file') return false;
    const { copyForForeignMove, entryHolding } = await import('../../copy/foreign-copy');
    const now = await entryHolding(devices, uris.toPath(source), data);
    if (!now || !skipOnce(move, uri)) return false;
    const names = relativeTo(move.to.path, uri.path).split('/').filter(Boolean);
    if (names.length === 0)
      move.copied = await copyForForeignMove(devices, uris.toPath(source), uris.toPath(uri));
    let entry = move.copied;
    for (const name of names) if (entry?.info.type !== 'link') entry = entry?.children.get(name);
    if (!entry || names.length === 0 || entry.info.type === 'link') return entry !== undefined;
    const { type, size, modified } = entry.info;
    return type === now.type && (type === 'directory' || (size === now.size && modified === now.modified));
  }

  private expect(from: vscode.Uri, to: vscode.Uri, isAnnounced: boolean): void {
    const { devices, uris } = this.services;
    for (const uri of [from, to]) this.forget(uri);
    const isVisible = uris.isOurs(from) || (from.scheme === 'file' && uris.isOurs(to));
    if (!isVisible || from.scheme === to.scheme) return;
    const move = { from, to, isAnnounced, skipped: new Set<string>() };
    this.bySource.set(uriKey(from), move);
    this.byTarget.set(uriKey(to), move);
    // The copy is to be made from listings of now.
    if (isAnnounced) for (const { cache } of devices.inUse) cache.clear();
  }

  private forget(uri: vscode.Uri): void {
    for (const move of [this.bySource.get(uriKey(uri)), this.byTarget.get(uriKey(uri))]) {
      if (!move) continue;
      this.bySource.delete(uriKey(move.from));
      this.byTarget.delete(uriKey(move.to));
    }
  }
}

/** Finds the move of the entry, or of a folder that holds it. */
function moveOver(moves: LRUCache<string, Move>, uri: vscode.Uri): Move | undefined {
  if (moves.size === 0) return undefined;
  const { scheme, authority } = uri;
  return [uri.path, ...ancestorsOf(uri.path)]
    .map((path) => moves.get(uriKey({ scheme, authority, path })))
    .find(Boolean);
}

function skipOnce({ skipped }: Move, uri: vscode.Uri): boolean {
  return !skipped.has(uriKey(uri)) && Boolean(skipped.add(uriKey(uri)));
}

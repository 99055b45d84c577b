import { LRUCache } from 'lru-cache';
import * as vscode from 'vscode';
import { ignore, succeeded } from '../../base/async';
import { clock, expiringAfter } from '../../base/clock';
import { failedWith, FileError, unlessDeviceError } from '../../base/file-error';
import type { Replaced } from '../../copy/foreign-move';
import type { Entry } from '../../engines/file-info';
import { foldedPath, isAtOrBelow, nameOf, parentOf } from '../../path/device-paths';
import type { FilePath } from '../../path/file-path';
import type { Services } from '../services';
import type { AnnouncedMoves, Move } from './announced-moves';
import { uriKey, type CallHistory } from './call-history';
import type { FailedLookups } from './failed-lookups';

/** After this long with no read or write, no replacement is expected. */
const successorWaitMs = 2000;
/** An announcement expires after this long, since nothing withdraws it when its operation fails early. */
const announcedTargetMs = 60_000;

interface AwaitingSuccessor extends Replaced {
  readonly uri: vscode.Uri;
  /**
   * The entry is restored if no replacement arrives: a move or a copy was announced, or its possible source has
   * failed.
   */
  needsSuccessor: boolean;
  /** A folder has been made in its place. */
  hasSuccessor: boolean;
  /**
   * For each listing of that folder, the URIs in it that have had no stat since. After a copy that has worked, VS Code
   * lists the folder and stats every entry. The explorer only lists it, and does so after a failed copy too.
   */
  listings: Set<string>[];
  /** Its folder has been looked up since. That is the next step of a move or a copy, but anybody may do it. */
  mayNeedSuccessor: boolean;
}

export interface DeleteOptions {
  readonly recursive: boolean;
  /** Only VS Code's own file service passes this. Extensions in our host reach the provider directly. */
  readonly atomic?: unknown;
}

/**
 * VS Code also deletes as a step of a move: the target before it has looked at the source, and between two schemes
 * the source without having looked at the copy. This tells those from a plain delete, and makes them safe.
 *
 * A source in `file:` or in another extension's scheme is out of our sight. If a move or a copy from there is not
 * announced and fails at its source, nothing tells us. Putting its target back could undo a delete that was meant, so
 * the target goes to the trash, or else to the recovery copies.
 */
export class Deletes {
  /** The URIs that the user is about to delete, as VS Code has announced it. */
  private readonly announced = new Set<string>();
  /** `announcedTargets` holds, by URI, where a move or a copy that VS Code has announced is to arrive. */
  private readonly announcedTargets = new LRUCache<string, true>({
    max: 10_000,
    ...expiringAfter(announcedTargetMs),
  });
  private readonly replaced = new Map<string, AwaitingSuccessor>();
  private transfersUnderWay = 0;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly services: Pick<Services, 'devices' | 'uris' | 'notices'>,
    private readonly history: CallHistory,
    private readonly moves: AnnouncedMoves,
    private readonly failedLookups: FailedLookups,
  ) {}

  start(): vscode.Disposable[] {
    const { uris } = this.services;
    return [
      vscode.workspace.onWillDeleteFiles(({ files }) => {
        for (const uri of files) if (uris.isOurs(uri)) this.announced.add(uriKey(uri));
      }),
      vscode.workspace.onWillRenameFiles(({ files }) => {
        for (const { oldUri, newUri } of files) {
          // An announcement stays behind when its operation fails early.
          for (const uri of [oldUri, newUri]) this.announced.delete(uriKey(uri));
          this.announcedTargets.set(uriKey(newUri), true);
        }
      }),
      vscode.workspace.onWillCreateFiles(({ files }) => {
        for (const uri of files) {
          this.announced.delete(uriKey(uri));
          this.announcedTargets.set(uriKey(uri), true);
        }
      }),
      vscode.workspace.onDidRenameFiles(({ files }) => {
        for (const { newUri } of files) this.announcedTargets.delete(uriKey(newUri));
      }),
      vscode.workspace.onDidCreateFiles(({ files }) => {
        for (const uri of files) this.announcedTargets.delete(uriKey(uri));
      }),
      { dispose: () => clock.clearTimeout(this.timer) },
    ];
  }

  async delete(uri: vscode.Uri, path: FilePath, options: DeleteOptions): Promise<void> {
    const { devices } = this.services;
    const expected = this.moves.end(uri);
    const isAnnounced = this.announced.delete(uriKey(uri));
    const { remove } = await import('../../files/remove');
    try {
      if (!options.recursive) return await remove(devices, path, options);
      const isStep = 'atomic' in options && !isAnnounced;
      const doubt = this.failedLookups.takeDeleteRefusal(uri);
      if (doubt) {
        // A folder with nothing in it has nothing to lose.
        if (await unlessDeviceError(succeeded(remove(devices, path, { recursive: false })))) return;
        throw doubt;
      }
      if (isStep && (await this.finishMove(uri, path, expected))) return;
      if (!isAnnounced) await this.refuseAfterOutdatedListing(path);
      if (!isStep || !(await this.setAside(uri, path))) await remove(devices, path, options);
    } finally {
      this.history.forget(uri);
    }
  }

  /**
   * `replacing` runs a rename or a copy onto `uri`, or a write of it. What VS Code has deleted there goes only if
   * that works.
   */
  async replacing(
    uri: vscode.Uri,
    job: () => Promise<void>,
    withTargetBack?: () => Promise<void>,
  ): Promise<void> {
    const replaced = this.take(uriKey(uri));
    try {
      await this.transferring(uri, job);
    } catch (error) {
      if (!replaced) throw error;
      await replaced.putBack().catch((failure: unknown) => {
        throw FileError.from(error).adding(FileError.from(failure).explanation);
      });
      // If source and target are one file, setting the target aside has moved the source too.
      if (withTargetBack && failedWith(error, 'notFound')) return withTargetBack();
      throw error;
    }
    await replaced?.discard().catch(ignore);
  }

  /** A link may lead to the very target that it is to replace, and that shows only while the target has its name. */
  async putBackForLink(source: FilePath, target: vscode.Uri): Promise<void> {
    if (!this.replaced.has(uriKey(target))) return;
    const looking = this.transferring(target, () => this.services.devices.info(source).catch(ignore));
    if ((await looking)?.type === 'link') await this.take(uriKey(target))?.putBack();
  }

  didStat(uri: vscode.Uri): void {
    for (const [key, replaced] of this.replaced) {
      replaced.mayNeedSuccessor ||= parentOf(key) === uriKey(uri);
      for (const listed of replaced.listings) listed.delete(uriKey(uri));
    }
  }

  /** Runs a listing, which may be the one that ends a copy. */
  async listing(uri: vscode.Uri, job: () => Promise<readonly Entry[]>): Promise<readonly Entry[]> {
    const replaced = this.replaced.get(uriKey(uri));
    if (!replaced?.hasSuccessor) return job();
    const entries = await this.delayingSettlement(job);
    const listed = new Set(entries.map(({ name }) => uriKey(vscode.Uri.joinPath(uri, name))));
    // An empty folder proves nothing, since a copy that fails at its first file leaves one too.
    if (listed.size > 0) replaced.listings.push(listed);
    return entries;
  }

  /** A write by VS Code's file service may be the next step of a copy, which no earlier listing can then have ended. */
  willWrite(uri: vscode.Uri, options: object): void {
    if (!('atomic' in options)) return;
    for (const [key, above] of this.replaced) if (isAtOrBelow(uriKey(uri), key)) above.listings = [];
  }

  didMakeFolder(uri: vscode.Uri): void {
    const replaced = this.replaced.get(uriKey(uri));
    if (replaced) replaced.hasSuccessor = true;
  }

  /** `transferring` runs a read or a write, which may belong to the copy that replaces a deleted entry. */
  async transferring<T>(uri: vscode.Uri, job: () => Promise<T>): Promise<T> {
    try {
      return await this.delayingSettlement(job);
    } catch (error) {
      this.didFail(uri, error);
      throw error;
    }
  }

  /** `didFail` puts back what was replaced, if the failure was in its successor, or may have been in its source. */
  didFail(failed: vscode.Uri, error: unknown): void {
    const isAbsent = failedWith(error, 'notFound', 'notADirectory');
    for (const [key, replaced] of this.replaced) {
      const { uri, hasSuccessor } = replaced;
      const isInSuccessor = isAtOrBelow(uriKey(failed), key) && !isAbsent;
      const mayBeSource = failed.scheme !== uri.scheme;
      // VS Code looks for many files that are not there, so a missing one counts only if no successor comes.
      const isSource =
        mayBeSource &&
        ((hasSuccessor && !isAbsent) || foldedPath(nameOf(failed.path)) === foldedPath(nameOf(uri.path)));
      replaced.needsSuccessor ||= mayBeSource;
      if (isInSuccessor || isSource) void this.take(key)?.putBack().catch(ignore);
    }
  }

  /** `finishMove` resolves to false, having done nothing, if this is not the end of a move. */
  private async finishMove(uri: vscode.Uri, path: FilePath, expected?: Move): Promise<boolean> {
    const { devices, uris } = this.services;
    const move = expected?.isAnnounced
      ? { copied: this.history.copiedTree(uri), to: expected.to }
      : this.history.moveOf(uri);
    if (!move) return false;
    const { copied } = move;
    const to = move.to ?? (expected && (await this.isTaken(expected.to)) ? expected.to : undefined);
    const { finishForeignMove } = await import('../../copy/foreign-move');
    const isVisible = to && (to.scheme === 'file' || uris.isOurs(to));
    await finishForeignMove(devices, path, isVisible ? uris.toPath(to) : undefined, copied);
    if (to) await this.take(uriKey(to))?.discard().catch(ignore);
    return true;
  }

  private isTaken(uri: vscode.Uri): Thenable<boolean> {
    return vscode.workspace.fs.stat(uri).then(Boolean, () => false);
  }

  private async refuseAfterOutdatedListing(path: FilePath): Promise<void> {
    const { device, path: at } = await this.services.devices.resolve(path);
    const folder = await device.cache.takeOutdatedListing(at);
    if (folder === undefined) return;
    throw new FileError(
      'changed',
      `The last listing of ${folder} was out of date, so a copy of it may be incomplete. ` +
        'Nothing was deleted. If you mean to delete it, do so again',
    );
  }

  private async setAside(uri: vscode.Uri, path: FilePath): Promise<boolean> {
    const { setAsideForSuccessor } = await import('../../copy/foreign-move');
    await this.take(uriKey(uri))?.discard();
    const replaced = await setAsideForSuccessor(this.services.devices, path);
    if (!replaced) return false;
    const needsSuccessor = this.announcedTargets.has(uriKey(uri));
    this.announcedTargets.delete(uriKey(uri));
    this.replaced.set(uriKey(uri), {
      ...replaced,
      uri,
      needsSuccessor,
      hasSuccessor: false,
      listings: [],
      mayNeedSuccessor: false,
    });
    clock.clearTimeout(this.timer);
    this.timer = clock.setTimeout(() => this.settleWhenIdle(), successorWaitMs);
    return true;
  }

  private async delayingSettlement<T>(job: () => Promise<T>): Promise<T> {
    this.transfersUnderWay++;
    try {
      return await job();
    } finally {
      this.transfersUnderWay--;
      this.timer?.refresh();
    }
  }

  private settleWhenIdle(): void {
    if (this.transfersUnderWay > 0) return;
    // One that fails is tried again as a repair, which tells the user if it gives up.
    for (const [key, replaced] of this.replaced) {
      this.replaced.delete(key);
      void this.settle(replaced).catch(ignore);
    }
  }

  private async settle(replaced: AwaitingSuccessor): Promise<void> {
    const { devices, uris, notices } = this.services;
    const { uri, hasSuccessor, listings, needsSuccessor, mayNeedSuccessor } = replaced;
    const isSuccessorWhole = listings.some((listed) => listed.size === 0);
    if (isSuccessorWhole || !(hasSuccessor || needsSuccessor || mayNeedSuccessor)) return replaced.discard();
    if (needsSuccessor && !hasSuccessor) return replaced.putBack();
    const { isInTrash, keepReplaced } = await import('../../trash/losers');
    const kept = await keepReplaced(devices, replaced);
    if (!kept) return;
    const place = isInTrash(kept) ? 'in the trash' : 'kept as a recovery copy';
    notices.inform(`The old ${uris.toPath(uri).displayName()} was deleted, and is ${place}.`);
  }

  private take(key: string): Replaced | undefined {
    const replaced = this.replaced.get(key);
    this.replaced.delete(key);
    return replaced;
  }
}

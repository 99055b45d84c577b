import type * as vscode from 'vscode';
import { clock } from '../../base/clock';
import { FileError } from '../../base/file-error';
import { isAtOrBelow } from '../../path/device-paths';

/** A move between schemes reads one file after another. After this long without a read, no move is under way. */
const moveEndedMs = 5 * 60_000;
const statMemoryMs = 60_000;

/**
 * VS Code takes a listing that fails for an empty folder, and a stat that fails for a missing file, and then acts
 * on that. This remembers where it was misled, so that the act that would lose data can be refused.
 */
export class FailedLookups {
  private unlisted: vscode.Uri[] = [];
  private lastActivity = 0;
  private readonly unseen = new Map<string, number>();

  /** A later listing that works does not clear it: the copy was made from the one that failed. */
  listingFailed(uri: vscode.Uri): void {
    this.noteActivity();
    if (!this.unlisted.some((one) => one.toString() === uri.toString())) this.unlisted.push(uri);
  }

  noteActivity(): void {
    if (clock.date() - this.lastActivity > moveEndedMs) this.unlisted = [];
    this.lastActivity = clock.date();
  }

  /**
   * `takeDeleteRefusal` returns the reason to refuse deleting this tree, given once: it may be the end of a move
   * that copied only a part.
   */
  takeDeleteRefusal(tree: vscode.Uri): FileError | undefined {
    this.noteActivity();
    const isInside = ({ scheme, authority, path }: vscode.Uri): boolean =>
      scheme === tree.scheme &&
      authority.toLowerCase() === tree.authority.toLowerCase() &&
      isAtOrBelow(path, tree.path);
    const folder = this.unlisted.find(isInside);
    this.unlisted = this.unlisted.filter((one) => !isInside(one));
    return (
      folder &&
      new FileError(
        'failed',
        `Listing ${folder.path} failed a moment ago, so a copy of it may be incomplete. ` +
          'Nothing was deleted. If you mean to delete it, do so again',
      )
    );
  }

  statEnded(uri: vscode.Uri, wasAnswered: boolean): void {
    if (wasAnswered) return void this.unseen.delete(uri.toString());
    for (const [key, at] of this.unseen) if (clock.date() - at > statMemoryMs) this.unseen.delete(key);
    this.unseen.set(uri.toString(), clock.date());
  }

  /** `isUnseen` tells whether VS Code may believe that nothing is there, although nobody has looked. */
  isUnseen(uri: vscode.Uri): boolean {
    return clock.date() - (this.unseen.get(uri.toString()) ?? 0) < statMemoryMs;
  }
}

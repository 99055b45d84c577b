import { isDeepStrictEqual } from 'node:util';
import { LRUCache } from 'lru-cache';
import type * as vscode from 'vscode';
import { ignore } from '../../base/async';
import { clock, expiringAfter } from '../../base/clock';
import type { Entry, FileInfo } from '../../engines/file-info';
import type { CopiedTree } from '../../copy/foreign-move';
import { foldedPath, joinPath, nameOf, parentOf } from '../../path/device-paths';

type Listing = readonly Pick<Entry, 'name' | 'type'>[];

/** `Answer` is what VS Code was given for a URI. */
interface Answer {
  readonly uri: vscode.Uri;
  /**
   * A folder has listings, the newest first. The explorer may list it again while a move works from an earlier
   * listing.
   */
  readonly listings?: readonly Listing[];
  /** Only a file has this. */
  readonly read?: Pick<FileInfo, 'size' | 'modified' | 'mode'>;
  statsSince: number;
  readonly at: number;
}

/** `Made` is what VS Code has made at a URI. */
interface Made {
  readonly uri: vscode.Uri;
  /** `size` is absent for a folder. */
  readonly size?: number;
  /** The folder that this one is a copy of. */
  readonly source?: vscode.Uri;
  readonly at: number;
}

const limits = { maxSize: 2_000_000, ...expiringAfter(60 * 60_000) };
const keptListings = 4;
/** The source of a copy is looked for among this many of the last answers. */
const recentAnswers = 1000;
/** The delete of a move follows its last write within a round trip. */
const justMadeMs = 5000;

/**
 * VS Code moves between two schemes by itself, in listings, reads, writes and a last delete, and does not say that they
 * belong together. This keeps enough of the recent calls to tell.
 */
export class CallHistory {
  private readonly answers = new LRUCache<string, Answer>({
    ...limits,
    sizeCalculation: ({ listings = [] }) => listings.reduce((sum, { length }) => sum + length, 1),
  });
  private readonly made = new LRUCache<string, Made>({ ...limits, sizeCalculation: () => 1 });
  /** `firstWrites` holds, by folded URI, the first write to each name in a folder that VS Code has made. */
  private readonly firstWrites = new LRUCache<string, { key: string; ended: Promise<unknown> }>({
    ...limits,
    sizeCalculation: () => 1,
  });

  /** By URI, when a name was last found free. */
  private readonly missed = new LRUCache<string, number>({ max: 10_000 });

  didMiss(uri: vscode.Uri): void {
    this.missed.set(uriKey(uri), clock.now());
  }

  didStat(uri: vscode.Uri): void {
    this.missed.delete(uriKey(uri));
    const answer = this.answers.get(uriKey(uri));
    if (answer) answer.statsSince++;
  }

  didList(uri: vscode.Uri, listed: readonly Entry[]): void {
    const listing = listed.map(({ name, type }) => ({ name, type }));
    const earlier = (this.answers.get(uriKey(uri))?.listings ?? []).filter(
      (one) => !isDeepStrictEqual(one, listing),
    );
    const listings = [listing, ...earlier].slice(0, keptListings);
    this.answers.set(uriKey(uri), { uri, listings, statsSince: 0, at: clock.now() });
  }

  didRead(uri: vscode.Uri, size: number, { modified, mode }: FileInfo): void {
    this.answers.set(uriKey(uri), {
      uri,
      read: { size, modified, mode },
      statsSince: 0,
      at: clock.now(),
    });
  }

  didMake(uri: vscode.Uri, what: Pick<Made, 'size' | 'source'>): void {
    this.forget(uri);
    this.missed.delete(uriKey(uri));
    this.made.set(uriKey(uri), { ...what, uri, at: clock.now() });
  }

  /**
   * Returns the entry of another scheme that VS Code is about to copy to `uri`, if its calls look like that: it finds
   * the name free, fetches the source, and then makes the copy. `size` is absent for a folder.
   */
  sourceOf(uri: vscode.Uri, size?: number): vscode.Uri | undefined {
    const key = uriKey(uri);
    const name = nameOf(uri.path);
    const isFetched = (answer: Answer | undefined, after: number): answer is Answer =>
      answer !== undefined &&
      answer.at > after &&
      answer.read?.size === size &&
      answer.uri.scheme !== uri.scheme;
    const folder = this.made.peek(parentOf(key));
    if (folder?.source && !this.made.has(key)) {
      const answer = this.answers.peek(joinPath(uriKey(folder.source), name));
      if (isFetched(answer, folder.at)) return answer.uri;
    }
    const missedAt = this.missed.get(key);
    if (missedAt === undefined) return undefined;
    const candidates: vscode.Uri[] = [];
    let count = 0;
    for (const answer of this.answers.values()) {
      if (isFetched(answer, missedAt)) candidates.push(answer.uri);
      if (++count === recentAnswers) break;
    }
    return candidates.find(({ path }) => nameOf(path) === name) ?? candidates[0];
  }

  /** What the file was like when it was last read. */
  lastRead(uri: vscode.Uri): Answer['read'] {
    return this.answers.peek(uriKey(uri))?.read;
  }

  forget(uri: vscode.Uri): void {
    this.answers.delete(uriKey(uri));
    this.made.delete(uriKey(uri));
  }

  /**
   * `writing` runs a write. VS Code fills a new folder with `overwrite` set, so of two names that differ only in
   * case, the device might keep only one. `write` is told whether such a name was written before, and then runs
   * after that write.
   */
  writing<T>(uri: vscode.Uri, write: (hasCaseCollision: boolean) => Promise<T>): Promise<T> {
    const key = uriKey(uri);
    if (!this.made.has(parentOf(key)) || this.made.has(key)) return write(false);
    const first = this.firstWrites.get(foldedPath(key));
    if (first) return first.key === key ? write(false) : first.ended.then(() => write(true));
    const result = write(false);
    this.firstWrites.set(foldedPath(key), { key, ended: result.catch(ignore) });
    return result;
  }

  /**
   * `moveOf` returns the move that a delete of `uri` would end, if it looks like one. `to` is absent unless the
   * copy went through us.
   */
  moveOf(uri: vscode.Uri): { copied: CopiedTree; to?: vscode.Uri } | undefined {
    const answer = this.answers.get(uriKey(uri));
    const copied = this.copiedTree(uri);
    if (!answer || !copied) return undefined;
    // A move looks at its source once between the copy and the delete. A target that is replaced is looked at twice.
    const isSource = answer.statsSince === 1;
    const to = [...this.made.entries()].find(([key, made]) => {
      if (made.uri.scheme === uri.scheme || (!isSource && nameOf(made.uri.path) !== nameOf(uri.path)))
        return false;
      const endedAt = this.madeAt(key, copied);
      return (!answer.read || endedAt > answer.at) && clock.now() - endedAt < justMadeMs;
    })?.[1].uri;
    return isSource || to ? { copied, to } : undefined;
  }

  /** `copiedTree` returns what VS Code has been given of a tree, if it has read every file in it. */
  copiedTree(uri: vscode.Uri): CopiedTree | undefined {
    const visit = (key: string): CopiedTree | undefined => {
      const { read, listings = [] } = this.answers.get(key) ?? {};
      if (read) return { type: 'file', ...read };
      for (const listing of listings) {
        const children = new Map<string, CopiedTree>();
        const isCopied = listing.every(({ name, type }) => {
          const child = type === 'link' ? { type } : visit(joinPath(key, name));
          return child && children.set(name, child);
        });
        if (isCopied) return { type: 'directory', children };
      }
      return undefined;
    };
    return visit(uriKey(uri));
  }

  /** `madeAt` tells when the last entry of a tree like this was made at `key`, or gives NaN if none was. */
  private madeAt(key: string, tree: CopiedTree): number {
    const made = this.made.peek(key);
    if (!made || (tree.type !== 'link' && made.size !== (tree.type === 'file' ? tree.size : undefined)))
      return NaN;
    let { at } = made;
    for (const [name, child] of tree.type === 'directory' ? tree.children : []) {
      at = Math.max(at, this.madeAt(joinPath(key, name), child));
      if (Number.isNaN(at)) break;
    }
    return at;
  }
}

export function uriKey({
  scheme,
  authority,
  path,
}: Pick<vscode.Uri, 'scheme' | 'authority' | 'path'>): string {
  return `${scheme}://${authority.toLowerCase()}${path}`;
}

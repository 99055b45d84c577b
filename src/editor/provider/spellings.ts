import { LRUCache } from 'lru-cache';
import type * as vscode from 'vscode';
import { ignore } from '../../base/async';
import { expiringAfter } from '../../base/clock';
import { FileError } from '../../base/file-error';
import type { Devices } from '../../devices/devices';
import { otherSpellingOf } from '../../files/spelling';
import { isAtOrBelow, nameOf, parentOf } from '../../path/device-paths';
import type { FilePath } from '../../path/file-path';
import { workspaceUris } from '../host/window-contents';

/**
 * Our schemes are case-sensitive to VS Code, and a device's file system may not be. Asked to rename `a` to `A`, VS Code
 * would find the target taken, and refuse or delete it. So another spelling of an entry's name counts as a free name.
 */
export class Spellings {
  /**
   * `exact` holds, by folder, the names that are known to be spelled as on the device, which saves asking again.
   */
  private readonly exact = new LRUCache<string, Set<string>>({
    maxSize: 200_000,
    sizeCalculation: (names) => names.size + 1,
  });
  /** `hidden` holds, by URI, the real name behind one that has just been called free. */
  private readonly hidden = new LRUCache<string, string>({ max: 1000, ...expiringAfter(60_000) });
  /** The keys are URIs. Whoever opens a file in another spelling must find it there, until it is renamed. */
  private readonly opened = new LRUCache<string, true>({ max: 1000 });

  constructor(private readonly devices: Devices) {}

  start(): vscode.Disposable {
    return this.devices.onDidChangeFiles((changes) => {
      for (const { type, path } of changes) {
        if (type === 'created') this.addExact(path);
        if (type === 'deleted') this.exact.get(folderKeyOf(path))?.delete(nameOf(path.path));
      }
    });
  }

  didList(folder: FilePath, names: readonly string[]): void {
    this.exact.set(keyOf(folder, folder.path), new Set(names));
  }

  willRead(uri: vscode.Uri, path: FilePath): void {
    if (!this.isExact(path)) this.opened.set(uri.toString(), true);
  }

  didRename(from: vscode.Uri): void {
    this.opened.delete(from.toString());
  }

  /** `checked` returns the result of the stat, unless the name is to count as free. Both are asked for at once. */
  async checked<T>(uri: vscode.Uri, path: FilePath, stat: Promise<T>): Promise<T> {
    const key = uri.toString();
    this.hidden.delete(key);
    // VS Code lower-cases a drive, and a workspace folder must open however it was typed.
    const isExempt = /^[a-z]:$/i.test(nameOf(path.path)) || holdsWorkspaceFolder(uri);
    if (isExempt || this.isExact(path)) return stat;
    const asking = this.devices
      .read('look up', path, async ({ engine, path: at }) =>
        engine.removalRefusal ? undefined : otherSpellingOf(engine, at),
      )
      .catch(ignore);
    const [result, realName] = [await stat, await asking];
    if (realName === undefined) this.addExact(path);
    if (realName === undefined || this.opened.has(key)) return result;
    this.hidden.set(key, realName);
    throw new FileError('notFound', `Its name is spelt ${JSON.stringify(realName)} on the device`);
  }

  /** `takenError` is for a write to a name that was called free, which VS Code takes to replace nothing. */
  takenError(uri: vscode.Uri): FileError | undefined {
    const realName = this.hidden.get(uri.toString());
    if (realName === undefined) return undefined;
    return new FileError(
      'exists',
      `The device ignores case here, and has ${JSON.stringify(realName)} already`,
    );
  }

  /** `isListed` tells whether the folder has an entry of exactly this name now. */
  isListed(path: FilePath): Promise<boolean> {
    return this.devices.read('save', path, async ({ engine, path: at }) =>
      (await engine.entryList(parentOf(at))).some(({ name }) => name === nameOf(at)),
    );
  }

  private isExact(path: FilePath): boolean {
    return this.exact.get(folderKeyOf(path))?.has(nameOf(path.path)) ?? false;
  }

  private addExact(path: FilePath): void {
    const names = this.exact.get(folderKeyOf(path)) ?? new Set();
    this.exact.set(folderKeyOf(path), names.add(nameOf(path.path)));
  }
}

function keyOf({ scheme, host }: FilePath, folder: string): string {
  return `${scheme}://${host.toLowerCase()}${folder}`;
}

function folderKeyOf(path: FilePath): string {
  return keyOf(path, parentOf(path.path));
}

function holdsWorkspaceFolder({ scheme, path }: vscode.Uri): boolean {
  return workspaceUris().some((folder) => folder.scheme === scheme && isAtOrBelow(folder.path, path));
}

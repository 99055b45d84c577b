import pLimit from 'p-limit';
import { markHandled, settleAll, succeeded } from '../base/async';
import {
  concernsOneEntry,
  failedWith,
  FileError,
  unless,
  unlessDeviceError,
  unlessMissing,
} from '../base/file-error';
import type { Devices } from '../devices/devices';
import type { FileEngine } from '../engines/file-engine';
import type { FileInfo } from '../engines/file-info';
import { isAtOrBelow, joinPath, nameOf, parentOf } from '../path/device-paths';
import type { FilePath } from '../path/file-path';
import { everyEntry, type Tree } from './tree';
import { mayWriteFolder } from './facts/access';
import { identityOf } from './facts/identity';
import { mountTable, refuseMountsIn, refuseOtherVolume, volumeOf } from './facts/mounts';
import { canonicalEntry, canonicalFolder } from './links';
import { requestsAtOnce, walkTree } from './walk';

interface EntryToRemove {
  readonly path: string;
  readonly info: FileInfo;
  readonly depth: number;
}

/** `remove` removes a file, a link or a folder. It never follows a link. */
export async function remove(
  devices: Devices,
  path: FilePath,
  { recursive }: { recursive: boolean },
): Promise<void> {
  await devices.mutate('delete', path, async ({ engine, path: at }) => {
    const looking = engine.info(at);
    const allowed = recursive ? markHandled(refuseUnsafeRemoval(engine, at)) : undefined;
    const info = await looking;
    if (info.type === 'directory' && !recursive) return engine.rmdir(at);
    if (info.type === 'directory') await allowed;
    await removeEntry(engine, at, info);
  });
  devices.announce({ type: 'deleted', path });
}

/** `refuseUnsafeRemoval` is for a folder that is about to be removed with all that is in it. */
export async function refuseUnsafeRemoval(engine: FileEngine, path: string): Promise<void> {
  const [folder, table] = await settleAll([refuseVitalFolder(engine, path), mountTable(engine)]);
  refuseMountsIn(table, folder);
}

/**
 * `refuseVitalFolder` fails for the root, the home folder and the folders between them, under any name. It resolves
 * to the canonical path.
 */
export async function refuseVitalFolder(engine: FileEngine, path: string): Promise<string> {
  const { home } = engine.account;
  const [folder, realHome = home] = await settleAll([
    canonicalEntry(engine, path),
    unlessDeviceError(canonicalFolder(engine, home)),
  ]);
  const fold = (text: string): string => (engine.caseSensitive ? text : text.toLowerCase());
  const refusal = (what: string): FileError =>
    new FileError('permission', `It ${what}, which is never removed`);
  if (parentOf(folder) === folder || (!engine.caseSensitive && /^\/[a-z]:$/i.test(folder)))
    throw refusal('is the root folder');
  for (const vital of [home, realHome].map(fold)) {
    if (isAtOrBelow(vital, fold(folder)))
      throw refusal(`${vital === fold(folder) ? 'is' : 'holds'} the home folder`);
  }
  if (['.', '..'].includes(nameOf(path)))
    throw new FileError('invalid', 'A path that ends in "." or ".." is not removed');
  return folder;
}

/**
 * `refuseUnremovableTree` fails if removing the tree would stop half-way, at a folder that may not be changed, or
 * would enter another mount.
 */
export async function refuseUnremovableTree(engine: FileEngine, tree: Tree): Promise<void> {
  const folders = [...everyEntry(tree)].filter(({ info }) => info.type === 'directory');
  if (folders.length === 0) return;
  const limit = pLimit(requestsAtOnce);
  const uid = (await identityOf(engine))?.uid;
  const outerVolume = volumeOf(engine, parentOf(tree.path));
  await settleAll(
    folders.map(({ path, info, children }) =>
      limit(async () => {
        await refuseOtherVolume(engine, path, info, outerVolume);
        const isSurelyOpen =
          uid === undefined || uid === 0 || (info.uid === uid && (info.mode & 0o300) === 0o300);
        if (children.size > 0 && !isSurelyOpen && !(await mayWriteFolder({ engine, path }, info)))
          throw new FileError('permission', `What is in ${path} may not be removed. Nothing was changed`);
      }),
    ),
  );
}

/**
 * `removeScanned` removes what a scan has seen, by name. Whatever it has not seen stays, and fails this with
 * `notEmpty`.
 */
export async function removeScanned(engine: FileEngine, tree: Tree): Promise<void> {
  const { removeListed } = engine.optional;
  if (removeListed) {
    const entries = [...everyEntry(tree)].reverse();
    const pathsOf = (areFolders: boolean): string[] =>
      entries.filter(({ info }) => (info.type === 'directory') === areFolders).map(({ path }) => path);
    return removeListed(pathsOf(false), pathsOf(true));
  }
  const limit = pLimit(requestsAtOnce);
  const removeOne = async ({ path, info, children }: Tree): Promise<void> => {
    await settleAll([...children.values()].map(removeOne));
    await unlessMissing(limit(() => (info.type === 'directory' ? engine.rmdir(path) : engine.remove(path))));
  };
  return removeOne(tree);
}

/** `removeEntry` removes without any safety check, so the caller must have made one. */
async function removeEntry(engine: FileEngine, path: string, info: FileInfo): Promise<void> {
  if (info.type !== 'directory') return engine.remove(path);
  if (engine.removalRefusal) throw engine.removalRefusal;
  const onDevice = engine.optional.removeTree?.(path);
  if (!onDevice || !(await unless(succeeded(onDevice), 'unsupported')))
    await removeTree(engine, path, info, false);
}

/** `discard` removes a tree of our own making, if it is there, whatever modes its folders were given. */
export async function discard(engine: FileEngine, path: string, known?: FileInfo): Promise<void> {
  const info = known ?? (await unlessMissing(engine.info(path)));
  if (!info || (await unlessDeviceError(succeeded(removeEntry(engine, path, info))))) return;
  await (info.type === 'directory' ? removeTree(engine, path, info, true) : engine.remove(path));
}

/**
 * A command that timed out may still run, and rename the temporary to its final name. So a folder is renamed before
 * it is emptied.
 */
export async function discardTemporary(engine: FileEngine, path: string): Promise<void> {
  const away = `${path}.removing`;
  const [info, isAway] = await settleAll([path, away].map((one) => unlessMissing(engine.info(one))));
  const isMoved =
    info?.type === 'directory' && (await unlessDeviceError(succeeded(engine.rename(path, away))));
  if (isAway || isMoved) await discard(engine, away);
  if (info && !isMoved) await discard(engine, path);
}

/** Like `rm -r`, it removes all that it can and then reports the first failure. `unlock` first makes each folder writable. */
async function removeTree(
  engine: FileEngine,
  top: string,
  topInfo: FileInfo,
  unlock: boolean,
): Promise<void> {
  const outerVolume = volumeOf(engine, parentOf(top));
  const foldersByDepth: string[][] = [];
  const failures: FileError[] = [];
  const attempt = <T>(path: string, work: Promise<T>): Promise<T | void> =>
    (path === top ? work : unlessMissing(work)).catch((error: unknown) => {
      if (!concernsOneEntry(error)) throw error;
      failures.push(error);
    });
  const emptyOut = async ({ path, info, depth }: EntryToRemove): Promise<EntryToRemove[] | void> => {
    if (info.type !== 'directory') return engine.remove(path);
    const checking = markHandled(refuseOtherVolume(engine, path, info, outerVolume));
    if (unlock) await checking.then(() => engine.setPermissions(path, 0o700));
    const [entries] = await settleAll([engine.entryList(path), checking]);
    (foldersByDepth[depth] ??= []).push(path);
    return entries.map((entry) => ({ path: joinPath(path, entry.name), info: entry, depth: depth + 1 }));
  };
  await walkTree<EntryToRemove>({ path: top, info: topInfo, depth: 0 }, (entry) =>
    attempt(entry.path, emptyOut(entry)),
  );
  const limit = pLimit(requestsAtOnce);
  for (const folders of foldersByDepth.reverse())
    await settleAll(folders.map((folder) => limit(() => attempt(folder, engine.rmdir(folder)))));
  if (failures[0]) throw failures[0];
}

/**
 * `removeRecursively` leaves nothing at the path. Unlike the explorer's Delete, it gets past the user's own
 * read-only folders.
 */
export async function removeRecursively(devices: Devices, path: FilePath): Promise<void> {
  if (path.isEmpty()) throw new FileError('invalid', 'The path is empty', 'delete', path);
  try {
    await unlessMissing(remove(devices, path, { recursive: true }));
  } catch (error) {
    if (!failedWith(error, 'permission')) throw error;
    await devices.mutate('delete', path, async ({ engine, path: at }) => {
      await refuseUnsafeRemoval(engine, at);
      await discard(engine, at);
    });
    devices.announce({ type: 'deleted', path });
  }
}

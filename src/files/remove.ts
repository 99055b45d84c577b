import pLimit from 'p-limit';
import type { Devices } from '../devices/devices';
import { isAtOrBelow, joinPath, nameOf, parentOf } from '../engines/device-paths';
import type { FileEngine } from '../engines/file-engine';
import { FileError, unlessMissing, unlessRefused } from '../engines/file-error';
import type { FileInfo } from '../engines/file-info';
import { confirmed, sentAhead, settleAll } from '../engines/promises';
import type { FilePath } from '../path/file-path';
import { canonicalEntry, canonicalFolder } from './links';

const requestsAtOnce = 64;

/** Removes a file, a link or a folder. Never follows a link. */
export async function remove(
  devices: Devices,
  path: FilePath,
  { recursive }: { recursive: boolean },
): Promise<void> {
  await devices.change('delete', path, async ({ engine, path: at }) => {
    const allowed = recursive ? sentAhead(refuseVitalFolder(engine, at)) : undefined;
    const info = await engine.info(at);
    if (info.type === 'directory' && !recursive) return engine.rmdir(at);
    if (info.type === 'directory') await allowed;
    await removeEntry(engine, at, info);
  });
  devices.announce({ type: 'deleted', path });
}

/** Fails for the root, the home folder and the folders between them, under whatever name they come. */
export async function refuseVitalFolder(engine: FileEngine, path: string): Promise<void> {
  const { home } = engine.account;
  const [folder, realHome = home] = await settleAll([
    canonicalEntry(engine, path),
    unlessRefused(canonicalFolder(engine, home)),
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
}

/** Has no guard: the caller knows what it removes. */
export function removeEntry(engine: FileEngine, path: string, { type }: FileInfo): Promise<void> {
  if (type !== 'directory') return engine.remove(path);
  return engine.extensions.removeTree?.(path) ?? removeTree(engine, path, false);
}

/** Removes a tree of our own making, if it is there, whatever modes its folders were given. */
export async function discard(engine: FileEngine, path: string): Promise<void> {
  const info = await unlessMissing(engine.info(path));
  if (!info || (await unlessRefused(confirmed(removeEntry(engine, path, info))))) return;
  await (info.type === 'directory' ? removeTree(engine, path, true) : engine.remove(path));
}

async function removeTree(engine: FileEngine, top: string, unlock: boolean): Promise<void> {
  const limit = pLimit(requestsAtOnce);
  const removeFolder = async (folder: string): Promise<void> => {
    if (unlock) await limit(() => engine.setPermissions(folder, 0o700));
    const entries = await limit(() => engine.entryList(folder));
    await settleAll(
      entries.map(({ name, type }) => {
        const path = joinPath(folder, name);
        return unlessMissing(type === 'directory' ? removeFolder(path) : limit(() => engine.remove(path)));
      }),
    );
    await limit(() => engine.rmdir(folder));
  };
  return removeFolder(top);
}

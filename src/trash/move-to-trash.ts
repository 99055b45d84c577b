import { ignore, markHandled, settleAll } from '../base/async';
import { failedWith, FileError, isConnectionFailure, unless, unlessMissing } from '../base/file-error';
import type { Location } from '../devices/device';
import type { Devices } from '../devices/devices';
import { joinPath, nameOf } from '../path/device-paths';
import type { FilePath } from '../path/file-path';
import type { CopyRoute } from '../sync/deliver/check-ends';
import { copyAlong } from '../copy/copy';
import { removeCopiedSource, scanToMove } from '../copy/move';
import type { Tree } from '../files/tree';
import { isOverlay, mountHolding } from '../files/facts/mounts';
import { refuseVitalFolder } from '../files/remove';
import { writeAndClose } from '../files/write-chunks';
import type { TrashItem } from './trash-contents';
import { TrashFinders, type TrashFinder } from './trash-finder';
import { recordedPath, hasOwnKindOfTrash, partsOf, type TrashFolder } from './trash-folders';
import { formatTrashInfo, infoFileOf, nameInTrash } from './trash-info';

const maxNameAttempts = 10;

/**
 * `SystemTrash` hands a local file to the operating system. It resolves to false, having done nothing, where ours
 * is the system's.
 */
export type SystemTrash = (path: FilePath) => Promise<boolean>;

interface Placed {
  readonly path: string;
  readonly deletedAt: string;
}

/**
 * `moveToTrash` trashes the file on its own file system. It resolves to undefined when the system's trash took it,
 * which does not say where.
 */
export async function moveToTrash(
  devices: Devices,
  path: FilePath,
  systemTrash?: SystemTrash,
  finders = new TrashFinders(),
): Promise<TrashItem | undefined> {
  const item = await devices.mutate('trash', path, async (location) => {
    const { engine, path: at } = location;
    if (engine.removalRefusal) throw engine.removalRefusal;
    const originalPath = path.withNewPath(at);
    const checking = markHandled(
      engine.info(at).then(async (info) => {
        if (info.type !== 'file') await refuseVitalFolder(engine, at);
        return info;
      }),
    );
    if (path.isLocal() && systemTrash && (await checking.then(() => systemTrash(originalPath))))
      return undefined;
    if (hasOwnKindOfTrash(path))
      throw new FileError(
        'unsupported',
        "The system's trash cannot be reached from here. Nothing was deleted",
      ).with({ hasNoTrash: true });
    const placed = await putInAnyTrash(finders.of(engine), location, checking);
    const { type } = await checking;
    return { originalPath, pathInTrash: path.withNewPath(placed.path), deletedAt: placed.deletedAt, type };
  });
  devices.announce({ type: 'deleted', path });
  return item;
}

/** Trashes a copy that was made for the trash. It is listed, and restored, as `original`, whose links are resolved. */
export function trashCopy(
  devices: Devices,
  copy: FilePath,
  original: FilePath,
  finders = new TrashFinders(),
): Promise<TrashItem> {
  return devices.mutate('trash', copy, async (location) => {
    const looking = markHandled(location.engine.info(location.path));
    const { path, deletedAt } = await putInAnyTrash(
      finders.of(location.engine),
      location,
      looking,
      original.path,
    );
    return {
      originalPath: original,
      pathInTrash: copy.withNewPath(path),
      deletedAt,
      type: (await looking).type,
    };
  });
}

async function putInAnyTrash(
  finder: TrashFinder,
  location: Location,
  checking: Promise<unknown>,
  origin?: string,
): Promise<Placed> {
  const [, entry] = await settleAll([checking, finder.locate(location.path)]);
  const problems: FileError[] = [];
  for await (const trash of finder.trashesFor(entry)) {
    let isPrepared = false;
    try {
      await finder.prepare(trash);
      isPrepared = true;
      return await putIn(finder, { ...location, path: entry }, trash, origin ?? entry);
    } catch (error) {
      if (isConnectionFailure(error)) throw error;
      const { reason, explanation } = FileError.from(error);
      // If the file itself cannot be moved, no other trash would work either.
      if (isPrepared && reason !== 'crossDevice') throw error;
      problems.push(new FileError(reason, `${trash.path}: ${explanation}`));
    }
  }
  const causes = problems.map(({ explanation }) => explanation).join('; ') || 'the folder is not writable';
  throw new FileError(
    problems[0]?.reason ?? 'permission',
    `No trash can be used on its file system (${causes}). Nothing was deleted`,
  ).with({ hasNoTrash: true });
}

/** The info file comes first: making it exclusively is what reserves the name. */
async function putIn(
  finder: TrashFinder,
  location: Location,
  trash: TrashFolder,
  origin: string,
): Promise<Placed> {
  const { engine, path: entry } = location;
  const isOnOverlay = isOverlay(mountHolding(await finder.mounts(), entry));
  const recorded = recordedPath(trash, origin);
  for (let attempt = 1; attempt <= maxNameAttempts; attempt++) {
    const path = joinPath(partsOf(trash)[0], nameInTrash(nameOf(origin), attempt));
    const infoFile = infoFileOf(path);
    const handle = await unless(
      engine.open(infoFile, { access: 'write', create: 'new', mode: 0o600 }),
      'exists',
    );
    if (!handle) continue;
    let copied: { route: CopyRoute; tree: Tree } | undefined;
    let deletedAt: string;
    try {
      deletedAt = await finder.deletionTime(infoFile);
      await writeAndClose(handle, formatTrashInfo({ path: recorded, deletedAt }), () => handle.sync());
      await engine.rename(entry, path).catch(async (error: unknown) => {
        if (!isOnOverlay || !failedWith(error, 'crossDevice')) throw error;
        copied = await copyToTrash(location, path);
      });
    } catch (error) {
      // Without an answer the file may have moved, and would then need its info.
      if (isConnectionFailure(error)) throw error;
      const isTaken = failedWith(error, 'exists');
      if (!isTaken && (await unlessMissing(engine.info(path))))
        throw FileError.from(error).adding(`It is at ${path}`);
      await engine.remove(infoFile).catch(ignore);
      if (isTaken) continue;
      throw failedWith(error, 'crossDevice') ? error : FileError.from(error).adding('Nothing was deleted');
    }
    if (copied)
      await removeCopiedSource(copied.route, copied.tree).catch((error: unknown) => {
        throw FileError.from(error).adding(`The trash has a copy, at ${path}`);
      });
    await finder.sync(trash);
    return { path, deletedAt };
  }
  throw new FileError('exists', 'No free name was found in the trash');
}

/** An overlay cannot rename a folder of a lower layer, not even within itself. */
async function copyToTrash(source: Location, path: string): Promise<{ route: CopyRoute; tree: Tree }> {
  const { root } = source.device;
  const route: CopyRoute = {
    operation: 'move',
    from: root.withNewPath(source.path),
    to: root.withNewPath(path),
    source,
    destination: { ...source, path },
    overwrite: false,
  };
  const tree = await scanToMove(source.engine, source.path);
  await copyAlong(route, { durable: true }, tree);
  return { route, tree };
}

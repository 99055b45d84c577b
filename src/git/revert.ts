// This file gives modified files their content of the index. Git's own checkout would replace each file by a new one,
// without its mode, owner, ACL and hard links. So Git checks out into a scratch folder, and each file is written from
// there. A copy of what it held goes to the trash first.
import { settleAll } from '../base/async';
import { splitIntoBatches } from '../base/batches';
import { concernsOneEntry, FileError } from '../base/file-error';
import type { Devices } from '../devices/devices';
import { temporaryName } from '../engines/temporary-names';
import type { FilePath } from '../path/file-path';
import { script } from '../scripts/script';
import { discardTemporary, removeRecursively } from '../files/remove';
import { TrashFinders } from '../trash/trash-finder';
import { trashCopy } from '../trash/move-to-trash';
import {
  changesContent,
  replaceFiles,
  runScript,
  type Replacement,
  type Side,
  type Sources,
} from './replace-files';
import { argumentLimit, type Repository } from './repository';
import { takeSnapshot, type FileState, type Snapshot } from './snapshot';
import { executableMode, type Change } from './status';

/** With more files than this, the copies go to the trash as one folder, and the files are written in bulk. */
const mostSeparateCopies = 20;
const folderOfCopies = 'Discarded changes';

export interface RevertOptions {
  /** This is asked when no copy can be kept, and resolves to whether the files are to be reverted all the same. */
  readonly mayLose: (cause: FileError) => Promise<boolean>;
  readonly signal?: AbortSignal;
}

export interface Reverted {
  readonly paths: readonly string[];
  readonly failures: readonly FileError[];
  /** This saves the copies from the trash back, and resolves to its failures. It is absent if there are none. */
  readonly undo?: () => Promise<readonly FileError[]>;
}

/** A file that no longer holds what `shown` says is left as it is, and counts as a failure. */
export async function revertFiles(
  allDevices: Devices,
  repository: Repository,
  changes: readonly Change[],
  shown: Snapshot,
  { mayLose, signal }: RevertOptions,
): Promise<Reverted> {
  if (changes.length === 0) return { paths: [], failures: [] };
  const devices = allDevices.forOneJob();
  const { top } = repository;
  return inScratchFolder(devices, repository.gitFolder, async (scratch) => {
    const [fresh, old] = [scratch.pathAppended('fresh'), scratch.pathAppended('old')];
    const paths = changes.map(({ path }) => path);
    await repository.checkOut(paths, fresh);
    const checkedOut = await takeSnapshot(devices, fresh, paths);
    const failures: FileError[] = [];
    const replacements = changes.flatMap((change): Replacement[] => {
      const { path } = change;
      const [before, after] = [sideOf(shown.get(path)), sideOf(checkedOut.get(path))];
      if (before && after)
        return [{ path, before, after: { ...after, mode: modeAfter(change, before.mode) } }];
      failures.push(new FileError('failed', 'It cannot be read', 'restore', top.pathAppended(path)));
      return [];
    });

    const copies = await trashCopies(devices, top, old, replacements.filter(changesContent)).catch(
      async (error: unknown) => {
        if (!concernsOneEntry(error) || error.reason === 'changed') throw error;
        await removeRecursively(devices, old);
        if (!(await mayLose(error))) throw new FileError('cancelled');
        return undefined;
      },
    );
    const sources = {
      of: (path: string) => fresh.pathAppended(path),
      bulkFolder: copies?.bulkFolder && fresh,
    };
    const reverted = await replaceFiles(devices, top, replacements, sources, signal);
    const done = new Set(reverted.done.map(({ path }) => path));
    // The files are reverted by now, so a locked index must not cost the user the Undo.
    await repository.refreshEntries(changes.filter(({ path }) => done.has(path))).catch((error: unknown) => {
      failures.push(FileError.from(error).adding('The changes are discarded, but Git may still list them'));
    });
    const inverse = reverted.done.map(({ path, before, after }) => ({ path, before: after, after: before }));
    return {
      paths: [...done],
      failures: [...failures, ...reverted.failures],
      undo: copies && (async () => (await replaceFiles(allDevices, top, inverse, copies)).failures),
    };
  });
}

function sideOf(state: FileState | undefined): Side | undefined {
  if (state?.info.type !== 'file' || typeof state.digest !== 'string') return undefined;
  return { version: { digest: state.digest, size: state.info.size }, mode: state.info.mode };
}

/** Git knows only whether a file is executable. One that becomes so may be run by those who may read it. */
function modeAfter({ indexMode, workingMode }: Change, mode: number): number {
  if (indexMode === workingMode) return mode;
  return indexMode === executableMode ? mode | 0o100 | ((mode & 0o044) >> 2) : mode & ~0o111;
}

/** The folder is private, and is removed afterwards, at the latest when the device is next connected. */
async function inScratchFolder<T>(
  devices: Devices,
  parent: FilePath,
  job: (scratch: FilePath) => Promise<T>,
): Promise<T> {
  const scratch = parent.pathAppended(temporaryName());
  const { device, path } = await devices.resolve(scratch);
  const repair = await device.repairs.record({ kind: 'remove', path });
  try {
    await devices.mutate('create', scratch, ({ engine }) => engine.mkdir(path, 0o700));
    return await job(scratch);
  } finally {
    await device
      .mutate((engine) => discardTemporary(engine, path))
      .then(
        () => repair.remove(),
        () => void device.repairs.schedule(repair),
      );
  }
}

/** Copies the files through `folder` into the trash, and resolves to where each path's copy is there. */
async function trashCopies(
  devices: Devices,
  top: FilePath,
  folder: FilePath,
  files: readonly Replacement[],
): Promise<Sources> {
  const paths = files.map(({ path }) => path);
  for (const batch of splitIntoBatches(paths, argumentLimit))
    await runScript(devices, top, script('copy_below'), [folder.path, ...batch]);
  const copies = await takeSnapshot(devices, folder, paths);
  const unlike = files.find(({ path, before }) => copies.get(path)?.digest !== before.version.digest);
  if (unlike)
    throw new FileError(
      'changed',
      'It has changed meanwhile',
      'restore',
      top.pathAppended(unlike.path),
    ).adding('Nothing was discarded');
  if (paths.length > mostSeparateCopies) {
    const { pathInTrash } = await trashCopy(devices, folder, top.pathAppended(folderOfCopies));
    return { of: (path) => pathInTrash.pathAppended(path), bulkFolder: pathInTrash };
  }
  const finders = new TrashFinders();
  const items = await settleAll(
    paths.map((path) => trashCopy(devices, folder.pathAppended(path), top.pathAppended(path), finders)),
  );
  return { of: (path) => items[paths.indexOf(path)]?.pathInTrash ?? folder.pathAppended(path) };
}

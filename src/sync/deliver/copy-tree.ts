import { settleAll } from '../../base/async';
import { concernsOneEntry, FileError } from '../../base/file-error';
import { isFolder, requireRegularFile } from '../../engines/file-info';
import { syncFolder } from '../../engines/sync-folder';
import { joinPath, joinRelative } from '../../path/device-paths';
import { copyFile } from './copy-file';
import type { CopyJob, Ends, Target } from './copy-job';
import { creating } from './names';
import { TreeBatches } from './tree-batches';
import { type Tree } from '../../files/tree';

/**
 * `copyTree` copies a scanned tree between two engines: first the folders, then the files and links, then the
 * folders' modes and times. Everything is created new and no link is followed, so whatever the source lists,
 * nothing is written outside `to`. A tree with a FIFO, a socket or a device node in it is refused before anything
 * is written.
 */
export async function copyTree(
  job: CopyJob,
  ends: Ends,
  tree: Tree,
  to: string,
  content?: Buffer,
): Promise<void> {
  const top = { tree, name: '', to };
  const all = [...targetsOf(top)];
  for (const { path, info } of all.map((target) => target.tree)) {
    try {
      if (info.type !== 'directory' && info.type !== 'link') requireRegularFile(info);
    } catch (error) {
      ends.blameSource(FileError.from(error).adding(`That was at ${path}`));
    }
  }
  const leftOut = new Set<Tree>();

  /** `attempt` runs one step for an entry. Where the job allows it, a failure only leaves that entry out. */
  const attempt = (target: Target, bytes: number, work: () => Promise<unknown>): Promise<void> =>
    job.step(ends, bytes, work).catch((error: unknown) => {
      if (target === top || !ends.onLeftOut || job.failure.aborted || !concernsOneEntry(error)) throw error;
      for (const below of targetsOf(target)) leftOut.add(below.tree);
      ends.onLeftOut(target.tree.path, error);
    });

  const makeFolder = async (folder: Target): Promise<void> => {
    const mode = ends.metadata.modeToCreate(folder.tree.info);
    await attempt(folder, 0, () => creating(ends.destination.mkdir(folder.to, mode)));
    if (!leftOut.has(folder.tree)) await settleAll(childrenOf(folder).filter(isDirectory).map(makeFolder));
  };

  const copyAlone = async (target: Target, content?: Buffer): Promise<void> => {
    if (leftOut.has(target.tree)) return;
    const { path, info } = target.tree;
    if (info.type === 'file')
      return attempt(target, content ? 0 : info.size, () => copyFile(job, ends, target, content));
    return attempt(target, 0, async () => {
      const text = await ends.source.readLink(path).catch(ends.blameSource);
      ends.checkLinkTarget(text);
      await creating(ends.destination.link(text, target.to, isFolder(info)));
    });
  };

  const finishFolder = async (folder: Target): Promise<void> => {
    if (leftOut.has(folder.tree)) return;
    await settleAll(childrenOf(folder).filter(isDirectory).map(finishFolder));
    await attempt(folder, 0, () => ends.metadata.finishEntry(ends.destination, folder.to, folder.tree.info));
  };

  job.advance(0, 0);
  try {
    if (!isDirectory(top)) return await copyAlone(top, content);
    const batches = new TreeBatches(job, ends, top, all);
    if (!(await batches.makeFolders())) await makeFolder(top);
    await batches.copy(copyAlone);
    const syncOne = (folder: Target): Promise<void> =>
      attempt(folder, 0, () => syncFolder(ends.destination, folder.to));
    const finishOneByOne = (): Promise<unknown> =>
      settleAll([
        finishFolder(top),
        ...(ends.syncsEach
          ? all.filter((one) => isDirectory(one) && !leftOut.has(one.tree)).map(syncOne)
          : []),
      ]);
    if (!(await batches.finishFolders())) await finishOneByOne();
  } catch (error) {
    job.failure.throwIfAborted();
    throw error;
  }
}

function isDirectory({ tree }: Target): boolean {
  return tree.info.type === 'directory';
}

function* targetsOf(target: Target): Generator<Target> {
  yield target;
  for (const child of childrenOf(target)) yield* targetsOf(child);
}

function childrenOf({ tree, name, to }: Target): Target[] {
  return [...tree.children].map(([own, child]) => ({
    tree: child,
    name: joinRelative(name, own),
    to: joinPath(to, own),
  }));
}

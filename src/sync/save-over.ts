import { during, failedWith, unless, unlessDeviceError } from '../base/file-error';
import { oneRoundBytes } from '../engines/file-engine';
import type { NewContent, SaveResult, SaveRules } from '../engines/optional';
import { versionOf } from '../engines/versions';
import { readWhole } from '../files/read';
import { exactChunks } from '../files/read-chunks';
import { saveAt } from '../files/save/save';
import type { Tree } from '../files/tree';
import { contentOf } from '../files/write-chunks';
import { endsOf, type CopyRoute } from './deliver/check-ends';
import { fillFile } from './deliver/copy-file';
import { reconnectAfter, type CopyJob, type Delivery, type FileEnds } from './deliver/copy-job';

/** A source that keeps changing its size is given up after this many saves. */
const mostAttempts = 4;

export interface SaveOverRules
  extends Pick<Delivery, 'reconnect' | 'content'>, Pick<SaveRules, 'expected' | 'linkFreeBelow'> {
  /** The file gets its source's time. */
  readonly keepsTime: boolean;
}

/**
 * Saves a file over another, which thereby keeps its mode, owner and hard links. With `keepsTime` the result has no info,
 * since setting the time makes that stale.
 */
export async function saveOver(
  route: CopyRoute,
  job: CopyJob,
  file: Tree,
  { reconnect, expected, linkFreeBelow, content: known, keepsTime }: SaveOverRules,
): Promise<Partial<SaveResult>> {
  const { destination } = route;
  const ends = { ...endsOf(route), reconnect };
  const { size } = file.info;
  let saved: Partial<SaveResult> = {};
  let counted = 0;
  const count = (bytes: number, files: number): void => {
    // A save that turns to writing in place sends its content twice.
    const uncounted = Math.min(bytes, size - counted);
    counted += uncounted;
    job.advance(uncounted, files);
  };
  const onWritten = (bytes: number): void => {
    job.throwIfStopped();
    count(bytes, 0);
  };
  const save = async (tree = file, attempt = 1): Promise<void> => {
    // `mutateExclusively` would try to connect at once, and fail while the device is unreachable. `reconnect` waits for
    // it.
    if (destination.device.connector.state !== 'connected') await reconnect?.();
    // A small file is read whole, since files such as those in /proc report a wrong size.
    const isSmall = tree.info.size <= oneRoundBytes;
    const data =
      known ??
      (isSmall
        ? (await readWhole(ends.source, tree.path, Infinity).catch(ends.blameSource)).data
        : undefined);
    const content = {
      ...(data ? contentOf(data) : streamedContent(job, ends, tree, attempt > 1)),
      onWritten,
    };
    // An earlier try may have worked, although its answer was lost.
    const versions = expected && data && job.hasResumed ? [...expected, versionOf(data)] : expected;
    try {
      // Two writes in place at once, such as an editor's and this one, would leave a mixture.
      const saving = destination.device.mutateExclusively(destination.path, () =>
        saveAt(destination, content, {
          create: true,
          overwrite: true,
          expected: versions,
          linkFreeBelow,
          defersFolderSync: true,
        }),
      );
      saved = await during('copy to', route.to, saving);
    } catch (error) {
      // A save needs its size first, and the source may have been rebuilt since the plan was made.
      const mayRepeat = failedWith(error, 'changed') && !data && attempt < mostAttempts;
      const info = mayRepeat ? await unlessDeviceError(ends.source.info(tree.path)) : undefined;
      if (info?.type !== 'file' || info.size === tree.info.size) throw error;
      return save({ ...tree, info }, attempt + 1);
    }
    if (!keepsTime) return;
    const { modified, accessed = modified } = tree.info;
    // FAT and some servers keep no times.
    await unless(
      destination.engine.setFileTime(destination.path, { modified, accessed }),
      'permission',
      'unsupported',
    );
  };
  await job.step(ends, size, () =>
    save().catch(async (error: unknown) => {
      // A large file resumes by itself, and a small one beside it is saved once more.
      await reconnectAfter(error, job, size <= oneRoundBytes ? ends : {});
      await save();
    }),
  );
  count(size, 1);
  return keepsTime ? { ...saved, info: undefined } : saved;
}

function streamedContent(job: CopyJob, ends: FileEnds, file: Tree, isSizeFresh: boolean): NewContent {
  const { source, blameSource } = ends;
  const { size } = file.info;
  async function* chunks(): AsyncGenerator<Uint8Array> {
    try {
      yield* exactChunks(source, file.path, size, { isSizeFresh });
    } catch (error) {
      blameSource(error);
    }
  }
  return {
    size,
    chunks,
    copyTo: ends.reconnect && ((staged) => fillFile(job, ends, file, staged, isSizeFresh)),
  };
}

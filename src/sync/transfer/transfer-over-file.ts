import { during, failedWith, unlessDeviceError } from '../../base/file-error';
import { oneRoundBytes } from '../../engines/file-engine';
import type { NewContent, SaveRules } from '../../engines/optional';
import { endsOf, type CopyRoute } from '../copy/check-ends';
import { fillFile } from '../copy/copy-file';
import { reconnectAfter, type CopyJob, type Delivery, type FileEnds } from '../copy/copy-job';
import { keepTimes } from '../copy/metadata';
import type { Tree } from '../../files/tree';
import { readWhole } from '../../files/read';
import { exactChunks } from '../../files/read-chunks';
import { saveAt } from '../../files/save/save';
import { contentOf } from '../../files/write-chunks';

/** A source that keeps changing its size is given up after this many saves. */
const mostAttempts = 4;

/** `transferOverFile` saves a file over another, which thereby keeps its mode, owner and hard links. */
export async function transferOverFile(
  route: CopyRoute,
  job: CopyJob,
  file: Tree,
  { reconnect, expected }: Pick<Delivery, 'reconnect'> & Pick<SaveRules, 'expected'>,
): Promise<void> {
  const { destination } = route;
  const ends = { ...endsOf(route), reconnect };
  const { size } = file.info;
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
    // Taking the lock would dial by itself, and fail while the device is still away.
    if (destination.device.connector.state !== 'connected') await reconnect?.();
    const content = { ...(await contentOfFile(job, ends, tree, attempt > 1)), onWritten };
    try {
      // Two writes in place at once, such as an editor's and this one, would leave a mixture.
      const saving = destination.device.mutateExclusively(destination.path, () =>
        saveAt(destination, content, { create: true, overwrite: true, expected }),
      );
      await during('copy to', route.to, saving);
    } catch (error) {
      // A save needs its size first, and the source may have been rebuilt since the plan was made.
      const mayRepeat = failedWith(error, 'changed') && attempt < mostAttempts;
      const info = mayRepeat ? await unlessDeviceError(ends.source.info(tree.path)) : undefined;
      if (info?.type !== 'file' || info.size === tree.info.size) throw error;
      return save({ ...tree, info }, attempt + 1);
    }
    await keepTimes(destination.engine, destination.path, tree.info);
  };
  await job.step(ends, size, () =>
    save().catch(async (error: unknown) => {
      // A large file resumes by itself, and a small one beside it is saved once more.
      await reconnectAfter(error, job, size <= oneRoundBytes ? ends : {});
      await save();
    }),
  );
  count(size, 1);
}

async function contentOfFile(
  job: CopyJob,
  ends: FileEnds,
  file: Tree,
  isSizeFresh: boolean,
): Promise<NewContent> {
  const { source, blameSource } = ends;
  const { size } = file.info;
  // The size of a file that the kernel makes up shows only when it is read.
  if (size <= oneRoundBytes)
    return contentOf((await readWhole(source, file.path, Infinity).catch(blameSource)).data);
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

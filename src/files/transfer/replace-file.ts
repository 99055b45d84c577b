import { during, FileError } from '../../base/file-error';
import type { NewContent } from '../../engines/extensions';
import { oneRoundBytes } from '../../engines/file-engine';
import { blamingSource, type Route } from '../copy/check-ends';
import type { CopyJob } from '../copy/copy-job';
import { keepTimes } from '../copy/metadata';
import type { Tree } from '../copy/scan';
import { contentOf, fileChunks } from '../pipelining';
import { readWhole } from '../read';
import { saveAt } from '../save/save';

/** `replaceFile` saves a file over another, which thereby keeps its mode, owner and hard links. */
export async function replaceFile(route: Route, job: CopyJob, file: Tree): Promise<void> {
  const { destination } = route;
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
  await job.step(size, async () => {
    const content = { ...(await contentOfFile(route, file)), onWritten };
    await during('copy to', route.to, saveAt(destination, content, { create: true, overwrite: true }));
    await keepTimes(destination.engine, destination.path, file.info);
  });
  count(size, 1);
}

async function contentOfFile(route: Route, { path, info: { size } }: Tree): Promise<NewContent> {
  const { engine } = route.source;
  const blameSource = blamingSource(route);
  // The size of a file that the kernel makes up shows only when it is read.
  if (size <= oneRoundBytes)
    return contentOf((await readWhole(engine, path, Infinity).catch(blameSource)).data);
  // What a log gains meanwhile is left out, since a save knows its size beforehand.
  async function* chunks(): AsyncGenerator<Uint8Array> {
    let left = size;
    try {
      for await (const chunk of fileChunks(engine, path, size)) {
        if (left > 0) yield chunk.subarray(0, left);
        left -= chunk.length;
      }
      if (left > 0) throw new FileError('changed', 'It changed while it was being copied');
    } catch (error) {
      blameSource(error);
    }
  }
  return { size, chunks };
}

import { createHash } from 'node:crypto';
import { ignore, markHandled, settleAll } from '../../base/async';
import { concernsOneEntry, failedWith, unlessDeviceError, unlessMissing } from '../../base/file-error';
import type { FileEngine } from '../../engines/file-engine';
import type { FileInfo } from '../../engines/file-info';
import { ChunkWriter, confirmSize, fileChunks, fillAndClose } from '../pipelining';
import type { CopyJob, Ends, Target } from './copy-job';
import { creating } from './names';

const MB = 1024 * 1024;
/** Between two devices both connections hold bytes in flight, and each such byte costs several in memory. */
const relayWindowBytes = 2 * MB;
const leastResumedBytes = 2 * MB;
/**
 * `comparedTailBytes` is how much of the end of the part that arrived is compared, where a device cannot compute a
 * digest.
 */
const comparedTailBytes = MB / 4;
/** A connection that is lost this often in a row, with no progress in between, ends the transfer. */
const mostFruitlessAttempts = 3;

/** `Position` says how far a copy has come. */
interface Position {
  isCreated: boolean;
  /** `reported` counts the bytes that have been reported as progress. */
  reported: number;
  /** `confirmed` is the bytes from the start whose writes have all been confirmed. */
  confirmed: number;
}

/** `copyFile` streams one file into a new one. `content` is that of the source, if it has been read already. */
export async function copyFile(job: CopyJob, ends: Ends, target: Target, content?: Buffer): Promise<void> {
  const position = { isCreated: false, reported: 0, confirmed: 0 };
  let [furthest, fruitless] = [0, 0];
  for (let isResuming = false; ; isResuming = true) {
    try {
      if (isResuming) await rewindToChecked(job, ends, target, position);
      await copyRest(job, ends, target, position, content);
      return job.advance(0, 1);
    } catch (error) {
      fruitless = position.confirmed > furthest ? 0 : fruitless + 1;
      furthest = Math.max(furthest, position.confirmed);
      const mayResume = target.tree.info.size > leastResumedBytes && fruitless < mostFruitlessAttempts;
      if (ends.reconnect && mayResume && failedWith(error, 'linkLost')) {
        await ends.reconnect().catch(() => {
          job.throwIfStopped();
          throw error;
        });
        continue;
      }
      if (position.isCreated && ends.onLeftOut && concernsOneEntry(error)) {
        // The tree is going to get its name, and must not hold a part of this file then.
        await ends.destination.remove(target.to).catch(() => job.abort(error));
        job.retract(position.reported);
      }
      throw error;
    }
  }
}

async function copyRest(
  job: CopyJob,
  ends: Ends,
  { tree, to }: Target,
  position: Position,
  content?: Buffer,
): Promise<void> {
  const { source, destination, metadata, blameSource, isRemote } = ends;
  const { path, info } = tree;
  const start = position.confirmed;
  const mostInFlight = isRemote.source && isRemote.destination ? relayWindowBytes : undefined;
  const chunks = content ? [content].values() : fileChunks(source, path, info.size, mostInFlight, start);
  const nextChunk = (): Promise<IteratorResult<Buffer>> =>
    markHandled(Promise.resolve(chunks.next()).catch(blameSource));
  let next = nextChunk();
  let writer: ChunkWriter | undefined;
  let end = start;
  try {
    const creation = position.isCreated
      ? {}
      : ({ create: 'new', mode: metadata.modeToCreate(info) } as const);
    const copy = await creating(
      destination.open(to, { access: 'write', bulkBytes: info.size - start, ...creation }),
    );
    position.isCreated = true;
    const onWritten = (bytes: number): void => {
      // On a slow connection, one chunk from a fast source takes long to send.
      job.throwIfStopped();
      position.reported += bytes;
      job.advance(bytes, 0);
    };
    const output = (writer = new ChunkWriter(copy, info.size, start, onWritten, mostInFlight));
    let mode: number | undefined;
    const fill = async (): Promise<void> => {
      mode = await metadata.fileMode(copy, info);
      for (let chunk = await next; !chunk.done; chunk = await next) {
        job.throwIfStopped();
        next = nextChunk();
        end += chunk.value.length;
        await output.send(chunk.value);
      }
    };
    const finish = async (): Promise<FileInfo | undefined> =>
      (
        await settleAll([
          ends.durable && copy.sync(),
          metadata.finishFile(copy, info, mode),
          unlessDeviceError(copy.info()),
        ])
      )[2];
    const seen = await fillAndClose(copy, output, fill, finish);
    await confirmSize(destination, to, end, seen);
  } finally {
    position.confirmed = writer?.confirmedEnd ?? start;
    await Promise.resolve(chunks.return?.(undefined)).catch(ignore);
  }
}

/**
 * `rewindToChecked` keeps the part that has arrived if it equals the start of an unchanged source, and otherwise
 * starts again.
 */
async function rewindToChecked(
  job: CopyJob,
  ends: Ends,
  { tree, to }: Target,
  position: Position,
): Promise<void> {
  const { source, destination, isRemote } = ends;
  const end = position.confirmed;
  const isCheap = (engine: FileEngine, isDevice: boolean): boolean =>
    !isDevice || !!engine.extensions.partDigest;
  const comparesAll = isCheap(source, isRemote.source) && isCheap(destination, isRemote.destination);
  const start = comparesAll ? 0 : Math.max(0, end - comparedTailBytes);
  const [now, original, copy] = await settleAll([
    source.info(tree.path).catch(ends.blameSource),
    end > 0 && unlessDeviceError(digestOfPart(source, tree.path, start, end)),
    end > 0 && unlessDeviceError(digestOfPart(destination, to, start, end)),
  ]);
  const isUnchanged = now.size === tree.info.size && now.modified === tree.info.modified;
  if (!isUnchanged || !original || original !== copy) {
    await unlessMissing(destination.remove(to));
    [position.isCreated, position.confirmed] = [false, 0];
  }
  job.retract(position.reported - position.confirmed);
  position.reported = position.confirmed;
}

async function digestOfPart(engine: FileEngine, path: string, start: number, end: number): Promise<string> {
  if (engine.extensions.partDigest) return engine.extensions.partDigest(path, start, end - start);
  const hash = createHash('md5');
  let left = end - start;
  for await (const chunk of fileChunks(engine, path, end, undefined, start)) {
    hash.update(chunk.subarray(0, left));
    if ((left -= chunk.length) <= 0) break;
  }
  return hash.digest('hex');
}

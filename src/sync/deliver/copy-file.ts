import { ignore, markHandled, settleAll } from '../../base/async';
import { concernsOneEntry, unlessDeviceError, unlessMissing } from '../../base/file-error';
import { oneRoundBytes, type FileEngine } from '../../engines/file-engine';
import type { FileInfo } from '../../engines/file-info';
import { BufferPool } from '../../files/buffer-pool';
import { digestOfPart } from '../../files/digests';
import { changedWhileCopied, exactChunks, fileChunks } from '../../files/read-chunks';
import { ChunkWriter, confirmSize, fillAndClose } from '../../files/write-chunks';
import { reconnectAfter, type CopyJob, type Ends, type FileEnds, type Target } from './copy-job';
import type { Metadata } from './metadata';
import { creating } from './names';
import type { Tree } from '../../files/tree';

const MB = 1024 * 1024;
/** Between two devices both connections hold bytes in flight, and each such byte costs several in memory. */
const relayWindowBytes = 2 * MB;
const leastPooledBytes = 32 * MB;
/** `sampleBytes` is how much of the part that arrived is compared, where a device cannot compute a digest. */
const sampleBytes = MB / 4;
/** A connection that is lost this often in a row, with no progress in between, ends the transfer. */
const mostFruitlessAttempts = 3;

/** A FileCopy is the copy of one file, and how far that has come. */
interface FileCopy extends Pick<Target, 'tree' | 'to'> {
  readonly ends: FileEnds;
  /** `content` is that of the source, if it has been read already. */
  readonly content?: Buffer;
  /** Without this, the file exists already, and takes only the content of the size that the source had. */
  readonly metadata?: Metadata;
  /** See `ChunkOptions`. */
  isSizeFresh?: boolean;
  isCreated: boolean;
  /** `reported` counts the bytes that have been reported as progress. */
  reported: number;
  /** `confirmed` counts the bytes from the start whose writes have all been confirmed. */
  confirmed: number;
}

/** `copyFile` streams one file into a new one. `content` is that of the source, if it has been read already. */
export async function copyFile(job: CopyJob, ends: Ends, target: Target, content?: Buffer): Promise<void> {
  const { metadata } = ends;
  const copy = { ...target, ends, content, metadata, isCreated: false, reported: 0, confirmed: 0 };
  try {
    await copyResuming(job, copy);
    job.advance(0, 1);
  } catch (error) {
    if (copy.isCreated && ends.onLeftOut && concernsOneEntry(error)) {
      // The tree is going to get its name, and must not hold a part of this file then.
      await ends.destination.remove(target.to).catch(() => job.abort(error));
      job.retract(copy.reported);
    }
    throw error;
  }
}

/** `fillFile` streams one file into an empty one. The progress that it has reported is taken back at its end. */
export async function fillFile(
  job: CopyJob,
  ends: FileEnds,
  tree: Tree,
  to: string,
  isSizeFresh: boolean,
): Promise<void> {
  const copy = { ends, tree, to, isSizeFresh, isCreated: true, reported: 0, confirmed: 0 };
  await copyResuming(job, copy).finally(() => job.retract(copy.reported));
}

async function copyResuming(job: CopyJob, copy: FileCopy): Promise<void> {
  let [furthest, fruitless] = [0, 0];
  for (let isResuming = false; ; isResuming = true) {
    try {
      if (isResuming) await rewindToChecked(job, copy);
      return await copyRest(job, copy);
    } catch (error) {
      fruitless = copy.confirmed > furthest ? 0 : fruitless + 1;
      furthest = Math.max(furthest, copy.confirmed);
      if (fruitless >= mostFruitlessAttempts) throw error;
      await reconnectAfter(error, job, copy.ends);
      copy.isSizeFresh = false;
    }
  }
}

async function copyRest(job: CopyJob, copy: FileCopy): Promise<void> {
  const { ends, tree, to, content, metadata, isSizeFresh } = copy;
  const { source, destination, blameSource, isRemote } = ends;
  const { path, info } = tree;
  const start = copy.confirmed;
  const mostInFlight = isRemote.source && isRemote.destination ? relayWindowBytes : undefined;
  const pool = info.size >= leastPooledBytes ? new BufferPool() : undefined;
  let lastLook: Promise<FileInfo | undefined> | undefined;
  // The look travels with the last read, and so costs no round trip.
  const onLastRequest = (): void => {
    if (info.size > oneRoundBytes)
      lastLook = markHandled(unlessDeviceError(source.info(path)).catch(blameSource));
  };
  // A file that is known to have no holes keeps its zeros, as a swap file must.
  const makesHoles = info.isSparse ?? true;
  const options = { start, mostInFlight, pool, onLastRequest, isSizeFresh, makesHoles };
  const read = metadata ? fileChunks : exactChunks;
  const chunks = content ? [content.subarray(start)].values() : read(source, path, info.size, options);
  const nextChunk = (): Promise<IteratorResult<Buffer>> =>
    markHandled(Promise.resolve(chunks.next()).catch(blameSource));
  let next = nextChunk();
  let writer: ChunkWriter | undefined;
  let end = start;
  try {
    const first = metadata?.needsContent && !copy.isCreated ? await next : undefined;
    const modeToCreate = metadata?.modeToCreate(info, first?.done ? undefined : first?.value);
    const creation = copy.isCreated ? {} : ({ create: 'new', mode: modeToCreate } as const);
    const handle = await creating(
      destination.open(to, { access: 'write', bulkBytes: info.size - start, ...creation }),
    );
    copy.isCreated = true;
    const onWritten = (bytes: number): void => {
      // On a slow connection, one chunk from a fast source takes long to send.
      job.throwIfStopped();
      copy.reported += bytes;
      job.advance(bytes, 0);
    };
    const output = (writer = new ChunkWriter(handle, onWritten, options));
    let mode: number | undefined;
    const fill = async (): Promise<void> => {
      mode = await metadata?.finalMode(handle, info);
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
          ends.syncsEach && handle.sync(),
          metadata?.finishFile(handle, info, mode),
          unlessDeviceError(handle.info()),
        ])
      )[2];
    const seen = await fillAndClose(handle, output, fill, finish);
    const written = await confirmSize(destination, to, end, seen);
    const now = await lastLook;
    // A log that has grown still starts with its copy. A file that was rewritten has left a mixture,
    // which no sample can rule out.
    if (now && !isUnchanged(info, now) && !(await isPartAlike(copy, 0, end)))
      blameSource(changedWhileCopied());
    ends.onCopied?.(path, written);
  } finally {
    copy.confirmed = writer?.confirmedEnd ?? start;
    await Promise.resolve(chunks.return?.(undefined)).catch(ignore);
  }
}

/**
 * `rewindToChecked` keeps the part that has arrived if it equals the start of an unchanged source, and otherwise
 * starts again.
 */
async function rewindToChecked(job: CopyJob, copy: FileCopy): Promise<void> {
  const { ends, tree, to, confirmed: end } = copy;
  const { source, destination } = ends;
  const [now, isAlike] = await settleAll([
    source.info(tree.path).catch(ends.blameSource),
    end > 0 && isPartAlike(copy, end - comparedBytes(ends, end), end),
  ]);
  if (!isUnchanged(tree.info, now) || !isAlike) {
    if (copy.metadata) await unlessMissing(destination.remove(to));
    else await (await destination.open(to, { access: 'write', truncate: true })).close();
    [copy.isCreated, copy.confirmed] = [!copy.metadata, 0];
  } else await copy.metadata?.makeWritable(destination, to, tree.info);
  job.retract(copy.reported - copy.confirmed);
  copy.reported = copy.confirmed;
}

function isUnchanged(before: FileInfo, now: FileInfo): boolean {
  return now.size === before.size && now.modified === before.modified;
}

/** `comparedBytes` returns how many of the `bytes` that have arrived can be compared cheaply. */
function comparedBytes({ source, destination, isRemote }: FileEnds, bytes: number): number {
  const isCheap = (engine: FileEngine, isDevice: boolean): boolean =>
    !isDevice || !!engine.optional.partDigest;
  const comparesAll = isCheap(source, isRemote.source) && isCheap(destination, isRemote.destination);
  return comparesAll ? bytes : Math.min(bytes, sampleBytes);
}

async function isPartAlike({ ends, tree, to }: FileCopy, start: number, end: number): Promise<boolean> {
  const [original, arrived] = await settleAll([
    unlessDeviceError(digestOfPart(ends.source, tree.path, start, end)),
    unlessDeviceError(digestOfPart(ends.destination, to, start, end)),
  ]);
  return !!original && original === arrived;
}

import { createHash } from 'node:crypto';
import { forEachAtOnce, settleAll } from '../base/async';
import { splitIntoBatches } from '../base/batches';
import { concernsOneEntry, FileError } from '../base/file-error';
import type { FileEngine } from '../engines/file-engine';
import { requireRegularFile } from '../engines/file-info';
import { versionOf } from '../engines/versions';
import { isKernelFile } from '../path/kernel-folders';
import type { Found } from './tree';
import { readAtSize } from './read';
import { fileChunks } from './read-chunks';
import { requestsAtOnce } from './walk';

const MB = 1024 * 1024;
const batchesAtOnce = 16;

/** A Digest is the MD5 of a file in hex, or `->` and the text of a link. It is an error for what could not be read. */
export type Digest = string | FileError;

/** `digestsOf` gives the digest of each file and link, by path. The device computes them where it can. */
export async function digestsOf(
  engine: FileEngine,
  entries: readonly Found[],
  signal?: AbortSignal,
): Promise<Map<string, Digest>> {
  const digests = new Map<string, Digest>();
  const { fileDigests } = engine.optional;
  const takeBatch = async (batch: readonly Found[]): Promise<void> => {
    signal?.throwIfAborted();
    const paths = batch.map(({ path }) => path);
    const found = fileDigests && (await fileDigests(paths).catch(unlessEntryFails));
    for (const [path, digest] of found ?? []) digests.set(path, digest);
  };
  const takeOne = async (entry: Found): Promise<void> => {
    const digest = await digestOf(engine, entry, signal).catch((error: unknown) => {
      if (!concernsOneEntry(error)) throw error;
      return error;
    });
    digests.set(entry.path, digest);
  };
  const batches = splitIntoBatches(
    entries.filter(({ path, info }) => fileDigests && info.type === 'file' && !isKernelFile(path)),
    { most: 400 },
    { most: 48 * 1024, sizeOf: ({ path }) => Buffer.byteLength(path) },
    { most: 16 * MB, sizeOf: ({ info }) => info.size },
  );
  await forEachAtOnce(batches, batchesAtOnce, takeBatch);
  const left = entries.filter(({ path }) => !digests.has(path));
  const isLarge = ({ info }: Found): boolean => info.size > MB / 4;
  await settleAll([
    forEachAtOnce(left.filter(isLarge), 2, takeOne),
    forEachAtOnce(
      left.filter((entry) => !isLarge(entry)),
      requestsAtOnce,
      takeOne,
    ),
  ]);
  return digests;
}

async function digestOf(engine: FileEngine, { path, info }: Found, signal?: AbortSignal): Promise<string> {
  signal?.throwIfAborted();
  if (info.type === 'link') return `->${await engine.readLink(path)}`;
  requireRegularFile(info);
  if (isKernelFile(path)) throw new FileError('specialFile', 'Reading it could block, or act on hardware');
  const whole = info.size <= MB / 4 && (await readAtSize(engine, { path, info }));
  if (whole) return versionOf(whole).digest;
  const hash = createHash('md5');
  for await (const chunk of fileChunks(engine, path, info.size)) {
    signal?.throwIfAborted();
    hash.update(chunk);
  }
  return hash.digest('hex');
}

/** The files of a batch that has failed are read one by one, which finds the cause. */
function unlessEntryFails(error: unknown): undefined {
  if (!concernsOneEntry(error)) throw error;
}

/** The MD5 of the bytes from `start` to `end`. */
export async function digestOfPart(
  engine: FileEngine,
  path: string,
  start: number,
  end: number,
): Promise<string> {
  if (engine.optional.partDigest) return engine.optional.partDigest(path, start, end - start);
  const hash = createHash('md5');
  let left = end - start;
  for await (const chunk of fileChunks(engine, path, end, { start })) {
    hash.update(chunk.subarray(0, left));
    if ((left -= chunk.length) <= 0) break;
  }
  return hash.digest('hex');
}

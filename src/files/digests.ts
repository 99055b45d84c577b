import { createHash } from 'node:crypto';
import pLimit from 'p-limit';
import { settleAll } from '../base/async';
import { splitIntoBatches } from '../base/batches';
import { concernsOneEntry, FileError, unless } from '../base/file-error';
import type { FileEngine } from '../engines/file-engine';
import { requireRegularFile } from '../engines/file-info';
import { isKernelFile } from '../path/kernel-folders';
import type { Tree } from './tree';
import { fileChunks } from './read-chunks';
import { requestsAtOnce } from './walk';

const MB = 1024 * 1024;
const batchesAtOnce = 16;

export type Digested = Pick<Tree, 'path' | 'info'>;

/** A Digest is the MD5 of a file in hex, or `->` and the text of a link. It is an error for what could not be read. */
export type Digest = string | FileError;

/** `digestsOf` gives the digest of each file and link, by path. The device computes them where it can. */
export async function digestsOf(
  engine: FileEngine,
  entries: readonly Digested[],
  signal?: AbortSignal,
): Promise<Map<string, Digest>> {
  const digests = new Map<string, Digest>();
  const { fileDigests } = engine.optional;
  const [requests, small, large] = [pLimit(batchesAtOnce), pLimit(requestsAtOnce), pLimit(2)];
  const takeBatch = async (batch: readonly Digested[]): Promise<void> => {
    signal?.throwIfAborted();
    const paths = batch.map(({ path }) => path);
    const found = fileDigests && (await unless(fileDigests(paths), 'protocol', 'failed'));
    for (const [path, digest] of found ?? []) digests.set(path, digest);
  };
  const takeOne = async (entry: Digested): Promise<void> => {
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
  await settleAll(batches.map((batch) => requests(takeBatch, batch)));
  const left = entries.filter(({ path }) => !digests.has(path));
  await settleAll(left.map((entry) => (entry.info.size > MB / 4 ? large : small)(takeOne, entry)));
  return digests;
}

async function digestOf(engine: FileEngine, { path, info }: Digested, signal?: AbortSignal): Promise<string> {
  signal?.throwIfAborted();
  if (info.type === 'link') return `->${await engine.readLink(path)}`;
  requireRegularFile(info);
  if (isKernelFile(path)) throw new FileError('specialFile', 'Reading it could block, or act on hardware');
  const hash = createHash('md5');
  for await (const chunk of fileChunks(engine, path, info.size)) {
    signal?.throwIfAborted();
    hash.update(chunk);
  }
  return hash.digest('hex');
}

import { clock } from '../../base/clock';
import { concernsOneEntry, FileError } from '../../base/file-error';
import { requireRegularFile, type FileInfo } from '../../engines/file-info';
import { refuseLinksBelow } from '../../engines/links';
import type { CopiedEntry } from '../../engines/optional/unpack';
import { nameOf, parentOf } from '../../path/device-paths';
import { fileChunks } from '../../files/read-chunks';
import { blamingSource, sameFileError, type CopyRoute } from './check-ends';
import type { CopyJob, Delivery } from './copy-job';
import { usualUmask, type Metadata } from './metadata';
import type { Tree } from '../../files/tree';

/**
 * `unpack` copies to an engine that cannot rename. It resolves to false, having done nothing, for any other engine.
 */
export async function unpack(
  route: CopyRoute,
  job: CopyJob,
  delivery: Delivery,
  metadata: Metadata,
  temporary: string,
): Promise<boolean> {
  const { source, destination, overwrite } = route;
  const { unpackTree } = destination.engine.optional;
  if (!unpackTree) return false;
  // A volume gives one file two paths. A move between them would remove the only copy.
  if (delivery.durable && looksLikeItself(route, delivery)) throw sameFileError();
  const blameSource = blamingSource(route);
  const advance = (bytes: number, files: number): void => {
    job.throwIfStopped();
    job.advance(bytes, files);
  };

  async function* chunksOf({ path, info }: Tree): AsyncGenerator<Buffer> {
    try {
      requireRegularFile(info);
      for await (const chunk of fileChunks(source.engine, path, info.size)) {
        advance(chunk.length, 0);
        yield chunk;
      }
      advance(0, 1);
    } catch (error) {
      blameSource(
        path === source.path || delivery.onLeftOut
          ? error
          : FileError.from(error).adding(`That was at ${path}`),
      );
    }
  }
  async function* entriesOf(entry: Tree, names: readonly string[]): AsyncGenerator<CopiedEntry> {
    const { path, children } = entry;
    const { modified } = metadata.timesOf(entry.info) ?? { modified: clock.date() };
    const { type } = entry.info;
    const infoFor = (content?: Buffer): FileInfo => ({
      ...entry.info,
      mode: metadata.modeUnder(usualUmask, entry.info, content),
      modified,
    });
    advance(0, 0);
    let copied: CopiedEntry = { names, info: infoFor() };
    try {
      if (type === 'link')
        copied = { ...copied, linkText: await source.engine.readLink(path).catch(blameSource) };
      else if (type !== 'directory') {
        const { first, chunks } = await begun(chunksOf(entry));
        copied = { names, info: infoFor(first), chunks };
      }
    } catch (error) {
      if (!delivery.onLeftOut || names.length === 0 || !concernsOneEntry(error)) throw error;
      return delivery.onLeftOut(path, error);
    }
    yield copied;
    for (const [name, child] of children) yield* entriesOf(child, [...names, name]);
  }
  await refuseLinksBelow(destination.engine, delivery.linkFreeBelow, parentOf(destination.path));
  await unpackTree(destination.path, entriesOf(delivery.tree, []), {
    temporary,
    overwrite,
    keepsGroups: metadata.keepsGroups,
  });
  return true;
}

/** `begun` reads the first chunk, which shows whether the file can be read at all. */
async function begun(
  chunks: AsyncGenerator<Buffer>,
): Promise<{ first?: Buffer; chunks: AsyncIterable<Buffer> }> {
  const first = await chunks.next();
  async function* all(): AsyncGenerator<Buffer> {
    try {
      if (!first.done) yield first.value;
      yield* chunks;
    } finally {
      await chunks.return(undefined);
    }
  }
  return { first: first.done ? undefined : first.value, chunks: all() };
}

function looksLikeItself(
  { source, destination }: CopyRoute,
  { tree: { info }, existing }: Delivery,
): boolean {
  if (!existing || nameOf(source.path) !== nameOf(destination.path)) return false;
  return existing.size === info.size && Math.abs(existing.modified - info.modified) < 1000;
}

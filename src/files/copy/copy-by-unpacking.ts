import type { Site } from '../../devices/devices';
import { nameOf } from '../../engines/device-paths';
import { FileError, unlessRefused } from '../../engines/file-error';
import { requireRegularFile } from '../../engines/file-info';
import type { CopiedEntry } from '../../engines/unpack-extension';
import { fileChunks } from '../pipelining';
import { blamingSource, type Route } from './check-ends';
import type { CopyOptions } from './copy';
import { everyEntry, survey, type Tree } from './survey';

/** Copies to an engine that cannot rename. Resolves to false, having done nothing, for any other engine. */
export async function copyByUnpacking(
  route: Route,
  temporary: string,
  options: CopyOptions,
): Promise<boolean> {
  const { source, destination: site } = route;
  const { unpackTree } = site.engine.extensions;
  if (!unpackTree) return false;
  const blameSource = blamingSource(route);
  const tree = await survey(source.engine, source.path, options.signal).catch(blameSource);
  if (options.durable && options.overwrite) await refuseOwnDouble(tree, site);

  const progress = { bytes: 0, totalBytes: 0, files: 0, totalFiles: 0 };
  const advance = (bytes: number, files: number): void => {
    if (options.signal?.aborted) throw new FileError('cancelled');
    progress.bytes += bytes;
    progress.files += files;
    options.onProgress?.({ ...progress });
  };
  for (const { info } of everyEntry(tree)) {
    if (info.type !== 'file') continue;
    progress.totalBytes += info.size;
    progress.totalFiles++;
  }

  async function* chunksOf({ path, info }: Tree): AsyncGenerator<Buffer> {
    try {
      requireRegularFile(info);
      for await (const chunk of fileChunks(source.engine, path, info.size)) {
        advance(chunk.length, 0);
        yield chunk;
      }
      advance(0, 1);
    } catch (error) {
      blameSource(path === tree.path ? error : FileError.from(error).adding(`That was at ${path}`));
    }
  }
  async function* entriesOf(entry: Tree, names: readonly string[]): AsyncGenerator<CopiedEntry> {
    const { path, info, children } = entry;
    advance(0, 0);
    if (info.type === 'link')
      yield { names, info, linkText: await source.engine.readLink(path).catch(blameSource) };
    else yield { names, info, chunks: info.type === 'directory' ? undefined : chunksOf(entry) };
    for (const [name, child] of children) yield* entriesOf(child, [...names, name]);
  }
  await unpackTree(site.path, entriesOf(tree, []), { temporary, overwrite: options.overwrite });
  return true;
}

/** A volume gives one file two paths. A move between them would remove the only copy. */
async function refuseOwnDouble({ path, info }: Tree, site: Site): Promise<void> {
  const existing = nameOf(path) === nameOf(site.path) && (await unlessRefused(site.engine.info(site.path)));
  if (existing && existing.size === info.size && Math.abs(existing.modified - info.modified) < 1000) {
    throw new FileError('invalid', 'The two paths seem to be the same file');
  }
}

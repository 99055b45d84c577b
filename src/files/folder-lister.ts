import { setImmediate } from 'node:timers/promises';
import pLimit from 'p-limit';
import { markHandled, settleAll } from '../base/async';
import { splitIntoBatches } from '../base/batches';
import { unlessDeviceError } from '../base/file-error';
import type { FileEngine } from '../engines/file-engine';
import type { Entry, FileInfo } from '../engines/file-info';
import { joinPath, parentOf } from '../path/device-paths';
import { requestsAtOnce } from './walk';

const leastFolders = 4;
/** For more entries than this, a listing of their folder is taken to cost less than a stat of each. */
export const mostStats = 8;
const batchLimits = [{ most: 128 }, { most: 16 * 1024, sizeOf: (path: string) => path.length }];

type Listings = Promise<ReadonlyMap<string, Entry[]>>;

/** A FolderLister lists the folders that are asked for at the same time in few requests, where the engine can. */
export class FolderLister {
  private readonly alone = pLimit(requestsAtOnce);
  private gathering?: { readonly paths: string[]; readonly sent: Promise<Map<string, Listings>> };

  constructor(private readonly engine: FileEngine) {}

  /** `atOnce` is how many folders are worth asking for at a time. */
  get atOnce(): number {
    return this.engine.optional.listFolders ? 1024 : requestsAtOnce;
  }

  async list(path: string): Promise<Entry[]> {
    if (!this.engine.optional.listFolders) return this.alone(() => this.engine.entryList(path));
    this.gathering ??= { paths: [], sent: setImmediate().then(() => this.send()) };
    this.gathering.paths.push(path);
    const listings = await (await this.gathering.sent).get(path);
    return listings?.get(path) ?? this.alone(() => this.engine.entryList(path));
  }

  private send(): Map<string, Listings> {
    const { listFolders } = this.engine.optional;
    const paths = this.gathering?.paths ?? [];
    this.gathering = undefined;
    if (!listFolders || paths.length < leastFolders) return new Map();
    return new Map(
      splitIntoBatches(paths, ...batchLimits).flatMap((batch) => {
        const listings = markHandled(listFolders(batch));
        return batch.map((path) => [path, listings]);
      }),
    );
  }
}

/** Describes many entries by path, through listings where that takes fewer requests. It leaves out what it cannot stat. */
export async function statAll(engine: FileEngine, paths: readonly string[]): Promise<Map<string, FileInfo>> {
  const infos = new Map<string, FileInfo>();
  const wanted = new Set(paths);
  const [lister, limit] = [new FolderLister(engine), pLimit(requestsAtOnce)];
  const list = async (folder: string): Promise<void> => {
    for (const entry of (await unlessDeviceError(lister.list(folder))) ?? [])
      if (wanted.delete(joinPath(folder, entry.name))) infos.set(joinPath(folder, entry.name), entry);
  };
  // A shell starts processes for each stat. Elsewhere a stat costs less than its share of a large listing.
  if (engine.optional.listFolders && wanted.size > mostStats)
    await settleAll([...new Set(paths.map(parentOf))].map(list));
  // A listing may be refused, or spell a name in another case.
  const stat = async (path: string): Promise<void> => {
    const info = await unlessDeviceError(engine.info(path));
    if (info) infos.set(path, info);
  };
  await settleAll([...wanted].map((path) => limit(stat, path)));
  return infos;
}

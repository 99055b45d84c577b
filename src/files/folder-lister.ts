import { setImmediate } from 'node:timers/promises';
import pLimit from 'p-limit';
import { markHandled } from '../base/async';
import { splitIntoBatches } from '../base/batches';
import type { FileEngine } from '../engines/file-engine';
import type { Entry } from '../engines/file-info';
import { requestsAtOnce } from './walk';

const leastFolders = 4;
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

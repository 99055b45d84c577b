// This file fills a new tree by batches, and gives its folders their modes and times on the way.
import { settleAll, succeeded } from '../../base/async';
import { unless, unlessDeviceError, unlessMissing } from '../../base/file-error';
import { setIdBits } from '../../engines/file-info';
import type { PackedBatch } from '../../engines/optional/batches';
import { discard } from '../../files/remove';
import type { Tree } from '../../files/tree';
import { foldedPath, relativeAncestorsOf } from '../../path/device-paths';
import { Batches, batchesOf, fitsBatch, type Shipment } from './batches';
import type { CopyJob, Ends, Target } from './copy-job';

const leastFiles = 4;
/** All the folders are made by one request. */
const mostFolders = 20_000;

export class TreeBatches {
  /** Turns false once it is known that the destination takes the entries one by one. */
  private writesBatches: boolean;
  private readonly batches: Batches<Target>;
  /** The files and links that are in no batch. */
  private readonly others: readonly Target[];
  private readonly folders = new Map<string, Target>();
  /** These folders have got their modes and times from a batch. */
  private readonly finished = new Set<Target>();
  /** Something has been made in these folders by itself, which may have changed their times again. */
  private readonly disturbed = new Set<string>();

  /** `targets` are all the entries of the tree `top`, each folder before its content. */
  constructor(
    private readonly job: CopyJob,
    private readonly ends: Ends,
    private readonly top: Target,
    targets: readonly Target[],
  ) {
    for (const target of targets)
      if (target.tree.info.type === 'directory') this.folders.set(target.name, target);
    const twins = new Set([...this.folders.values()].flatMap(twinsIn));
    const isBatched = (target: Target): boolean => fitsBatch(target) && !twins.has(target.tree);
    const small = targets.filter(isBatched);
    this.writesBatches =
      !!ends.destination.optional.makeFolders &&
      small.length >= leastFiles &&
      this.folders.size <= mostFolders &&
      targets.every(({ tree }) => ends.metadata.needsOnlyMode(tree.info));
    const isWorthwhile =
      this.writesBatches || (!!ends.source.optional.readBatch && small.length >= leastFiles);
    const pack = this.writesBatches
      ? (contents: ReadonlyMap<Target, Buffer>) => this.packFiles(contents)
      : undefined;
    this.batches = new Batches(job, ends, isWorthwhile ? batchesOf(small) : [], pack);
    this.others = targets.filter((one) => !this.folders.has(one.name) && !(isWorthwhile && isBatched(one)));
  }

  /** Resolves to false, having made nothing, where the folders must be made one by one. */
  async makeFolders(): Promise<boolean> {
    const { destination } = this.ends;
    const { makeFolders } = destination.optional;
    if (!makeFolders || !this.writesBatches) return false;
    this.job.throwIfStopped();
    const making = unless(
      succeeded(makeFolders(this.top.to, [...this.folders.keys()].slice(1))),
      'unsupported',
    );
    this.batches.loadAhead();
    this.writesBatches = (await making) ?? false;
    if (!this.writesBatches) await unlessDeviceError(discard(destination, this.top.to));
    return this.writesBatches;
  }

  /** Copies the files and links. `copyAlone` gets those that no batch has delivered, with their content if it is here. */
  copy(copyAlone: (target: Target, content?: Buffer) => Promise<void>): Promise<void> {
    const copyOne = (target: Target, content?: Buffer): Promise<void> => {
      this.disturbed.add(relativeAncestorsOf(target.name)[0] ?? '');
      return copyAlone(target, content);
    };
    return this.batches.send(copyOne, this.others);
  }

  /** Gives the folders their modes and times. It resolves to false where that must be done one by one. */
  async finishFolders(): Promise<boolean> {
    if (!this.writesBatches) return false;
    const folders = [...this.folders.values()];
    const unfinished = folders.filter(
      (folder) => this.disturbed.has(folder.name) || !this.finished.has(folder),
    );
    const { destination, metadata } = this.ends;
    const finish = async (batch: Target[]): Promise<unknown> => {
      const packed = await this.pack(batch);
      return packed && unless(packed.write(), 'unsupported');
    };
    if (folders.every(isOpen) && (await settleAll(batchesOf(unfinished).map(finish))).every(Boolean))
      return true;
    // `makeFolders` has made them private, which must not pass for a mode that they have inherited.
    const created = ({ tree }: Target): number => metadata.modeToCreate(tree.info) & ~this.umask;
    await settleAll(folders.map((folder) => destination.setPermissions(folder.to, created(folder))));
    return false;
  }

  private get umask(): number {
    return this.ends.destination.optional.umask?.() ?? 0;
  }

  private async packFiles(contents: ReadonlyMap<Target, Buffer>): Promise<Shipment<Target> | undefined> {
    if (!this.writesBatches) return undefined;
    const files = [...contents.keys()];
    const above = [...new Set(files.flatMap(({ name }) => relativeAncestorsOf(name)))].flatMap(
      (name) => this.folders.get(name) ?? [],
    );
    // Folders come last, since a file that is made changes the time of its folder.
    const folders = batchesOf(above).length === 1 && above.every(isOpen) ? above : [];
    if (folders.length === 0) for (const { name } of above) this.disturbed.add(name);
    const packed = await this.pack([...files, ...folders], contents);
    return async (): Promise<Target[]> => {
      if (!packed || !this.writesBatches) return [];
      const infos = await unless(packed.write(), 'unsupported');
      if (!infos) return this.removeParts(files).then(() => []);
      for (const folder of folders) this.finished.add(folder);
      for (const [index, { tree }] of files.entries())
        if (infos[index]) this.ends.onCopied?.(tree.path, infos[index]);
      return files;
    };
  }

  private async pack(
    targets: readonly Target[],
    contents?: ReadonlyMap<Target, Buffer>,
  ): Promise<PackedBatch | undefined> {
    const { destination, metadata, syncsEach } = this.ends;
    const entries = targets.map((target) => ({
      name: target.name,
      mode: metadata.modeUnder(this.umask, target.tree.info, contents?.get(target)),
      modified: metadata.timesOf(target.tree.info)?.modified,
      data: contents?.get(target),
    }));
    return destination.optional.packBatch?.(this.top.to, entries, syncsEach);
  }

  /** A part of a file must not stay in the tree. A name that could not be created cannot be removed either. */
  private async removeParts(batch: readonly Target[]): Promise<void> {
    const { destination } = this.ends;
    const remove = ({ to }: Target): Promise<void> =>
      unlessMissing(destination.remove(to)).catch(async (error: unknown) => {
        if (await unlessDeviceError(destination.info(to))) throw error;
      });
    await settleAll(batch.map(remove));
  }
}

/** Where case is ignored, tar would replace one of two such files with the other. */
function twinsIn({ tree }: Target): Tree[] {
  const byKey = new Map<string, Tree[]>();
  for (const [name, child] of tree.children)
    byKey.set(foldedPath(name), [...(byKey.get(foldedPath(name)) ?? []), child]);
  return [...byKey.values()].filter(({ length }) => length > 1).flat();
}

/** A folder that is closed to its owner would keep the others from being finished or checked. */
function isOpen({ tree }: Target): boolean {
  return (tree.info.mode & 0o700) === 0o700 && !(tree.info.mode & setIdBits);
}

// This file copies the small files of a tree many at a time, where an end has the optional methods for it. Whatever a
// batch cannot deliver is handed back, to be copied by itself.
import pLimit from 'p-limit';
import { ignore, markHandled, settleAll, succeeded } from '../../base/async';
import { splitIntoBatches } from '../../base/batches';
import { totalLength } from '../../base/buffers';
import { unless, unlessDeviceError, unlessMissing } from '../../base/file-error';
import type { FileEngine } from '../../engines/file-engine';
import type { BatchEntry, PackedBatch } from '../../engines/optional/batches';
import { ancestorsOf, foldedPath } from '../../path/device-paths';
import { isKernelFile } from '../../path/kernel-folders';
import { SendWindow } from '../../files/pace';
import { discard } from '../../files/remove';
import { requestsAtOnce } from '../../files/walk';
import { reconnectAfter, type CopyJob, type Ends, type Target } from './copy-job';
import type { Tree } from '../../files/tree';

/** A batch is small enough that other requests and Cancel do not wait long behind it, and that its names fit a command. */
const limits = { fileBytes: 128 * 1024, bytes: 384 * 1024, entries: 200, nameBytes: 32 * 1024 };
const leastFiles = 4;
const batchesLoadedAhead = 12;
const mostFolders = 20_000;
/** setuid and setgid depend on the owner that a copy gets. */
const setIdBits = 0o6000;

/** A Load is a batch whose files have been read, and packed if the destination takes batches. */
interface Load {
  readonly contents: ReadonlyMap<string, Buffer>;
  readonly packed?: PackedBatch;
  /** The batch also finishes these folders, which often saves the round trip for that. */
  readonly folders?: readonly Target[];
}

type CopyAlone = (target: Target, content?: Buffer) => Promise<void>;

export class Batches {
  /** This turns false once it is known that the destination takes the entries one by one. */
  private takesBatches: boolean;
  /** Something has been made in a folder without finishing that, so all the folders are finished again. */
  private needsFinishing = false;
  private readonly batches: readonly Target[][];
  private readonly folders: readonly Target[];
  /** These folders have their modes and times, which came with the files in them. */
  private readonly finished = new Set<Target>();
  private readonly foldersByName: ReadonlyMap<string, Target>;
  private readonly reads = pLimit(requestsAtOnce);
  private readonly loadedEarly = new Map<readonly Target[], Promise<Load>>();

  /** `top` is the tree, and `targets` are all its entries, each folder before its content. */
  constructor(
    private readonly job: CopyJob,
    private readonly ends: Ends,
    private readonly top: Target,
    targets: readonly Target[],
  ) {
    const small = targets.filter(fitsBatch);
    this.batches = small.length < leastFiles ? [] : batchesOf(small);
    this.folders = targets.filter(({ tree }) => tree.info.type === 'directory');
    this.foldersByName = new Map(this.folders.map((folder) => [folder.name, folder]));
    this.takesBatches =
      !!ends.destination.optional.makeFolders &&
      !ends.metadata.keepsOwners &&
      this.batches.length > 0 &&
      this.folders.length <= mostFolders &&
      // Where case is ignored, tar would replace one of two such files with the other.
      new Set(targets.map(({ name }) => foldedPath(name))).size === targets.length;
  }

  /** `makeFolders` resolves to false, having made nothing, where the folders must be made one by one. */
  async makeFolders(): Promise<boolean> {
    const { destination } = this.ends;
    const { makeFolders } = destination.optional;
    if (!makeFolders || !this.takesBatches) return false;
    this.job.throwIfStopped();
    const names = this.folders.slice(1).map(({ name }) => name);
    const making = unless(succeeded(makeFolders(this.top.to, names)), 'unsupported');
    this.loadAhead(0);
    this.takesBatches = (await making) ?? false;
    if (!this.takesBatches) await unlessDeviceError(discard(destination, this.top.to));
    return this.takesBatches;
  }

  /**
   * `copy` copies files and links. `copyAlone` gets those that no batch has delivered, with their content if it is
   * here.
   */
  async copy(targets: readonly Target[], copyOne: CopyAlone): Promise<void> {
    const copyAlone: CopyAlone = (...file) => {
      this.needsFinishing = true;
      return copyOne(...file);
    };
    const isWorthwhile =
      this.takesBatches || this.ends.source.optional.readBatch || this.loadedEarly.size > 0;
    const batches = isWorthwhile ? this.batches : [];
    const copyOthers = (): Promise<void>[] =>
      targets
        .filter((one) => batches.length === 0 || !fitsBatch(one))
        .map((one) => markHandled(copyAlone(one)));
    // A batch that is being written cannot resume, so a large file that can must not be under way beside it.
    const othersWait = this.takesBatches && this.ends.reconnect !== undefined;
    const running = othersWait ? [] : copyOthers();
    const wanted = new Set(targets);
    const window = new SendWindow(this.ends.destination.speed?.up ?? this.ends.source.speed?.down);
    const sendAll = async (): Promise<void> => {
      for (const [index, all] of batches.entries()) {
        this.loadAhead(index);
        await window.room();
        this.job.throwIfStopped();
        const batch = all.filter((target) => wanted.has(target));
        const early = this.loadedEarly.get(all);
        this.loadedEarly.delete(all);
        const bytes = batch.reduce((sum, one) => sum + contentBytes(one), 0);
        const moving = this.move(batch, early ?? this.load(batch));
        const done = markHandled(this.copyRest(batch, moving, copyAlone));
        window.add(bytes, done);
        running.push(done);
      }
    };
    await sendAll().finally(() => Promise.allSettled(running));
    await settleAll(running);
    if (othersWait) await settleAll(copyOthers());
  }

  /**
   * `finishFolders` gives the folders their modes and times. It resolves to false where that must be done one by
   * one.
   */
  async finishFolders(): Promise<boolean> {
    if (!this.takesBatches) return false;
    const unfinished = this.folders.filter((folder) => this.needsFinishing || !this.finished.has(folder));
    const { destination, metadata } = this.ends;
    const finish = async (batch: Target[]): Promise<boolean> => isWritten(await this.pack(batch));
    if (this.folders.every(isOpen) && (await settleAll(batchesOf(unfinished).map(finish))).every(Boolean))
      return true;
    // `makeFolders` has made them private, which must not pass for a mode that they have inherited.
    const created = ({ tree }: Target): number => metadata.modeToCreate(tree.info) & ~this.umask;
    await settleAll(this.folders.map((folder) => destination.setPermissions(folder.to, created(folder))));
    return false;
  }

  private get umask(): number {
    return this.ends.destination.optional.umask?.() ?? 0;
  }

  /** This computer's files are read and packed while earlier batches are on their way. */
  private loadAhead(first: number): void {
    if (this.ends.isRemote.source) return;
    for (const batch of this.batches.slice(first, first + batchesLoadedAhead))
      if (!this.loadedEarly.has(batch)) this.loadedEarly.set(batch, markHandled(this.load(batch)));
  }

  private async load(batch: readonly Target[]): Promise<Load> {
    const contents = await this.read(batch).catch(this.ends.blameSource);
    const files = batch.filter(({ name }) => contents.has(name));
    if (!this.takesBatches || files.length === 0) return { contents };
    // Folders come last, since a file that is made changes the time of its folder. Not every tool can sync one.
    const folders = this.ends.syncsEach ? [] : this.foldersAbove(files);
    if (folders.length === 0) this.needsFinishing = true;
    return { contents, folders, packed: await this.pack([...files, ...folders], contents) };
  }

  private foldersAbove(files: readonly Target[]): Target[] {
    const names = new Set(files.flatMap(({ name }) => ancestorsOf(`/${name}`)));
    const folders = [...names].flatMap((name) => this.foldersByName.get(name.slice(1)) ?? []);
    const fits = batchesOf(folders).length === 1 && folders.every(isOpen);
    return fits ? folders : [];
  }

  /** `move` resolves to the load, which still has `packed` only if that has arrived whole. */
  private async move(batch: readonly Target[], loading: Promise<Load>): Promise<Load> {
    const { contents, packed, folders = [] } = await loading;
    if (!packed || !this.takesBatches) return { contents };
    this.job.throwIfStopped();
    if (await isWritten(packed)) {
      for (const folder of folders) this.finished.add(folder);
      return { contents, packed };
    }
    await this.removeParts(batch.filter(({ name }) => contents.has(name)));
    return { contents };
  }

  private async copyRest(
    batch: readonly Target[],
    moving: Promise<Load>,
    copyAlone: CopyAlone,
  ): Promise<void> {
    const { contents, packed } = await moving
      .catch(async (error: unknown): Promise<Load> => {
        // The tar of a lost connection may still be running, and could cut short a file that has been sent again.
        await reconnectAfter(error, this.job, this.takesBatches ? {} : this.ends);
        return { contents: new Map() };
      })
      .catch((error: unknown) => this.job.fail(error));
    if (packed) this.job.advance(totalLength([...contents.values()]), contents.size);
    const left = batch.filter(({ name }) => !packed || !contents.has(name));
    await settleAll(left.map((target) => copyAlone(target, contents.get(target.name))));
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

  private async read(batch: readonly Target[]): Promise<Map<string, Buffer>> {
    const { source } = this.ends;
    const { readBatch } = source.optional;
    const contents = new Map<string, Buffer>();
    if (readBatch) {
      // An empty file may be one whose size means nothing, and tar would not read it.
      const files = batch
        .map(({ name, tree }) => ({ name, size: tree.info.size }))
        .filter(({ size }) => size > 0);
      return (
        (files.length > 0 && (await unless(readBatch(this.top.tree.path, files), 'unsupported'))) || contents
      );
    }
    await settleAll(
      batch.map(({ name, tree }) =>
        this.reads(async () => {
          this.job.throwIfStopped();
          const content = await unlessDeviceError(readSmall(source, tree));
          if (content?.length === tree.info.size) contents.set(name, content);
        }),
      ),
    );
    return contents;
  }

  private async pack(
    targets: readonly Target[],
    contents?: ReadonlyMap<string, Buffer>,
  ): Promise<PackedBatch | undefined> {
    const { destination, metadata, syncsEach } = this.ends;
    const entries = targets.map(({ name, tree: { info } }): BatchEntry => ({
      name,
      mode: metadata.modeUnder(this.umask, info),
      modified: info.modified,
      data: contents?.get(name),
    }));
    return destination.optional.packBatch?.(this.top.to, entries, syncsEach && contents !== undefined);
  }
}

/** One byte more than its size shows whether the file has grown. */
async function readSmall(engine: FileEngine, { path, info }: Tree): Promise<Buffer> {
  const handle = await engine.open(path, { access: 'read', bulkBytes: info.size + 1 });
  return handle.read(0, info.size + 1).finally(() => void handle.close().catch(ignore));
}

async function isWritten(packed: PackedBatch | undefined): Promise<boolean> {
  return (packed && (await unless(succeeded(packed.write()), 'unsupported'))) ?? false;
}

function fitsBatch({ tree: { path, info } }: Target): boolean {
  return (
    info.type === 'file' && info.size <= limits.fileBytes && !(info.mode & setIdBits) && !isKernelFile(path)
  );
}

/** A folder that is closed to its owner would keep the others from being finished or checked. */
function isOpen({ tree }: Target): boolean {
  return (tree.info.mode & 0o700) === 0o700 && !(tree.info.mode & setIdBits);
}

function contentBytes({ tree: { info } }: Target): number {
  return info.type === 'file' ? info.size : 0;
}

function batchesOf(targets: readonly Target[]): Target[][] {
  return splitIntoBatches(
    targets,
    { most: limits.entries },
    { most: limits.bytes, sizeOf: contentBytes },
    { most: limits.nameBytes, sizeOf: ({ name }) => Buffer.byteLength(name) },
  );
}

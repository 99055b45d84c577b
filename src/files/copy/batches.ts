// This file copies the small files of a tree many at a time, where an end has the extensions for it. Whatever a
// batch cannot deliver is handed back, to be copied by itself.
import { markHandled, settleAll, succeeded } from '../../base/async';
import { unless, unlessDeviceError, unlessMissing } from '../../base/file-error';
import type { BatchEntry } from '../../engines/extensions/batches';
import { foldedPath } from '../../path/device-paths';
import { isKernelFile } from '../../path/kernel-folders';
import { Pace } from '../pace';
import { readWhole } from '../read';
import { discard } from '../remove';
import type { CopyJob, Ends, Target } from './copy-job';

/** A batch is small enough that other requests and Cancel do not wait long behind it, and that its names fit a command. */
const limits = { fileBytes: 128 * 1024, bytes: 384 * 1024, entries: 200, nameBytes: 32 * 1024 };
const leastFiles = 4;
const batchesReadAhead = 6;
const mostFolders = 20_000;
/** setuid and setgid depend on the owner that a copy gets. */
const setIdBits = 0o6000;

export class Batches {
  /** The umask is known once the destination has made the folders, and so takes batches. */
  private umask: number | undefined;
  private readonly batches: readonly Target[][];
  /** The keys are the indexes of the batches. */
  private readonly readEarly = new Map<number, Promise<Map<string, Buffer>>>();

  /** `top` is the tree, and `targets` are all its entries, each folder before its content. */
  constructor(
    private readonly job: CopyJob,
    private readonly ends: Ends,
    private readonly top: Target,
    private readonly targets: readonly Target[],
  ) {
    const small = targets.filter(fitsBatch);
    this.batches = small.length < leastFiles ? [] : batchesOf(small);
  }

  /** `makeFolders` resolves to false, having made nothing, where the folders must be made one by one. */
  async makeFolders(): Promise<boolean> {
    const { destination, durable, metadata } = this.ends;
    const { makeFolders } = destination.extensions;
    const folders = this.folders.slice(1).map(({ name }) => name);
    if (!makeFolders || durable || metadata.keepsOwners || folders.length > mostFolders) return false;
    if (this.batches.length === 0) return false;
    // Where case is ignored, tar would replace one of two such files with the other.
    if (new Set(this.targets.map(({ name }) => foldedPath(name))).size < this.targets.length) return false;
    this.job.throwIfStopped();
    const making = unless(makeFolders(this.top.to, folders), 'unsupported');
    this.readAhead(0);
    this.umask = await making;
    if (this.umask === undefined) await unlessDeviceError(discard(destination, this.top.to));
    return this.umask !== undefined;
  }

  /**
   * `copy` copies files and links. `copyAlone` gets those that no batch has delivered, with their content if it is
   * here.
   */
  async copy(
    targets: readonly Target[],
    copyAlone: (target: Target, content?: Buffer) => Promise<void>,
  ): Promise<void> {
    const isWorthwhile =
      this.batches.length > 0 && (this.umask !== undefined || this.ends.source.extensions.readBatch);
    const running = targets
      .filter((one) => !isWorthwhile || !fitsBatch(one))
      .map((one) => markHandled(copyAlone(one)));
    const wanted = new Set(targets);
    const pace = new Pace(0);
    const queue: { bytes: number; done: Promise<void> }[] = [];
    let inFlight = 0;
    const sendAll = async (): Promise<void> => {
      for (const [index, all] of isWorthwhile ? this.batches.entries() : []) {
        this.readAhead(index);
        while (inFlight >= pace.windowBytes) {
          const oldest = queue.shift();
          await oldest?.done;
          inFlight -= oldest?.bytes ?? 0;
        }
        this.job.throwIfStopped();
        const batch = all.filter((target) => wanted.has(target));
        const bytes = batch.reduce((sum, { tree }) => sum + tree.info.size, 0);
        const reading = this.readEarly.get(index) ?? this.read(batch);
        this.readEarly.delete(index);
        const done = markHandled(
          this.copyBatch(batch, reading, (moving) => pace.track(bytes, moving), copyAlone),
        );
        queue.push({ bytes, done });
        running.push(done);
        inFlight += bytes;
      }
    };
    await sendAll().finally(() => Promise.allSettled(running));
    await settleAll(running);
  }

  /**
   * `finishFolders` gives the folders their modes and times. It resolves to false where that must be done one by
   * one.
   */
  async finishFolders(): Promise<boolean> {
    // A folder that is closed to its owner would keep the others from being finished or checked.
    const isOpen = ({ tree }: Target): boolean =>
      (tree.info.mode & 0o700) === 0o700 && !(tree.info.mode & setIdBits);
    if (this.umask === undefined) return false;
    const { destination, metadata } = this.ends;
    const { folders, umask } = this;
    const written =
      folders.every(isOpen) && (await settleAll(batchesOf(folders).map((batch) => this.write(batch))));
    if (written && written.every(Boolean)) return true;
    // `makeFolders` has made them private, which must not pass for a mode that they have inherited.
    const created = ({ tree }: Target): number => metadata.modeToCreate(tree.info) & ~umask;
    await settleAll(folders.map((folder) => destination.setPermissions(folder.to, created(folder))));
    return false;
  }

  private get folders(): Target[] {
    return this.targets.filter(({ tree }) => tree.info.type === 'directory');
  }

  /** This computer's files are read while earlier batches are on their way. */
  private readAhead(first: number): void {
    if (this.ends.isRemote.source) return;
    for (const [offset, batch] of this.batches.slice(first, first + batchesReadAhead).entries())
      if (!this.readEarly.has(first + offset))
        this.readEarly.set(first + offset, markHandled(this.read(batch)));
  }

  private async copyBatch(
    batch: readonly Target[],
    reading: Promise<Map<string, Buffer>>,
    track: <T>(moving: Promise<T>) => Promise<T>,
    copyAlone: (target: Target, content?: Buffer) => Promise<void>,
  ): Promise<void> {
    const move = async (): Promise<{ contents: Map<string, Buffer>; isWritten: boolean }> => {
      const contents = await reading.catch(this.ends.blameSource);
      const files = batch.filter(({ name }) => contents.has(name));
      if (this.umask === undefined || files.length === 0) return { contents, isWritten: false };
      this.job.throwIfStopped();
      const isWritten = await this.write(files, contents);
      if (!isWritten) await settleAll(files.map(({ to }) => this.removePart(to)));
      return { contents, isWritten };
    };
    const { contents, isWritten } = await track(move()).catch((error: unknown) => this.job.fail(error));
    if (isWritten)
      this.job.advance(
        [...contents.values()].reduce((sum, { length }) => sum + length, 0),
        contents.size,
      );
    const left = batch.filter(({ name }) => !isWritten || !contents.has(name));
    await settleAll(left.map((target) => copyAlone(target, contents.get(target.name))));
  }

  /** A part of a file must not stay in the tree. A name that could not be created cannot be removed either. */
  private async removePart(path: string): Promise<void> {
    const { destination } = this.ends;
    await unlessMissing(destination.remove(path)).catch(async (error: unknown) => {
      if (await unlessDeviceError(destination.info(path))) throw error;
    });
  }

  private async read(batch: readonly Target[]): Promise<Map<string, Buffer>> {
    const { source } = this.ends;
    const { readBatch } = source.extensions;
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
        this.job.step(0, async () => {
          const content = await unlessDeviceError(readWhole(source, tree.path, limits.fileBytes, tree.info));
          if (content) contents.set(name, content.data);
        }),
      ),
    );
    return contents;
  }

  private async write(targets: readonly Target[], contents?: ReadonlyMap<string, Buffer>): Promise<boolean> {
    const { destination, metadata } = this.ends;
    const { writeBatch } = destination.extensions;
    const entries = targets.map(({ name, tree: { info } }): BatchEntry => ({
      name,
      mode: metadata.modeUnder(this.umask ?? 0, info),
      modified: info.modified,
      data: contents?.get(name),
    }));
    return (
      (writeBatch && (await unless(succeeded(writeBatch(this.top.to, entries)), 'unsupported'))) ?? false
    );
  }
}

function fitsBatch({ tree: { path, info } }: Target): boolean {
  return (
    info.type === 'file' && info.size <= limits.fileBytes && !(info.mode & setIdBits) && !isKernelFile(path)
  );
}

function batchesOf(targets: readonly Target[]): Target[][] {
  const batches: Target[][] = [];
  let [batch, bytes, nameBytes]: [Target[], number, number] = [[], Infinity, 0];
  for (const target of targets) {
    if (bytes >= limits.bytes || nameBytes >= limits.nameBytes || batch.length === limits.entries) {
      [batch, bytes, nameBytes] = [[], 0, 0];
      batches.push(batch);
    }
    batch.push(target);
    if (target.tree.info.type === 'file') bytes += target.tree.info.size;
    nameBytes += Buffer.byteLength(target.name);
  }
  return batches;
}

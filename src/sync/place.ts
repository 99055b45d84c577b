// This file sends small files into folders that exist, many at a time, whether they are new there or replace others.
import { ignore, settleAll, succeeded } from '../base/async';
import { unless, unlessDeviceError } from '../base/file-error';
import type { Location } from '../devices/device';
import type { FileInfo } from '../engines/file-info';
import type { PlacedFile } from '../engines/optional/batches';
import { temporaryName } from '../engines/temporary-names';
import { versionOf } from '../engines/versions';
import { discardTemporary } from '../files/remove';
import { mustKeepInode } from '../files/save/in-place';
import { joinPath, parentOf } from '../path/device-paths';
import { Batches, batchesOf, fitsBatch, type Shipment } from './deliver/batches';
import type { CopyJob, FileEnds } from './deliver/copy-job';
import { Metadata } from './deliver/metadata';
import type { Item } from './items';
import { narrowedMode } from './modes';
import { linkFreeBelow } from './new-links';

/** A batch starts about as many processes as two saves do. */
const leastFiles = 2;
/**
 * Batching stops once failed batches outnumber good ones by this many, since a cause such as a default ACL hits them
 * all.
 */
const mostFailures = 2;

export interface PlaceRules {
  readonly isOneDevice: boolean;
  readonly takesPresentTime?: boolean;
  /** `isSynced` is false for a file that a failed batch had put in its place already. */
  readonly onPlaced: (item: Item, info: FileInfo | undefined, isSynced: boolean) => void;
}

export class Placement {
  private readonly metadata: Metadata;
  private readonly placeable = new Set<Item>();
  private failures = 0;

  constructor(
    private readonly job: CopyJob,
    private readonly ends: FileEnds,
    private readonly destination: Location,
    private readonly rules: PlaceRules,
  ) {
    const usesDefaultModes = ends.source.lacksModes === true;
    this.metadata = new Metadata({ ...rules, inherits: true, usesDefaultModes });
  }

  /** `sendAlone` gets all the items that no batch delivers, with the content of those that have been read. */
  async send(
    items: readonly Item[],
    sendAlone: (item: Item, content?: Buffer) => Promise<void>,
  ): Promise<void> {
    const groups = new Map<string, Item[]>();
    for (const item of items.filter(fitsBatch)) {
      const key = await this.groupOf(item);
      if (key) this.placeable.add(item);
      if (key || this.ends.source.optional.readBatch)
        (groups.get(key) ?? groups.set(key, []).get(key))?.push(item);
    }
    const batched = [...groups.values()].filter((group) => group.length >= leastFiles);
    const isBatched = new Set(batched.flat());
    const pack =
      this.placeable.size > 0 ? (contents: ReadonlyMap<Item, Buffer>) => this.pack(contents) : undefined;
    const others = items.filter((item) => !isBatched.has(item));
    await new Batches(this.job, this.ends, batched.flatMap(batchesOf), pack).send(sendAlone, others);
  }

  /** The result is equal for files that may share a batch, and empty for one that cannot be in any. */
  private async groupOf({ tree, to, change }: Item): Promise<string> {
    const { target, parent, unlocks } = change;
    const { canPlace } = this.ends.destination.optional;
    if (!canPlace?.(to, target?.info) || target?.isBehindLink) return '';
    const top = linkFreeBelow(change);
    if (!target)
      return this.metadata.needsOnlyMode(tree.info) ? `new ${parent?.target?.info.volume} ${top}` : '';
    // One file that may not be written would fail its whole batch.
    const isWritable = (target.info.mode & 0o200) !== 0 || unlocks === true;
    const isPlainSave = target.info.type === 'file' && typeof target.digest === 'string' && isWritable;
    if (!isPlainSave || (await mustKeepInode({ ...this.destination, path: to }, target.info))) return '';
    return [target.info.volume, target.info.uid, target.info.gid, unlocks, top].join();
  }

  private async pack(contents: ReadonlyMap<Item, Buffer>): Promise<Shipment<Item> | undefined> {
    const { packPlacement, umask } = this.ends.destination.optional;
    const items = [...contents.keys()];
    if (!packPlacement || this.failures >= mostFailures || !items.every((item) => this.placeable.has(item)))
      return undefined;
    const files = [...contents].map(([{ tree, to, change }, data]): PlacedFile => {
      const digest = change.target?.digest;
      const info = change.target && { ...change.target.info, mode: narrowedMode(change) };
      return {
        name: to,
        data,
        mode: info?.mode ?? this.metadata.modeUnder(umask?.() ?? 0, tree.info, data),
        modified: this.metadata.timesOf(tree.info)?.modified,
        old: info && typeof digest === 'string' ? { info, digest } : undefined,
      };
    });
    const staging = temporaryName();
    const packed = await packPlacement(files, {
      staging,
      unlocks: items.every(({ change }) => change.unlocks),
      linkFreeBelow: items[0] && linkFreeBelow(items[0].change),
    });
    return async (): Promise<Item[]> => {
      if (this.failures >= mostFailures) return [];
      const infos = await this.write(items, staging, () => packed.write());
      this.failures += infos ? -1 : 1;
      const placed = infos ? items : await this.placedBeforeFailure(contents);
      for (const [index, item] of placed.entries()) this.rules.onPlaced(item, infos?.[index], !!infos);
      return placed;
    };
  }

  /**
   * Resolves to undefined if the device has refused the batch. Its staging folders are removed, or else left to a
   * repair.
   */
  private async write(
    items: readonly Item[],
    staging: string,
    write: () => Promise<FileInfo[]>,
  ): Promise<FileInfo[] | undefined> {
    const { device, engine } = this.destination;
    const stages = [...new Set(items.map(({ to }) => joinPath(parentOf(to), staging)))];
    const repair = await device.repairs.record({
      kind: 'remove',
      path: stages[0] ?? '',
      others: stages.slice(1),
    });
    let isTidy: boolean | undefined;
    try {
      const infos = await device.mutateExclusively(
        items.map(({ to }) => to),
        () => unless(write(), 'unsupported'),
      );
      isTidy =
        !!infos ||
        (await succeeded(settleAll(stages.map((path) => discardTemporary(engine, path)))).catch(ignore));
      return infos;
    } finally {
      if (isTidy) repair.remove();
      else void device.repairs.schedule(repair);
    }
  }

  /** A batch may fail after some of its renames, so this finds the files that have arrived by their digests. */
  private async placedBeforeFailure(contents: ReadonlyMap<Item, Buffer>): Promise<Item[]> {
    const items = [...contents.keys()];
    const { fileDigests } = this.ends.destination.optional;
    const digests = fileDigests && (await unlessDeviceError(fileDigests(items.map(({ to }) => to))));
    return [...contents].flatMap(([item, data]) =>
      digests?.get(item.to) === versionOf(data).digest ? item : [],
    );
  }
}

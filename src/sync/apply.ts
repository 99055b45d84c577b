// This file carries out the changes that create, replace and set modes. Deleting needs the trash, and is the caller's.
//
// - An entry gets its name only when all of it is synced, and its folder is synced before the outcome counts.
// - Nothing is replaced unless it is still what its change expects, and nothing that is new replaces anything.
// - No link is followed that has appeared since the plan (new-links.ts).
// - A failure leaves out that entry. Only Cancel, or a lost connection that no large file can resume, stops the rest.
import pLimit from 'p-limit';
import { forEachAtOnce, ignore, settleAll } from '../base/async';
import { concernsOneEntry, during, failedWith, FileError } from '../base/file-error';
import type { Location } from '../devices/device';
import type { Devices } from '../devices/devices';
import type { FileEngine } from '../engines/file-engine';
import { followed, type FileInfo } from '../engines/file-info';
import { syncFolder } from '../engines/sync-folder';
import { statAll } from '../files/folder-lister';
import { everyEntry } from '../files/tree';
import { parentOf } from '../path/device-paths';
import { blamingSource, danglingLinkError, endsOf, wouldDangle, type CopyRoute } from './deliver/check-ends';
import { CopyJob, type Observers } from './deliver/copy-job';
import { deliver } from './deliver/deliver';
import { checkTargets, looksAlike } from './expectations';
import { itemsOf, type Item, type Part } from './items';
import { finishMode, narrowMode, whileUnlocked } from './modes';
import { checkingSources, checkingTargets, linkFreeBelow } from './new-links';
import { Placement } from './place';
import type { Plan } from './plan';
import { withAction, type Change } from './reconcile';
import { waitForConnection, withCurrentEngine } from './resume';
import { saveOver } from './save-over';

/** Saves stay below the device's limit on changes, which leaves room for an editor's. */
const atOnce = { saves: 28, others: 64 };
/** A job waits for a lost connection only if it has a file larger than this. Smaller ones are quickly sent again. */
const leastResumedBytes = 2 * 1024 * 1024;

export interface ApplyControl extends Observers {
  /** Copies get the target's current time as their modification time, as after a save, instead of their source's. */
  readonly takesPresentTime?: boolean;
  /** A source on a device is checked for new links too, at the cost of further requests. A local one always is. */
  readonly checksSource?: boolean;
}

/**
 * The outcome is filled in as the work goes on, so it also tells what was done before a failure. Its maps are keyed by
 * the changes' paths.
 */
export class Outcome {
  /** `info` describes the target afterwards, where the device has told that. */
  readonly done = new Map<string, { readonly change: Change; readonly info?: FileInfo }>();
  /** Each has the action `failed`, and its problem. */
  readonly failed = new Map<string, Change>();
  /** Whether all that is done would outlast a power cut. A lost connection leaves that open. */
  isSynced = true;
}

export async function apply(
  allDevices: Devices,
  plan: Plan,
  control: ApplyControl = {},
  outcome = new Outcome(),
): Promise<Outcome> {
  const changes = withAction(plan.changes, 'create', 'replace', 'chmod');
  if (changes.length === 0) return outcome;
  const devices = allDevices.forOneJob();
  // Each save takes one of the device's slots for changes, so this only fetches the locations and holds no slot itself.
  const [source, destination] = await settleAll([
    devices.read('copy', plan.from, async (location) => withCurrentEngine(location)),
    devices.mutate('copy to', plan.to, async (location) => withCurrentEngine(location)),
  ]);
  const route = {
    operation: 'copy',
    from: plan.from,
    to: plan.to,
    source: control.checksSource || plan.from.isLocal() ? checkingSources(source, changes) : source,
    destination,
    overwrite: false,
  } as const;
  await during('copy to', plan.to, new Application(devices, route, control, outcome).run(plan.changes));
  return outcome;
}

class Application {
  private readonly job: CopyJob;
  private readonly limits = { saves: pLimit(atOnce.saves), others: pLimit(atOnce.others) };
  private readonly unsyncedFolders = new Set<string>();
  /** The items that have arrived, and the changes of modes. */
  private readonly changed = new Set<Change>();

  constructor(
    private readonly devices: Devices,
    private readonly route: CopyRoute,
    private readonly control: ApplyControl,
    private readonly outcome: Outcome,
  ) {
    this.job = new CopyJob(control, { goesOnAfterFailures: true });
  }

  async run(changes: readonly Change[]): Promise<void> {
    const withModes = withAction(changes, 'replace', 'chmod').filter(({ mode }) => mode !== undefined);
    const folders = withAction(changes, 'create', 'replace').map(({ parent }) => parent);
    const engine = checkingTargets(this.route.destination.engine, [...withModes, ...folders]);
    this.outcome.isSynced = false;
    try {
      await forEachAtOnce(withModes, atOnce.others, (change) =>
        this.attempt(change, narrowMode(engine, change)),
      );
      await whileUnlocked(engine, folders, async () => {
        await this.send(changes.filter(({ path }) => !this.outcome.failed.has(path)));
        if (this.job.hasResumed) await this.sendLostAgain();
      });
      await forEachAtOnce(withModes, atOnce.others, (change) =>
        this.attempt(change, this.finishMode(engine, change)),
      );
      await this.syncFolders();
    } catch (error) {
      // If only the source's connection was lost, or the user cancelled, what has arrived can still be synced.
      if (failedWith(error, 'cancelled') || this.route.destination.device.connector.current)
        await this.syncFolders().catch(ignore);
      throw error;
    } finally {
      this.announce();
    }
  }

  private async send(changes: readonly Change[]): Promise<void> {
    const items = itemsOf(changes);
    for (const { tree } of items) this.job.include(tree);
    const [links, others] = [
      items.filter(replacesContentByLink),
      items.filter((item) => !replacesContentByLink(item)),
    ];
    const placement = new Placement(
      this.job,
      { ...endsOf(this.route), reconnect: this.reconnect },
      this.route.destination,
      {
        isOneDevice: this.route.source.device === this.route.destination.device,
        takesPresentTime: this.control.takesPresentTime,
        onPlaced: (item, info, isSynced) => this.arrived(item, isSynced, () => info),
      },
    );
    try {
      await placement.send(await this.asPlanned(others), (item, content) => this.sendAlone(item, content));
      // Links that replace content go last, so that their targets exist. Those that replace files go one at a time, or
      // two of them could end up pointing at each other.
      const checked = await this.asPlanned(links);
      const overFiles = new Set(checked.filter(({ change }) => change.target?.info.type === 'file'));
      for (const item of overFiles) await this.sendAlone(item);
      await settleAll(checked.filter((item) => !overFiles.has(item)).map((item) => this.sendAlone(item)));
    } catch (error) {
      this.job.throwIfStopped();
      throw error;
    }
  }

  /**
   * Fails the items whose target has changed since the plan, and returns the rest. A save with a digest does that check
   * itself.
   */
  private async asPlanned(items: readonly Item[]): Promise<Item[]> {
    const unchecked = items
      .map(({ change }) => change)
      .filter((change) => change.target && !(isSave(change) && typeof change.target.digest === 'string'));
    const states = await checkTargets(this.route.destination.engine, unchecked);
    const isChanged = ({ change }: Item): boolean => states.get(change) === 'changed';
    for (const { tree } of items.filter(isChanged)) this.fail(tree, new FileError('changed'));
    return items.filter((item) => !isChanged(item));
  }

  private sendAlone(item: Item, content?: Buffer): Promise<void> {
    const isASave = isSave(item.change);
    return this.limits[isASave ? 'saves' : 'others'](async () => {
      try {
        this.job.throwIfStopped();
        await (isASave ? this.save(item, content) : this.deliver(item, content));
      } catch (error) {
        if (!concernsOneEntry(error)) this.job.fail(error);
        else this.fail(item.tree, error);
      }
    });
  }

  private async save(item: Item, content?: Buffer): Promise<void> {
    const { target, unlocks } = item.change;
    const expected =
      typeof target?.digest === 'string' ? [{ digest: target.digest, size: target.info.size }] : undefined;
    const rules = {
      expected,
      content,
      linkFreeBelow: linkFreeBelow(item.change),
      reconnect: this.reconnect,
      keepsTime: !this.control.takesPresentTime,
    };
    const engine = checkingTargets(this.route.destination.engine, [item.change]);
    const { info, isFolderSynced = false } = await whileUnlocked(engine, [item.change], () =>
      saveOver(this.routeOf(item), this.job, item.tree, rules),
    );
    this.arrived(item, isFolderSynced, () => (unlocks ? undefined : info));
  }

  private async deliver(item: Item, content?: Buffer): Promise<void> {
    const route = this.routeOf(item);
    if (replacesContentByLink(item)) {
      const text = await route.source.engine.readLink(item.tree.path).catch(blamingSource(route));
      if (await wouldDangle(route.destination, text)) throw danglingLinkError();
    }
    const [leftOut, copies] = [new Map<string, FileError>(), new Map<string, FileInfo>()];
    const { takesPresentTime } = this.control;
    const isSynced = await deliver(route, this.job, {
      ...{ tree: item.tree, existing: item.change.target?.info, content, inherits: true, takesPresentTime },
      linkFreeBelow: linkFreeBelow(item.change),
      onLeftOut: (path, error) => leftOut.set(path, error),
      onCopied: takesPresentTime ? (path, copy) => copies.set(path, copy) : undefined,
      reconnect: this.reconnect,
    });
    for (const part of leftOut.size > 0 ? everyEntry(item.tree) : []) {
      const error = leftOut.get(part.path);
      if (error) this.fail(part, error);
    }
    this.arrived(item, isSynced, ({ path }) => copies.get(path));
  }

  /**
   * After a reconnection, this sends again what is missing, truncated or back at its old version, since the device may
   * have lost power before it was synced.
   */
  private async sendLostAgain(): Promise<void> {
    const done = [...this.outcome.done.values()].map(({ change }) => change);
    const pathOf = ({ target, to }: Change): string => target?.path ?? to;
    const infos = await statAll(this.route.destination.engine, done.map(pathOf));
    const rebuilt = new Map<Change | undefined, Change>();
    for (const change of done) {
      const [info, { source }] = [infos.get(pathOf(change)), change];
      const isEmptied = info?.type === 'file' && info.size < (source?.info.size ?? 0);
      const isOld = info?.type === 'file' && looksAlike(info, change.target?.info);
      const action = !info ? 'create' : isEmptied || isOld ? 'replace' : 'none';
      const parent = rebuilt.get(change.parent) ?? change.parent;
      rebuilt.set(change, { ...change, parent, action, target: info && { path: pathOf(change), info } });
    }
    await this.send([...rebuilt.values()]);
  }

  private async finishMode(engine: FileEngine, change: Change): Promise<void> {
    const { path, target } = change;
    if (!target || this.outcome.failed.has(path)) return;
    this.job.throwIfStopped();
    await finishMode(engine, change);
    this.unsyncedFolders.add(parentOf(target.path));
    this.changed.add(change);
    this.outcome.done.set(path, { change });
  }

  private async syncFolders(): Promise<void> {
    const { engine } = this.route.destination;
    await forEachAtOnce([...this.unsyncedFolders], atOnce.others, (folder) => syncFolder(engine, folder));
    this.outcome.isSynced = true;
  }

  private arrived(
    { tree, to, change: top }: Item,
    isSynced: boolean,
    infoOf: (part: Part) => FileInfo | undefined,
  ): void {
    const { done, failed } = this.outcome;
    if (!isSynced) this.unsyncedFolders.add(parentOf(to));
    this.changed.add(top);
    for (const part of everyEntry(tree)) {
      const { path } = part.change;
      if (!failed.has(path))
        done.set(path, { change: done.get(path)?.change ?? part.change, info: infoOf(part) });
    }
  }

  private fail(tree: Part, problem: FileError): void {
    for (const { change } of everyEntry(tree)) this.failOne(change, problem);
  }

  private failOne(change: Change, problem: FileError): void {
    this.outcome.done.delete(change.path);
    this.outcome.failed.set(change.path, { ...change, action: 'failed', problem });
  }

  private attempt(change: Change, work: Promise<void>): Promise<void> {
    return work.catch((error: unknown) => {
      if (!concernsOneEntry(error)) throw error;
      this.failOne(change, error);
    });
  }

  private announce(): void {
    const { to, destination } = this.route;
    destination.device.cache.clear();
    for (const { target, to: path } of this.changed)
      for (const one of new Set([path, target?.path ?? path]))
        this.devices.announce({ type: target ? 'changed' : 'created', path: to.withNewPath(one) });
  }

  private routeOf({ tree, to, change }: Item): CopyRoute {
    const { route } = this;
    const at = (location: Location, path: string): Location => ({ ...location, path });
    return {
      ...route,
      from: route.from.withNewPath(tree.path),
      to: route.to.withNewPath(change.to),
      source: at(route.source, tree.path),
      destination: at(route.destination, to),
      overwrite: change.target !== undefined,
    };
  }

  private get reconnect(): (() => Promise<void>) | undefined {
    const { devices, job, route } = this;
    if (job.largestBytes <= leastResumedBytes) return undefined;
    return async () =>
      void (await settleAll(
        [route.source, route.destination].map(({ device }) => waitForConnection(devices, device.root, job)),
      ));
  }
}

/** A file is saved over a file. Any other entry takes the place of what has its name. */
export function isSave({ source, target }: Change): boolean {
  return source?.info.type === 'file' && target?.info.type === 'file';
}

function replacesContentByLink({ tree, change: { target } }: Item): boolean {
  return tree.info.type === 'link' && !!target && followed(target.info).type !== 'link';
}

// This file carries out a deployment's plan, with the code of transfers and of the trash.
import pLimit from 'p-limit';
import { settleAll } from '../base/async';
import { clock } from '../base/clock';
import { concernsOneEntry, failedWith, FileError, unlessDeviceError } from '../base/file-error';
import type { Devices } from '../devices/devices';
import type { FileInfo } from '../engines/file-info';
import { isAtOrBelow, relativeAncestorsOf } from '../path/device-paths';
import type { FilePath } from '../path/file-path';
import { digestsOf } from '../files/digests';
import type { Observers } from '../sync/copy/copy-job';
import { ensureFolder } from '../files/folders';
import { canonicalOfAny } from '../files/links';
import { failedOmission, planScanned, type Item, type Omission } from '../sync/transfer/plan';
import { transfer } from '../sync/transfer/transfer';
import { moveToTrash } from '../trash/move-to-trash';
import type { Loss } from './conflicts';
import { Overwrites } from './overwrites';
import { entriesBelow, failed, planDeployment, type Deployment, type DeployPlan, type Step } from './plan';
import { deviceFingerprint, fingerprintOf, type DeployRecord } from '../sync/record';
import { TargetFolder } from './target-folder';

const entriesAtOnce = 16;

/** Each list holds paths of files and links, relative to the two folders. */
export interface DeployOutcome {
  readonly sent: string[];
  readonly deleted: string[];
  readonly conflicts: Step[];
  readonly failed: Step[];
  /** The links among `sent` that lead out of what is deployed. */
  readonly outwardLinks: string[];
  /** What the overwritten conflicts have cost the device. */
  readonly losses: Loss[];
}

export interface DeployControl extends Observers {
  /** The user has agreed to lose the device's version of these conflicts, as it was when they were shown. */
  readonly overwrite?: readonly Step[];
}

/** A DeployRun is one deployment. Its `outcome` also tells what was done before a failure. */
export class DeployRun {
  readonly outcome: DeployOutcome = {
    sent: [],
    deleted: [],
    conflicts: [],
    failed: [],
    outwardLinks: [],
    losses: [],
  };
  /** A transfer has begun, so files may have arrived although the run then failed. */
  mayHaveChanged = false;
  private readonly overwrites: Overwrites;

  constructor(
    private readonly devices: Devices,
    private readonly deployment: Deployment,
    private readonly record: DeployRecord,
    private readonly control: DeployControl = {},
  ) {
    this.overwrites = new Overwrites(devices, deployment.to, control.overwrite);
  }

  async plan(): Promise<DeployPlan> {
    await refuseOverlap(this.devices, this.deployment);
    const { devices, deployment, record, control } = this;
    const plan = await planDeployment(devices, deployment, record, control.signal);
    if (!plan.wouldDeleteAll || !deployment.only) return plan;
    // A part of the folder cannot tell whether all of it is empty.
    const whole = await planDeployment(devices, { ...deployment, only: undefined }, record, control.signal);
    return { ...plan, wouldDeleteAll: whole.wouldDeleteAll };
  }

  /** `carryOut` takes a plan that has just been made, since the device may change while a user reads one. */
  async carryOut(first: DeployPlan): Promise<DeployOutcome> {
    try {
      // Deleting comes first, since it may free a name for an entry of another type or letter case.
      const plan = (await this.delete(first)) && !first.isSourceMissing ? await this.plan() : first;
      const only = (await this.apply(plan)).map(({ path }) => path);
      // A refused save tells only that the file is not the one last sent. It may be alike, or one to overwrite.
      if (only.length > 0) {
        const part = { ...this.deployment, only, deletes: false };
        const again = await planDeployment(this.devices, part, this.record, this.control.signal);
        const refused = await this.apply(again);
        this.outcome.conflicts.push(...refused);
      }
      if (!this.deployment.only) this.record.noteWholeDeployment();
      for (const paths of [this.outcome.sent, this.outcome.deleted]) paths.sort();
      return this.outcome;
    } finally {
      this.outcome.losses.push(...this.overwrites.losses);
      await this.record.save();
    }
  }

  /** `apply` does all but the deleting. It resolves to the files that the device turned out to have changed. */
  private async apply(plan: DeployPlan): Promise<Step[]> {
    const isForced = (step: Step): boolean => this.overwrites.wayOf(step) === 'save';
    const sending = [
      ...plan.steps.filter(({ action }) => action === 'send'),
      ...(await this.prepareSaves(plan.steps.filter(isForced))),
    ];
    this.outcome.conflicts.push(
      ...plan.steps.filter((step) => step.action === 'conflict' && !isForced(step)),
    );
    this.outcome.failed.push(...plan.steps.filter(({ action }) => action === 'failed'));
    return this.send(plan, sending);
  }

  private async prepareSaves(conflicts: readonly Step[]): Promise<Step[]> {
    const prepare = async (step: Step): Promise<Step | []> => {
      this.control.signal?.throwIfAborted();
      return this.overwrites.prepareSave(step).catch((error: unknown) => {
        if (failedWith(error, 'changed')) this.outcome.conflicts.push(step);
        else this.fail(step.path, error);
        return [];
      });
    };
    const limit = pLimit(entriesAtOnce);
    return (await settleAll(conflicts.map((step) => limit(prepare, step)))).flat();
  }

  /** `delete` resolves to whether the plan is out of date now. */
  private async delete({ steps, source }: DeployPlan): Promise<boolean> {
    const forced = steps.filter((step) => this.overwrites.wayOf(step) === 'moveAside');
    const unchanged = new Map(
      steps.filter(({ action }) => action === 'delete').map((step) => [step.path, step]),
    );
    const doomed = new Set([...unchanged.keys(), ...forced.map(({ path, obstacle }) => obstacle ?? path)]);
    const gone: string[] = [];
    let hasSpared = false;
    const deleteOne = async (path: string): Promise<void> => {
      this.control.signal?.throwIfAborted();
      const ours = unchanged.get(path);
      if (ours && !(await this.isAsPlanned(ours))) return void (hasSpared = true);
      await (ours ? this.discard(this.onDevice(path)) : this.overwrites.moveAside(path, steps));
      this.record.set(path, undefined);
      gone.push(path);
      if (ours || forced.some((step) => step.path === path && !step.local)) this.outcome.deleted.push(path);
    };
    const limit = pLimit(entriesAtOnce);
    await settleAll(
      [...doomed].map((path) => limit(deleteOne, path).catch((error: unknown) => this.fail(path, error))),
    );

    const kept = new Set(
      [...entriesBelow(source, '')].flatMap(([path, { info }]) => (info.type === 'directory' ? path : [])),
    );
    const emptied = [...new Set(gone.flatMap(relativeAncestorsOf))].filter(
      (folder) => folder && !kept.has(folder),
    );
    // The deepest go first. A folder that still holds anything stays.
    for (const folder of emptied.sort().reverse()) {
      const path = this.onDevice(folder);
      await this.devices.mutate('delete', path, async (at) => {
        await unlessDeviceError(
          at.engine.rmdir(at.path).then(() => this.devices.announce({ type: 'deleted', path })),
        );
      });
    }
    return gone.length > 0 || hasSpared;
  }

  /** A large deployment reaches a file long after its plan, and only a save checks the digest by itself. */
  private isAsPlanned({ path, remote, expected }: Step): Promise<boolean> {
    return this.devices.read('deploy to', this.deployment.to, ({ engine, path: top }) =>
      new TargetFolder(engine, top).stillHas(path, remote?.type, expected),
    );
  }

  /** A file that is as we sent it is deleted for good where there is no trash. */
  private async discard(path: FilePath): Promise<void> {
    await moveToTrash(this.devices, path).catch(async (error: unknown) => {
      if (!(error instanceof FileError) || !error.details.hasNoTrash) throw error;
      await this.devices.mutate('delete', path, (at) => at.engine.remove(at.path));
      this.devices.announce({ type: 'deleted', path });
    });
  }

  private async send({ source, targetExists }: DeployPlan, steps: readonly Step[]): Promise<Step[]> {
    const { devices, record, deployment } = this;
    if (steps.length === 0) return [];
    if (!targetExists) await ensureFolder(devices, deployment.to.parentDir());
    const newFolders = new Set(
      steps.filter(({ local }) => local?.info.type === 'directory').map(({ path }) => path),
    );
    const inNewFolder = ({ path }: Step): boolean => newFolders.has(relativeAncestorsOf(path)[0] ?? '');
    // A new folder travels as one tree.
    const tops = targetExists ? steps.filter((step) => !inNewFolder(step)) : [{ path: '', local: source }];
    const plan = await planScanned(
      devices,
      deployment.from,
      source,
      tops.flatMap((step) => this.itemFor(step)),
    );
    const files = steps.filter(({ sent }) => sent);
    for (const { path, sent, remote, expected } of files) {
      const last = record.files.get(path);
      // What was pending before has arrived, and must stay ours if this transfer is cut too.
      const known = expected && expected === last?.pending ? { digest: expected, size: remote?.size } : last;
      record.set(path, { ...known, pending: sent?.digest });
    }
    // The window may close during the transfer, and what has arrived by then must not pass for the device's own.
    await record.save();

    this.mayHaveChanged = true;
    const omissions = [...plan.omissions, ...(await this.transfer(plan.items, files))];
    const missing = new Map(omissions.map((omission) => [omission.relativePath, omission]));
    const [arrived, refused]: [Step[], Step[]] = [[], []];
    // A folder that holds anything is reported by what it holds.
    for (const step of steps.filter(({ local }) => local?.children.size === 0)) {
      const omission = [step.path, ...relativeAncestorsOf(step.path)]
        .map((path) => missing.get(path))
        .find(Boolean);
      if (omission) this.overwrites.noteUnsaved(step);
      if (!omission) arrived.push(...(step.sent ? [step] : []));
      else if (step.remote && failedWith(omission.failure, 'changed'))
        refused.push({ ...step, action: 'conflict', cause: 'It has changed on the device' });
      else this.outcome.failed.push({ path: step.path, action: 'failed', cause: omission.cause });
    }
    for (const { path, sent } of arrived) record.set(path, sent);
    this.outcome.sent.push(...arrived.map(({ path }) => path));
    this.outcome.outwardLinks.push(...arrived.flatMap(({ path, leadsOut }) => (leadsOut ? path : [])));
    await this.noteArrivals(arrived);
    return refused;
  }

  /** To replace a link, or by one, is no save and checks nothing. So those go last, after a look of their own. */
  private async transfer(items: readonly Item[], files: readonly Step[]): Promise<Omission[]> {
    const { devices, deployment, control } = this;
    const isSwap = ({ existing, tree }: Item): boolean =>
      !!existing && [existing.type, tree.info.type].includes('link');
    const omissions = await transfer(
      devices,
      items.filter((item) => !isSwap(item)),
      deployment.to,
      control,
    );
    const steps = new Map(files.map((step) => [step.path, step]));
    const swaps: Item[] = [];
    const check = async (item: Item): Promise<void> => {
      try {
        if (!(await this.isAsPlanned(steps.get(item.relativePath) as Step))) throw new FileError('changed');
        swaps.push(item);
      } catch (error) {
        if (!concernsOneEntry(error)) throw error;
        omissions.push(failedOmission(item, error));
      }
    };
    const limit = pLimit(entriesAtOnce);
    await settleAll(items.filter(isSwap).map((item) => limit(check, item)));
    return swaps.length > 0
      ? [...omissions, ...(await transfer(devices, swaps, deployment.to, control))]
      : omissions;
  }

  private itemFor({
    path,
    local,
    remote,
    expected,
  }: Pick<Step, 'path' | 'local' | 'remote' | 'expected'>): Item[] {
    const from = path ? this.deployment.from.pathAppended(path) : this.deployment.from;
    const version =
      expected !== undefined && remote?.type === 'file'
        ? [{ digest: expected, size: remote.size }]
        : undefined;
    return local
      ? [
          {
            from,
            to: this.onDevice(path),
            relativePath: path,
            tree: local,
            existing: remote,
            expected: version,
          },
        ]
      : [];
  }

  /**
   * A build may have rewritten a file between its digest and its transfer. The record then takes the device's digest,
   * or the next deployment would see a conflict. Fingerprints spare that deployment the reading of the other files.
   */
  private async noteArrivals(arrived: readonly Step[]): Promise<void> {
    const { from, to, only } = this.deployment;
    const look = (folder: FilePath, steps: readonly Step[]): Promise<{ path: string; info?: FileInfo }[]> =>
      this.devices.read('deploy', folder, ({ engine, path }) => {
        const side = new TargetFolder(engine, path);
        side.prefetch(new Set(steps.flatMap((step) => relativeAncestorsOf(step.path))));
        return Promise.all(
          steps.map(async (step) => ({
            path: side.pathOf(step.path),
            info: (await side.find(step.path)).info,
          })),
        );
      });
    const locals = await look(from, arrived);
    const isRewritten = ({ local }: Step, index: number): boolean => {
      const now = locals[index]?.info;
      return !now || !local || fingerprintOf(now) !== fingerprintOf(local.info);
    };
    const rewritten = new Set(arrived.filter(isRewritten));
    const wanted = only ? [...rewritten] : arrived;
    const seenAt = clock.date();
    const remotes = await look(to, wanted);
    const unread = remotes.flatMap(({ path, info }, index) =>
      info && rewritten.has(wanted[index] as Step) ? { path, info } : [],
    );
    const digests = await this.devices.read('deploy to', to, ({ engine }) => digestsOf(engine, unread));
    for (const [index, step] of wanted.entries()) {
      const { path = '', info } = remotes[index] ?? {};
      const digest = digests.get(path);
      // A transfer keeps the time, so a file with another one has been touched since.
      const isAsSent =
        info &&
        info.size === step.sent?.size &&
        Math.abs(info.modified - (step.local?.info.modified ?? 0)) <= 2000;
      if (typeof digest === 'string') this.record.set(step.path, { digest, size: info?.size });
      else if (isAsSent && !rewritten.has(step))
        this.record.set(step.path, { ...step.sent, remote: deviceFingerprint(info, seenAt) });
    }
  }

  private onDevice(path: string): FilePath {
    return path ? this.deployment.to.pathAppended(path) : this.deployment.to;
  }

  private fail(path: string, error: unknown): void {
    if (!concernsOneEntry(error)) throw error;
    this.outcome.failed.push(failed(path, error));
  }
}

/** A folder that is deployed into itself would grow with every deployment. */
async function refuseOverlap(devices: Devices, { from, to }: Deployment): Promise<void> {
  if ((await devices.deviceOf(from)) !== (await devices.deviceOf(to))) return;
  const [one = '', other = ''] = await Promise.all(
    [from, to].map((folder) =>
      devices.read('deploy', folder, ({ engine, path }) => canonicalOfAny(engine, path)),
    ),
  );
  if (isAtOrBelow(one, other) || isAtOrBelow(other, one))
    throw new FileError('invalid', 'One of the two folders lies in the other', 'deploy to', to);
}

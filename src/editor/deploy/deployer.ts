import * as vscode from 'vscode';
import { isSameDevice, type DeviceIdentity } from '../../base/device-identity';
import { Emitter } from '../../base/events';
import { failedWith, FileError } from '../../base/file-error';
import { KeyedMutex } from '../../base/keyed-mutex';
import type { Devices } from '../../devices/devices';
import { conflictsAt, takeFromDevice, undoLosses, type Loss, type TakeOutcome } from '../../deploy/conflicts';
import { DeployRun, type DeployControl, type DeployOutcome } from '../../deploy/deploy';
import type { Deployment, DeployPlan, Step } from '../../deploy/plan';
import { DeployRecord } from '../../sync/record';
import { runStreaming } from '../../files/run';
import { FilePath } from '../../path/file-path';
import { lastPart } from '../../transports/device-text';
import type { Services } from '../services';
import type { Confirmations, Mapping } from './mappings';

/** Two runs on one record, such as a program's and a save's, must not overlap. */
const mutex = new KeyedMutex();

interface DeployTarget {
  readonly devices: Devices;
  readonly deployment: Deployment;
  readonly record: DeployRecord;
}

export interface RunRequest extends DeployControl {
  /** The device that the user was shown, if the run follows an answer. */
  readonly identity?: DeviceIdentity;
  /** With this, only these paths and what is below them are deployed. */
  readonly only?: readonly string[];
  /** `approve` may drop steps, or throw. It must not ask the user, since the plan would go stale. */
  readonly approve?: (plan: DeployPlan) => DeployPlan;
  /** Is told what the run had replaced by the time that it failed. */
  readonly onFailure?: (losses: readonly Loss[]) => void;
}

/** A Deployer runs the deployments of one mapping, and knows how the last ones went. */
export class Deployer implements vscode.Disposable {
  activity: 'deploying' | 'running' | undefined;
  /** This is why the last deployment as a whole has failed. */
  problem: FileError | undefined;
  /** These are the conflicts and the failed files, by path. */
  readonly unsent = new Map<string, Step>();
  /** The device of the last plan or run. */
  identity: DeviceIdentity | undefined;
  private readonly changes = new Emitter<void>();
  readonly onDidChange = this.changes.on;
  private owesCommand = false;
  private command: AbortController | undefined;
  private commandEnded: Promise<void> | undefined;

  constructor(
    private readonly services: Services,
    readonly mapping: Mapping,
    private readonly confirmations?: Confirmations,
  ) {}

  /** `plan` changes nothing. `isFirst` holds until the whole folder has been deployed once. */
  plan(signal?: AbortSignal): Promise<DeployPlan & { isFirst: boolean }> {
    return this.withTarget(undefined, async ({ devices, deployment, record }) => ({
      ...(await new DeployRun(devices, deployment, record, { signal }).plan()),
      isFirst: record.isFirst,
    }));
  }

  isFirst(): Promise<boolean> {
    return mutex.run(this.ends.join('\0'), async () => (await this.loadRecord()).isFirst);
  }

  run({
    only,
    identity,
    approve = refuseDeletingAll,
    onFailure,
    ...control
  }: RunRequest = {}): Promise<DeployOutcome> {
    return this.withTarget(identity, async ({ devices, deployment, record }) => {
      let run: DeployRun | undefined;
      this.set('deploying');
      try {
        run = new DeployRun(devices, { ...deployment, only }, record, control);
        const outcome = await run.carryOut(approve(await run.plan()));
        this.problem = undefined;
        this.noteUnsent(outcome, only);
        return outcome;
      } catch (error) {
        this.noteProblem(error);
        this.owesCommand ||= !!run?.mayHaveChanged;
        onFailure?.(run?.outcome.losses ?? []);
        throw error;
      } finally {
        this.owesCommand ||= !!run && run.outcome.sent.length + run.outcome.deleted.length > 0;
        this.set(this.command && 'running');
      }
    }).then((outcome) => {
      if (this.owesCommand) void this.runCommand();
      return outcome;
    });
  }

  /** Takes the device's version of these conflicts. `conflicts` then holds those that are no longer as they were shown. */
  take(
    shown: readonly Step[],
    { signal, onFailure, identity }: RunRequest,
  ): Promise<TakeOutcome & { conflicts: Step[] }> {
    return this.withTarget(identity, async (target) => {
      const { devices, deployment, record } = target;
      const paths = shown.map(({ path }) => path);
      const outcome: TakeOutcome = { taken: [], losses: [], failed: [] };
      try {
        await takeFromDevice(devices, { ...deployment, only: paths }, record, {
          shown,
          outcome,
          signal,
        });
        return { ...outcome, conflicts: await this.noteConflicts(target, paths) };
      } catch (error) {
        onFailure?.(outcome.losses);
        throw error;
      }
    });
  }

  /** Resolves to the failures. */
  undo(losses: readonly Loss[], identity?: DeviceIdentity): Promise<FileError[]> {
    return this.withTarget(identity, async (target) => {
      const failures = await undoLosses(target.devices, target.record, losses);
      await this.noteConflicts(
        target,
        losses.map(({ path }) => path),
      );
      const hasChangedDevice =
        failures.length < losses.length && losses.some(({ loser }) => loser.path.isChildOf(this.mapping.to));
      if (hasChangedDevice) void this.runCommand();
      return failures;
    });
  }

  dispose(): void {
    this.command?.abort();
  }

  /** Connects, and makes sure that the device is the one that was confirmed, and the one that was `shown`. */
  private withTarget<T>(
    shown: DeviceIdentity | undefined,
    use: (target: DeployTarget) => Promise<T>,
  ): Promise<T> {
    const { mapping } = this;
    const devices = this.services.devices.forOneJob();
    return mutex.run(this.ends.join('\0'), async () => {
      const connection = await devices
        .at('deploy to', mapping.to, async ({ device }) => {
          const session = await device.session();
          await device.require(shown, 'That answer was for another device.');
          const cause = await this.confirmations?.switchSince(mapping);
          if (cause) throw new FileError('permission', `${cause} To allow that, run "Device FS: Deploy"`);
          if (!isSameDevice(this.identity, device.connector.identity)) this.unsent.clear();
          this.identity = device.connector.identity;
          return session.connection;
        })
        .catch((error: unknown) => {
          throw this.noteProblem(error);
        });
      const keyFiles = connection?.keyFiles?.map((file) => FilePath.fromUserInput(file));
      return use({ devices, deployment: { ...mapping, keyFiles }, record: await this.loadRecord() });
    });
  }

  private get ends(): [from: string, to: string] {
    const { from, to } = this.mapping;
    return [from.toString(), `${to.scheme}://${to.host.toLowerCase()}${to.path}`];
  }

  private async loadRecord(): Promise<DeployRecord> {
    const { context, devices } = this.services;
    const folder = vscode.Uri.joinPath(context.globalStorageUri, 'deployments').fsPath;
    return DeployRecord.load(
      folder,
      ...this.ends,
      (await devices.deviceOf(this.mapping.to)).connector.identity,
    );
  }

  private noteProblem(error: unknown): unknown {
    if (!failedWith(error, 'cancelled')) this.problem = FileError.from(error);
    this.changes.fire();
    return error;
  }

  private async noteConflicts(
    { devices, deployment, record }: DeployTarget,
    paths: readonly string[],
  ): Promise<Step[]> {
    const conflicts = await conflictsAt(devices, { ...deployment, only: paths }, record, paths);
    this.noteUnsent({ conflicts, failed: [] }, paths);
    this.changes.fire();
    return conflicts;
  }

  private noteUnsent(
    { conflicts, failed }: Pick<DeployOutcome, 'conflicts' | 'failed'>,
    only: readonly string[] | undefined,
  ): void {
    for (const path of this.unsent.keys())
      if (!only || only.some((top) => `${path}/`.startsWith(`${top}/`))) this.unsent.delete(path);
    for (const step of [...conflicts, ...failed]) {
      this.unsent.set(step.path, step);
      this.services.log.warn(
        `${step.path} was not deployed to ${this.mapping.to.displayName()}. ${step.cause}.`,
      );
    }
  }

  /** A command that is still running, such as a server, is ended, so that the next one starts on the new files. */
  private async runCommand(): Promise<void> {
    const { devices, log, notices } = this.services;
    const { identity } = this;
    const { to, thenRun } = this.mapping;
    this.owesCommand = false;
    if (!thenRun) return;
    const previous = this.commandEnded;
    this.command?.abort();
    const command = (this.command = new AbortController());
    let lastOutput = '';
    const onOutput = (bytes: Buffer): void => {
      lastOutput = (lastOutput + String(bytes)).slice(-2000);
      log.info(String(bytes).trimEnd());
    };
    const run = async (): Promise<void> => {
      await previous;
      await devices.at('run a program in', to, ({ device }) =>
        device.require(identity, 'The files went to another device.'),
      );
      log.info(`Running the deployment's command in ${to.displayName()}`);
      const options = { signal: command.signal, onStdout: onOutput, onStderr: onOutput };
      const exitCode = await runStreaming(devices, to, ['sh', '-c', thenRun], options);
      const message = `After the deployment, "${thenRun}" ended with status ${exitCode}. ${lastPart(lastOutput.trim(), 300)}`;
      if (exitCode !== 0) notices.warn(message.trim(), { 'Show Log': () => log.show() });
    };
    this.set('running');
    await (this.commandEnded = run().catch((error: unknown) => notices.show(error)));
    if (this.command !== command) return;
    this.command = undefined;
    if (this.activity === 'running') this.set(undefined);
  }

  private set(activity: Deployer['activity']): void {
    this.activity = activity;
    this.changes.fire();
  }
}

/** A WouldDeleteAll stops a deployment whose deletions the user has to approve first. */
export class WouldDeleteAll extends FileError {
  constructor(readonly why: string) {
    super(
      'invalid',
      `${why}, so nothing was deleted on the device. "Device FS: Deploy" asks whether to delete the deployed files`,
    );
  }
}

export function isMissingSourceError({ reason, path }: FileError, { from }: Mapping): boolean {
  return reason === 'notFound' && path?.equals(from) === true;
}

export function whyAllIsDeleted(plan: DeployPlan): string {
  return `The local folder ${plan.isSourceMissing ? 'is missing' : 'has become empty'}`;
}

function refuseDeletingAll(plan: DeployPlan): DeployPlan {
  if (plan.wouldDeleteAll) throw new WouldDeleteAll(whyAllIsDeleted(plan));
  return plan;
}

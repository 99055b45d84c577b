import * as vscode from 'vscode';
import { ignore } from '../../base/async';
import { failedWith, FileError } from '../../base/file-error';
import type { DeployOutcome } from '../../deploy/deploy-run';
import type { Deployment } from '../../deploy/deployment';
import { isAtOrBelow } from '../../path/device-paths';
import type { FilePath } from '../../path/file-path';
import { asLabel } from '../host/plain-text';
import { selectedUris, uriIn } from '../host/selection';
import { endIn, isWorkspaceFile } from '../host/workspace-files';
import type { Services } from '../services';
import { connectNow } from '../widgets/choose-device';
import { onDidEditFiles, pathsBelow } from '../widgets/edits';
import { pathsInSentence } from '../widgets/path-lists';
import { offerToSave, unsavedUris } from '../widgets/unsaved-edits';
import {
  Confirmations,
  deploymentOf,
  newDeployment,
  readMappings,
  requireTrust,
  type Mapping,
} from './mappings';
import { OnSave } from './on-save';
import { Preview } from './preview';
import { setUpDeployment } from './set-up';
import { DeployStatus, type ShownDeployment } from './status';

/** This is what `devicefs.deploy` resolves to. `failed` is there only if a file could not be read or stored. */
type Answer = Record<'sent' | 'deleted' | 'conflicts', string[]> & { failed?: string[] };

interface Active extends ShownDeployment {
  isConfirmed: boolean;
  onSave?: OnSave;
}

/** A mapping that a command is about, with the paths in it that the command was given. */
interface Chosen {
  readonly one: Active;
  readonly only?: readonly string[];
}

/** Holds the workspace's mappings, and carries out the commands on them. */
export class Deployments implements vscode.Disposable {
  private readonly confirmations: Confirmations;
  private readonly status = new DeployStatus(() => this.active);
  private readonly edits: vscode.Disposable;
  private readonly told = new Set<string>();
  private readonly ofPrograms = new Set<Deployment>();
  private active: Active[] = [];

  constructor(private readonly services: Services) {
    this.confirmations = new Confirmations(services);
    this.edits = onDidEditFiles(services, (paths) => this.recheck(paths));
  }

  /** Follows the setting. A mapping that is as it was keeps its state. */
  async update(): Promise<void> {
    const { mappings, problems } = vscode.workspace.isTrusted
      ? readMappings(this.services)
      : { mappings: [], problems: [] };
    for (const problem of problems) this.tellOnce(problem, () => this.services.notices.warn(problem));
    const before = this.active;
    const isSame = (one: Mapping, other: Mapping): boolean =>
      JSON.stringify({ ...one, fromUri: '' }) === JSON.stringify({ ...other, fromUri: '' });
    this.active = mappings.map(
      (mapping) =>
        before.find(({ deployment }) => isSame(deployment.mapping, mapping)) ?? this.activate(mapping),
    );
    for (const gone of before.filter((one) => !this.active.includes(one))) stopDeploying(gone);
    for (const one of this.active)
      await this.start(one).catch((error: unknown) =>
        this.tellOnce(String(error), () => this.services.notices.show(error)),
      );
    this.status.update();
  }

  setUp(argument: unknown): Promise<void> {
    return setUpDeployment(this.services, this.confirmations, argument, (made) => this.deploy([], made));
  }

  async workOnLocalCopy(args: readonly unknown[]): Promise<vscode.Uri | undefined> {
    return (await import('./local-copy')).workOnLocalCopy(this.services, this.confirmations, args);
  }

  /** With options as its third argument, this is a program's call, and asks nothing. `among` is as in `choose`. */
  async deploy(args: readonly unknown[], among?: readonly Mapping[]): Promise<Answer | undefined> {
    requireTrust();
    const [argument, selection, options] = args;
    if (options !== undefined && options !== null) return this.deployForProgram(argument, options);
    const chosen = await this.choose(args, 'Deploy', { offersAll: true, among });
    // A menu also passes a selection or a group. A URI alone comes from a program, which a dialog would hold up.
    const isFromProgram = argument instanceof vscode.Uri && selection === undefined;
    if (!isFromProgram && !(await offerToSave(await this.unsavedIn(chosen), 'Deploy'))) return undefined;
    const outcomes: DeployOutcome[] = [];
    for (const { one, only } of chosen) {
      // One target that is away does not keep the others from their files.
      const outcome = await this.deployAsAsked(one, only).catch((error: unknown) => {
        if (chosen.length === 1 || failedWith(error, 'cancelled')) throw error;
        return void this.services.notices.show(error);
      });
      if (outcome) outcomes.push(outcome);
    }
    return outcomes.length > 0 && outcomes.length === chosen.length ? answerOf(...outcomes) : undefined;
  }

  async preview(args: readonly unknown[]): Promise<void> {
    requireTrust();
    const [{ one } = {}] = await this.choose(args, 'Preview Deployment');
    if (one && (await this.confirm(one))) await new Preview(this.services, one.deployment).show();
  }

  async pull(args: readonly unknown[]): Promise<void> {
    requireTrust();
    const [{ one, only } = {}] = await this.choose(args, 'Pull Changes');
    if (one && (await this.confirm(one)))
      await new (await import('./pull')).Pull(this.services, one.deployment, only).run();
  }

  /**
   * Resolves once what is pending to the folder's device has had its try. With `deploys`, it first deploys to that folder,
   * and fails unless that is complete. It resolves to a warning if the device lacks a change.
   */
  async beforeTask(folder: FilePath, deploys: boolean): Promise<string | undefined> {
    await this.update();
    const isThere = ({ mapping: { to } }: Deployment): boolean => machineOf(to) === machineOf(folder);
    const there = this.active.filter(({ deployment }) => isThere(deployment));
    const holding = there.filter(({ deployment: { mapping } }) =>
      overlap(mapping.to, mapping.to.withNewPath(folder.path)),
    );
    const deployed = deploys ? (holding.length > 0 ? holding : there) : [];
    if (deploys && deployed.length === 0)
      throw new FileError(
        'invalid',
        `The task is to deploy first, but nothing is deployed to ${folder.host}. Run "Device FS: Set Up Deployment"`,
      );
    for (const one of deployed) {
      if (!(await this.deployAsAsked(one)))
        throw new FileError('cancelled', 'Nothing was deployed, so the task was not run');
      const lack = lackOf(one.deployment);
      if (lack) throw new FileError('failed', `${lack}, so the task was not run`);
    }
    for (const one of there) if (!deployed.includes(one)) await one.onSave?.flush();
    const all = [...there.map(({ deployment }) => deployment), ...[...this.ofPrograms].filter(isThere)];
    await Promise.all(all.map((deployment) => deployment.settled()));
    return all.map(lackOf).find(Boolean);
  }

  dispose(): void {
    for (const one of this.active) stopDeploying(one);
    this.status.dispose();
    this.edits.dispose();
  }

  private async deployAsAsked(one: Active, only?: readonly string[]): Promise<DeployOutcome | undefined> {
    return (await this.confirm(one)) ? new Preview(this.services, one.deployment).deploy(only) : undefined;
  }

  /** Gives the files with unsaved edits that the deployments would take. */
  private async unsavedIn(chosen: readonly Chosen[]): Promise<vscode.Uri[]> {
    const { services } = this;
    const files = unsavedUris().filter(
      (uri) => uri.scheme === 'file' || services.uris.isOurs(uri) || isWorkspaceFile(services, uri),
    );
    const taken = new Set<vscode.Uri>();
    for (const { one, only } of chosen)
      for (const uri of files) {
        const [path] = pathsBelow([one.deployment.mapping.from], [endIn(services, uri)]);
        if (path === undefined || (only && !only.some((top) => isAtOrBelow(path, top)))) continue;
        if (await one.deployment.includesAny([path])) taken.add(uri);
      }
    return [...taken];
  }

  private async deployForProgram(argument: unknown, options: unknown): Promise<Answer> {
    const from = uriIn(argument);
    if (!from) throw new FileError('invalid', 'The first argument must be the URI of a folder');
    const deployment = newDeployment(this.services, deploymentOf(this.services, from, options));
    this.ofPrograms.add(deployment);
    try {
      await connectNow(this.services, deployment.mapping.to);
      const outcome = await deployment.deploy({ rereads: true });
      new Preview(this.services, deployment).conversation.tellProblems({ ...outcome, conflicts: [] });
      return answerOf(outcome);
    } finally {
      this.ofPrograms.delete(deployment);
      deployment.dispose();
    }
  }

  private activate(mapping: Mapping): Active {
    const deployment = newDeployment(this.services, mapping, this.confirmations);
    deployment.onDidChange(() => this.status.update());
    return { deployment, isConfirmed: false };
  }

  private async start(one: Active): Promise<void> {
    const { mapping } = one.deployment;
    one.isConfirmed = await this.confirmations.has(mapping);
    if (!mapping.onSave || one.onSave || !this.active.includes(one)) return;
    if (one.isConfirmed) {
      one.onSave = new OnSave(this.services, one.deployment, this.confirmations);
      return one.onSave.catchUp();
    }
    const message = `This workspace's settings deploy every save to ${mapping.to.displayName()}. Nothing is sent until you allow it.`;
    this.tellOnce(`${message} ${mapping.thenRun}`, () =>
      this.services.notices.warn(message, { 'Review…': () => this.confirm(one) }),
    );
  }

  private async confirm(one: Active): Promise<boolean> {
    if (!(await this.confirmations.ask(one.deployment.mapping))) return false;
    await this.start(one);
    this.status.update();
    return true;
  }

  /** Takes the mappings that hold the given paths, or else all, and asks which if there are several. With `among`, no other mapping counts. */
  private async choose(
    args: readonly unknown[],
    title: string,
    { offersAll, among }: { offersAll?: boolean; among?: readonly Mapping[] } = {},
  ): Promise<Chosen[]> {
    await this.update();
    const named = this.active.find(({ deployment }) => deployment === args[0]);
    if (named) return [{ one: named }];
    const paths = uriIn(args[0]) ? selectedUris(args).map((uri) => endIn(this.services, uri)) : undefined;
    const matching = this.active.flatMap((one): Chosen[] => {
      const { from, to } = one.deployment.mapping;
      if (among && !among.some((made) => made.from.equals(from) && made.to.equals(to))) return [];
      if (!paths || paths.some((path) => path.equals(from) || from.isChildOf(path))) return [{ one }];
      const only = paths
        .filter((path) => path.isChildOf(from))
        .map((path) => path.relativeChildPath(from).path);
      return only.length > 0 ? [{ one, only }] : [];
    });
    if (matching.length === 0) return this.setUp(args[0]).then(() => []);
    const selected = await this.withoutLeftOut(matching);
    const items = selected.map((chosen) => ({
      chosen: [chosen],
      label: asLabel(chosen.one.deployment.mapping.to.displayName()),
      description: asLabel(`from ${vscode.workspace.asRelativePath(chosen.one.deployment.mapping.fromUri)}`),
    }));
    if (items.length === 1) return selected;
    // It comes last, so that Enter alone never reaches every target.
    if (offersAll) items.push({ chosen: selected, label: 'All Targets', description: '' });
    return (await vscode.window.showQuickPick(items, { title }))?.chosen ?? [];
  }

  /** Fails if every mapping leaves out all that was selected, which would otherwise pass for being up to date. */
  private async withoutLeftOut(matching: readonly Chosen[]): Promise<Chosen[]> {
    const kept: Chosen[] = [];
    for (const chosen of matching)
      if (!chosen.only || (await chosen.one.deployment.includesAny(chosen.only))) kept.push(chosen);
    if (kept.length > 0) return kept;
    const paths = (matching[0]?.only ?? []).map((path) => ({ path }));
    throw new FileError('invalid', `The deployment leaves out ${pathsInSentence(paths)}`);
  }

  /** A conflict may be settled by hand, on either side. With `onSave`, a local edit is deployed anyway. */
  private recheck(paths: readonly FilePath[]): void {
    for (const { deployment, onSave, isConfirmed } of this.active) {
      const { from, to } = deployment.mapping;
      if (isConfirmed) deployment.recheck(pathsBelow(onSave ? [to] : [from, to], paths)).catch(ignore);
    }
  }

  private tellOnce(key: string, tell: () => void): void {
    if (!this.told.has(key)) tell();
    this.told.add(key);
  }
}

function stopDeploying({ deployment, onSave }: Active): void {
  deployment.dispose();
  onSave?.dispose();
}

/** A task may run as another user than the one who deploys. */
function machineOf({ scheme, host }: FilePath): string {
  return `${scheme}://${host.replace(/^[^@]*@/, '').toLowerCase()}`;
}

function overlap(one: FilePath, other: FilePath): boolean {
  return one.equals(other) || one.isChildOf(other) || other.isChildOf(one);
}

function lackOf({ backlog, problem }: Deployment): string | undefined {
  const lacking = [...backlog.unsent].flatMap(([path, { holdsCommand }]) => (holdsCommand ? { path } : []));
  if (problem) return `The deployment has failed. ${problem.message.replace(/\.$/, '')}`;
  return lacking.length > 0 ? `${pathsInSentence(lacking)} could not be deployed` : undefined;
}

function answerOf(...outcomes: DeployOutcome[]): Answer {
  const pathsOf = (listOf: (outcome: DeployOutcome) => readonly (string | { path: string })[]): string[] =>
    [...new Set(outcomes.flatMap(listOf).map((one) => (typeof one === 'string' ? one : one.path)))].sort();
  const failed = pathsOf((outcome) => outcome.failed);
  return {
    sent: pathsOf(({ sent }) => sent),
    deleted: pathsOf(({ deleted }) => deleted),
    conflicts: pathsOf(({ conflicts }) => conflicts),
    ...(failed.length > 0 && { failed }),
  };
}

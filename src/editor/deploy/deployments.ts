import * as vscode from 'vscode';
import { FileError } from '../../base/file-error';
import type { DeployOutcome } from '../../deploy/deploy';
import { asLabel } from '../host/plain-text';
import { uriIn } from '../host/selection';
import { endIn } from '../host/workspace-files';
import type { Services } from '../services';
import { connectNow } from '../widgets/choose-device';
import { Deployer } from './deployer';
import { Confirmations, deploymentOf, readMappings, requireTrust, type Mapping } from './mappings';
import { OnSave } from './on-save';
import { Review } from './review';
import { setUpDeployment } from './set-up';
import { DeployStatus, type ShownDeployment } from './status';

/** This is what `devicefs.deploy` resolves to. `failed` is there only if a file could not be read or stored. */
type Answer = Record<'sent' | 'deleted' | 'conflicts', string[]> & { failed?: string[] };

interface Active extends ShownDeployment {
  isConfirmed: boolean;
  onSave?: OnSave;
}

/** Deployments holds the workspace's mappings, and carries out the commands on them. */
export class Deployments implements vscode.Disposable {
  private readonly confirmations: Confirmations;
  private readonly status = new DeployStatus(() => this.active);
  private readonly told = new Set<string>();
  private active: Active[] = [];

  constructor(private readonly services: Services) {
    this.confirmations = new Confirmations(services);
  }

  /** `update` follows the setting. A mapping that is as it was keeps its state. */
  async update(): Promise<void> {
    const { mappings, problems } = vscode.workspace.isTrusted
      ? readMappings(this.services)
      : { mappings: [], problems: [] };
    for (const problem of problems) this.tellOnce(problem, () => this.services.notices.warn(problem));
    const before = this.active;
    const isSame = (one: Mapping, other: Mapping): boolean =>
      JSON.stringify({ ...one, fromUri: '' }) === JSON.stringify({ ...other, fromUri: '' });
    this.active = mappings.map(
      (mapping) => before.find(({ deployer }) => isSame(deployer.mapping, mapping)) ?? this.activate(mapping),
    );
    for (const gone of before.filter((one) => !this.active.includes(one))) stopDeploying(gone);
    for (const one of this.active)
      await this.start(one).catch((error: unknown) =>
        this.tellOnce(String(error), () => this.services.notices.show(error)),
      );
    this.status.update();
  }

  setUp(argument: unknown): Promise<void> {
    return setUpDeployment(this.services, this.confirmations, argument);
  }

  /** With options as its third argument, `deploy` is a program's call, and asks nothing. */
  async deploy([argument, , options]: readonly unknown[]): Promise<Answer | undefined> {
    requireTrust();
    if (options === undefined || options === null) {
      const outcome = await (await this.choose(argument, 'Deploy'))?.deploy();
      return outcome && answerOf(outcome);
    }
    const from = uriIn(argument);
    if (!from) throw new FileError('invalid', 'The first argument must be the URI of a folder');
    const mapping = deploymentOf(this.services, from, options);
    await connectNow(this.services, mapping.to);
    const deployer = new Deployer(this.services, mapping);
    const outcome = await deployer.run().finally(() => deployer.dispose());
    new Review(this.services, deployer).tellProblems({ ...outcome, conflicts: [] });
    return answerOf(outcome);
  }

  async preview(argument: unknown): Promise<void> {
    requireTrust();
    await (await this.choose(argument, 'Preview Deployment'))?.preview();
  }

  dispose(): void {
    for (const one of this.active) stopDeploying(one);
    this.status.dispose();
  }

  private activate(mapping: Mapping): Active {
    const deployer = new Deployer(this.services, mapping, this.confirmations);
    deployer.onDidChange(() => this.status.update());
    return { deployer, isConfirmed: false };
  }

  private async start(one: Active): Promise<void> {
    const { mapping } = one.deployer;
    one.isConfirmed = await this.confirmations.has(mapping);
    if (!mapping.onSave || one.onSave || !this.active.includes(one)) return;
    if (one.isConfirmed) {
      one.onSave = new OnSave(this.services, one.deployer, this.confirmations);
      return one.onSave.catchUp();
    }
    const message = `This workspace's settings deploy every save to ${mapping.to.displayName()}. Nothing is sent until you allow it.`;
    this.tellOnce(`${message} ${mapping.thenRun}`, () =>
      this.services.notices.warn(message, { 'Review…': () => this.confirm(one) }),
    );
  }

  private async confirm(one: Active): Promise<boolean> {
    if (!(await this.confirmations.ask(one.deployer.mapping))) return false;
    await this.start(one);
    this.status.update();
    return true;
  }

  /** `choose` takes the mappings that hold the given path, or else all, and asks which if there are several. */
  private async choose(argument: unknown, title: string): Promise<Review | undefined> {
    await this.update();
    const uri = uriIn(argument);
    const path = uri && endIn(this.services, uri);
    const matching = this.active.filter(
      ({ deployer: { mapping } }) =>
        !path || path.equals(mapping.from) || path.isChildOf(mapping.from) || mapping.from.isChildOf(path),
    );
    if (matching.length === 0) return void (await this.setUp(argument));
    const items = matching.map((one) => ({
      one,
      label: asLabel(one.deployer.mapping.to.displayName()),
      description: asLabel(`from ${vscode.workspace.asRelativePath(one.deployer.mapping.fromUri)}`),
    }));
    const chosen = items.length === 1 ? items[0] : await vscode.window.showQuickPick(items, { title });
    return chosen && (await this.confirm(chosen.one))
      ? new Review(this.services, chosen.one.deployer)
      : undefined;
  }

  private tellOnce(key: string, tell: () => void): void {
    if (!this.told.has(key)) tell();
    this.told.add(key);
  }
}

function stopDeploying({ deployer, onSave }: Active): void {
  deployer.dispose();
  onSave?.dispose();
}

function answerOf({ sent, deleted, conflicts, failed }: DeployOutcome): Answer {
  const pathsOf = (steps: typeof failed): string[] => steps.map(({ path }) => path).sort();
  return {
    sent,
    deleted,
    conflicts: pathsOf(conflicts),
    ...(failed.length > 0 && { failed: pathsOf(failed) }),
  };
}

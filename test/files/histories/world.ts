// Plays a history: a project in memory, two devices behind one address, and a window with the product.
import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { clock } from '../../../src/base/clock';
import type { DeviceIdentity } from '../../../src/base/device-identity';
import { FileError } from '../../../src/base/file-error';
import { DeployOutcome } from '../../../src/deploy/deploy-run';
import { Deployment, WouldDeleteAll, type DeployRequest } from '../../../src/deploy/deployment';
import type { Loss } from '../../../src/deploy/losses';
import { PullOutcome } from '../../../src/deploy/pull-run';
import type { Handler } from '../../../src/devices/handler';
import { parentOf, relativeAncestorsOf } from '../../../src/path/device-paths';
import { apply } from '../../../src/sync/apply';
import type { Change } from '../../../src/sync/reconcile';
import { ThreeWay } from '../../../src/sync/three-way';
import { planTransfer } from '../../../src/copy/transfer';
import { otherDeviceError } from '../../../src/transports/connection-error';
import type { Connection } from '../../../src/transports/transport';
import { treeOnDisk } from '../../rig/assertions';
import { Cleanup } from '../../rig/cleanup';
import { MemoryDevice } from '../../rig/memory-engine';
import { startProduct, type Product } from '../../rig/product';
import { time } from '../../rig/time';
import { isAtOrBelow, Model, secrets, top, View, type Observed } from './model';
import type { Edit, Run, Setup, Step } from './steps';

const trash = '/home/user/.local/share/Trash';

class Board extends MemoryDevice {
  readonly model: Model;
  readonly identity: DeviceIdentity;

  constructor(name: string, setup: Setup) {
    super({ caseSensitive: !setup.ignoresCase, isLikeSftp: setup.isLikeSftp });
    this.model = new Model(setup);
    this.identity = { key: name, label: name };
  }
}

/** The conflicts that a deployment has reported, and each side at its start and at its end. */
interface Shown {
  board: Board;
  conflicts: Change[];
  local: View[];
  device: View[];
}

/** Fails at the first step that breaks a rule, or if the two sides cannot be made alike in the end. It counts the upsets that took place. */
export async function play(setup: Setup, steps: readonly Step[]): Promise<{ upsets: number }> {
  time.holdDate(Date.UTC(2030, 0, 1) + 1);
  time.skipPauses();
  const world = new World(setup);
  try {
    if (setup.isDeployed) {
      for (const path of ['a', 'b', 'd/x', 'd/y']) await world.take({ do: 'write', on: 'local', path });
      await world.take({ do: 'deploy' });
    }
    for (const step of steps) await world.take(step);
    await world.converge();
    return { upsets: world.upsets };
  } finally {
    await world.end();
  }
}

class World {
  upsets = 0;
  private readonly cleanup = new Cleanup();
  private readonly storage = this.cleanup.temporaryFolder('histories');
  private readonly local = new MemoryDevice({ scheme: 'project' });
  private readonly boards: Board[];
  /** Where the address leads, and the device that the window has connected to. */
  private addressed: Board;
  private pinned?: Board;
  private product!: Product;
  private deployment!: Deployment;
  private shown?: Shown;
  private undoable?: { board: Board; losses: Loss[] };
  private versions = 0;

  constructor(private readonly setup: Setup) {
    this.boards = [new Board('one', setup), new Board('other', setup)];
    this.addressed = this.boards[0];
    this.local.tree.make(top, secrets);
    this.openWindow();
  }

  async take(step: Step): Promise<void> {
    passTime();
    if ('on' in step) return this.edit(step);
    if (step.do === 'swap') return this.cut('disconnect');
    if (step.do === 'powerCut') return this.cutAllPower();
    if (step.do !== 'reload') return void (await this.run(step as Run));
    await this.closeWindow();
    this.openWindow();
  }

  /** Overwrite ends every conflict, and from then on a deployment only looks. */
  async converge(): Promise<void> {
    if (this.board !== this.addressed) await this.take({ do: 'reload' });
    await this.take({ do: 'write', on: 'local', path: 'last' });
    for (const action of ['deploy', 'overwrite', 'deploy'] as const) await this.take({ do: action });
    passTime();
    const report = await this.run({ do: 'deploy' });
    // A link that would dangle is never put in the place of a file.
    const isLink = (path: string) => new View(this.local).at(path)?.type === 'link';
    const open = report?.conflicts.filter((path) => ![path, ...relativeAncestorsOf(path)].some(isLink));
    assert.deepEqual([report?.done, open], [[], []], 'The two sides do not converge');
    if (report?.failed.length || report?.conflicts.length) return;
    const work = () => this.board.calls - this.board.lookups;
    // The last run does not wait for the files that it has read to be closed.
    await setImmediate();
    const before = work();
    await this.deployment.deploy();
    assert.equal(work(), before, 'Rule 7: an unchanged tree costs more than listings');
  }

  async end(): Promise<void> {
    await this.closeWindow();
    this.cleanup.run();
  }

  private get board(): Board {
    return this.pinned ?? this.addressed;
  }

  private openWindow(): void {
    const { storage, local, setup } = this;
    const connect: Handler['connect'] = async (host, signal, _, pinned) => {
      const { identity, handler } = this.addressed;
      const refusal = otherDeviceError(pinned, identity);
      if (refusal) throw refusal;
      this.pinned ??= this.addressed;
      return { ...(await handler.connect(host, signal)), connection: { identity } as Connection };
    };
    const { devices } = (this.product = startProduct({ storage }));
    devices.register(local.handler);
    devices.register({ ...this.addressed.handler, connect });
    const mapping = { from: local.path(top), to: this.addressed.path(top), deletes: setup.deletes };
    this.deployment = new Deployment({ devices, storage: join(storage, 'records') }, mapping);
  }

  private async closeWindow(): Promise<void> {
    this.deployment.dispose();
    await this.product.stop();
    this.pinned = this.shown = this.undoable = undefined;
  }

  private cut(kind: NonNullable<Run['cut']>['kind']): void {
    this.board.cut({ losesPower: kind === 'power' });
    if (kind === 'swap' || kind === 'disconnect')
      this.addressed = this.boards.find((one) => one !== this.addressed)!;
    if (kind !== 'disconnect') return;
    this.product.devices.inUse.find(({ root }) => root.scheme === 'memory')?.connector.release();
    this.pinned = undefined;
  }

  private cutAllPower(): void {
    const before = new View(this.local);
    for (const side of [this.local, this.board]) side.cut({ losesPower: true });
    assert.deepEqual(
      new View(this.local).files.filter(([, { content }]) => !before.holds(content)),
      [],
      'Rule 4: an old local file is back',
    );
  }

  private edit({ do: action, on, path, mode, text }: Edit, board = this.board): void {
    const [side, other] = on === 'local' ? [this.local, board] : [board, this.local];
    const [{ tree }, old, copied] = [side, new View(side).at(path), new View(other).at(path)];
    if (action === 'delete') return old && tree.delete(`${top}/${path}`);
    if (action === 'chmod') {
      const bits = mode! | (old?.type === 'directory' ? 0o700 : 0);
      return old?.type === 'link'
        ? undefined
        : old && tree.inode(`${top}/${path}`).setMetadata({ mode: bits });
    }
    if (action === 'copy' && copied?.type !== 'file') return;
    for (const folder of relativeAncestorsOf(path).sort()) tree.make(top, { [`${folder}/`]: '' });
    // All contents have one size, so that a size tells nothing.
    const content = action === 'copy' ? copied!.content : `version ${100 + ++this.versions}`;
    tree.make(top, action === 'mkdir' ? { [`${path}/`]: '' } : { [path]: text ? `-> ${text}` : content });
    if (on === 'device') board.model.noteWrittenByHand(path, content);
  }

  private async run(run: Run): Promise<Observed['report']> {
    const { local, board, shown, undoable } = this;
    const isHomeward =
      run.do === 'pull' ||
      run.do === 'take' ||
      (run.do === 'undo' && undoable?.losses[0].loser.path.scheme === 'project');
    const [source, target] = isHomeward ? [board, local] : [local, board];
    const answered =
      run.do === 'undo' ? undoable : run.do === 'overwrite' || run.do === 'take' ? shown : { board };
    // An upload follows a link that the user has selected, wherever that leads.
    if (
      !answered ||
      (run.do === 'upload' &&
        [run.only!, ...relativeAncestorsOf(run.only!)].some(
          (path) => new View(local).at(path)?.type === 'link',
        ))
    )
      return;
    const bystanders = this.boards.filter((one) => one !== board || answered.board !== board);
    const untouched = () => bystanders.map(({ tree }) => tree.has(top) && tree.snapshot(top));
    let [before, asItWas] = [new View(target), untouched()];
    const sources = [new View(source)];
    const noteShared = () =>
      board.model.noteShared(isHomeward ? [new View(local)] : sources, new View(board));
    noteShared();

    const arranged = this.arrange(run, isHomeward, (edit) => {
      noteShared();
      this.edit(edit, board);
      if ((edit.on === 'local') === isHomeward) before = new View(target);
      else sources.push(new View(source));
      asItWas = untouched();
      noteShared();
    });
    const report = await this.request(run).catch((error: unknown) => {
      const isExpected =
        run.cut ||
        run.meanwhile ||
        run.do !== 'deploy' ||
        board !== this.addressed ||
        error instanceof WouldDeleteAll;
      if (!(error instanceof FileError) || !isExpected) throw error;
      return undefined;
    });
    const saved = await arranged.end();
    if (run.cut) board.tree.storeFolders();

    assert.deepEqual(untouched(), asItWas, 'Rule 1: another device was changed');
    assert.doesNotMatch(JSON.stringify(board.tree.snapshot('/')), /secret/, 'Rule 6: a secret was deployed');
    if (saved && !run.cut)
      assert.equal(
        new View(board).at(saved)?.content,
        new View(local).at(saved)?.content,
        'A save was undone',
      );
    if (report && run.cut?.kind !== 'power') checkDurable(target, sources.at(-1)!, report.done);
    const givenUp =
      run.do === 'upload'
        ? new Set(before.files.map(([, { content }]) => content))
        : givenUpBy(run, shown, before);
    board.model.check({
      run,
      sources,
      before,
      after: new View(target),
      givenUp,
      kept: this.keptOn(target),
      report,
    });
    noteShared();
    return report;
  }

  /**
   * Sets up what happens during a run. No file system can replace a file only if it is unchanged, so an edit of the target
   * comes by the end of the plan, or else after the last change. `end` resolves to the path that a save has sent.
   */
  private arrange({ do: action, cut, meanwhile }: Run, isHomeward: boolean, edit: (edit: Edit) => void) {
    const { local, board } = this;
    const isOfTarget = (meanwhile?.edit.on === 'local') === isHomeward;
    let pending = isOfTarget && (action === 'undo' || action === 'upload') ? undefined : meanwhile;
    let saving: Promise<string | undefined> | undefined;
    let calls = 0;
    const isLate = isOfTarget && pending?.isLate;
    let due = isLate ? undefined : pending?.at;
    const editNow = () => {
      if (!pending) return;
      const { edit: made, isSaved } = pending;
      pending = undefined;
      this.upsets++;
      passTime();
      edit(made);
      if (
        isSaved &&
        action === 'deploy' &&
        made.on === 'local' &&
        made.do === 'write' &&
        cut?.kind !== 'disconnect'
      )
        saving = this.deployment.deploy({ only: [made.path], isUrgent: true }).then(
          ({ sent }) => sent.find((path) => path === made.path),
          (error: unknown) => void assert.ok(error instanceof FileError, error as Error),
        );
    };
    local.onCall = board.onCall = () => {
      if (calls === due) editNow();
      if (calls++ !== cut?.at) return;
      this.upsets++;
      this.cut(cut.kind);
    };
    const hooks = [
      around('noteFindings', (original) => (isOfTarget && !isLate && editNow(), original())),
      around(isHomeward ? 'notePulled' : 'noteSent', (original) => {
        if (!isLate) return original();
        due = calls + meanwhile!.at;
        return original().finally(() => (due = undefined));
      }),
    ];
    const end = async () => {
      pending = undefined;
      const saved = await saving;
      local.onCall = board.onCall = undefined;
      for (const restore of hooks) restore();
      return saved;
    };
    return { end };
  }

  private async request(run: Run): Promise<Observed['report']> {
    const { do: action, only } = run;
    const { deployment, shown, undoable, local, board } = this;
    const { devices } = this.product;
    for (const { connector } of devices.inUse) connector.resume();
    if (action === 'deploy') return this.deploy({ only: only ? [only] : undefined, rereads: !only });
    if (action === 'pull') return this.pull({});
    if (action === 'upload') {
      const [job, path] = [devices.forOneJob(), `${top}/${only}`];
      const { done } = await apply(
        job,
        await planTransfer(job, [local.path(path)], board.path(parentOf(path)), { goesBesideFile: true }),
      );
      return {
        done: [...done.values()].map(({ change }) => change.to.slice(top.length + 1)),
        conflicts: [],
        failed: [],
      };
    }
    if (action === 'undo') {
      this.undoable = undefined;
      const failures = await deployment.undo(undoable!.losses, { identity: undoable!.board.identity });
      return { done: failures.length > 0 ? [] : pathsOf(undoable!.losses), conflicts: [], failed: [] };
    }
    const [conflicts, { identity }] = [answeredBy(run, shown!), shown!.board];
    if (action === 'overwrite')
      return this.deploy({ identity, only: pathsOf(conflicts), overwrite: conflicts });
    const take = conflicts.map(({ path, source, target }) => ({ path, local: source, device: target }));
    return this.pull({ identity, paths: [], take });
  }

  private async deploy(request: DeployRequest): Promise<Observed['report']> {
    const { board } = this;
    const [outcome, local, device] = [new DeployOutcome(), new View(this.local), new View(board)];
    await this.deployment.deploy(request, outcome).finally(() => this.offerUndo(board, outcome.losses));
    const { sent, deleted, conflicts, failed } = outcome;
    if (conflicts.length > 0)
      this.shown = {
        board,
        conflicts,
        local: [local, new View(this.local)],
        device: [device, new View(board)],
      };
    return { done: [...sent, ...deleted], conflicts: pathsOf(conflicts), failed: pathsOf(failed) };
  }

  private async pull(request: Parameters<Deployment['pull']>[0]): Promise<Observed['report']> {
    const [{ board }, outcome] = [this, new PullOutcome()];
    await this.deployment.pull(request, outcome).finally(() => this.offerUndo(board, outcome.losses));
    return { done: outcome.pulled, conflicts: pathsOf(outcome.conflicts), failed: pathsOf(outcome.failed) };
  }

  private offerUndo(board: Board, losses: Loss[]): void {
    if (losses.length > 0) this.undoable = { board, losses };
  }

  private keptOn({ tree }: MemoryDevice): string[] {
    const all = tree.has(trash) ? tree.snapshot(trash) : {};
    const listed = Object.keys(all).filter(
      (path) => all[`info/${path.split('/')[1]}.trashinfo`] && path.startsWith('files/'),
    );
    const { recoveryFolder } = this.product;
    return [
      ...listed.map((path) => all[path]),
      ...Object.values(existsSync(recoveryFolder) ? treeOnDisk(recoveryFolder) : {}),
    ];
  }
}

/** Cuts the power. What the run has reported must outlast that, and so must each file that it has found up to date. */
function checkDurable(target: MemoryDevice, source: View, done: readonly string[]): void {
  const before = new View(target);
  target.tree.dropUnsynced();
  const after = new View(target);
  for (const path of done)
    assert.equal(after.at(path)?.content, before.at(path)?.content, `Rule 4: a power cut undoes ${path}`);
}

function answeredBy({ only }: Run, { conflicts }: Shown): Change[] {
  return conflicts.filter(({ path }) => !only || isAtOrBelow(path, only));
}

/** A folder in the way is given up as a whole, since its files are not shown. */
function givenUpBy(run: Run, shown: Shown | undefined, now: View): Set<string> {
  const action = run.do;
  if (!shown || (action !== 'overwrite' && action !== 'take')) return new Set();
  const paths = answeredBy(run, shown).map(({ path }) => now.keyOf(path));
  const files = (action === 'take' ? shown.local : shown.device).flatMap((then) => [
    ...then.files.filter(([file]) => paths.some((path) => isAtOrBelow(path, file))),
    ...now.files.filter(([file]) =>
      paths.some((path) => then.at(path)?.type === 'directory' && isAtOrBelow(file, path)),
    ),
  ]);
  return new Set(files.map(([, { content }]) => content));
}

/** Wraps a step of every run, until the result is called. */
function around(
  name: 'noteFindings' | 'noteSent' | 'notePulled',
  wrapper: (original: () => Promise<void>) => Promise<void>,
) {
  const original = ThreeWay.prototype[name];
  ThreeWay.prototype[name] = function (this: ThreeWay, ...args: unknown[]) {
    return wrapper(() => Reflect.apply(original, this, args));
  };
  return () => Object.assign(ThreeWay.prototype, { [name]: original });
}

function pathsOf(all: readonly { path: string }[]): string[] {
  return all.map(({ path }) => path);
}

/** An edit in the same second as the one before can go unseen over SFTP, which docs/deploy.md names as a limit. */
function passTime(): void {
  time.holdDate(clock.date() + 1010);
}

// What a run may and must do, judged from the trees before and after it. This file knows nothing of the product's record.
// It follows contents, since each edit writes one that no other has.
import assert from 'node:assert/strict';
import type { MemoryDevice } from '../../rig/memory-engine';
import type { Run, Setup } from './steps';

export const top = '/srv/app';
export const secrets = {
  'sftp.json': 'secret 1',
  '.git/config': 'secret 2',
  '.vscode/sftp.json': 'secret 3',
};
const [groupAndOthers, umask] = [0o077, 0o022];

export interface Entry {
  type: 'file' | 'link' | 'directory';
  content: string;
  mode: number;
}

/** One side's folder at one moment. */
export class View {
  readonly entries = new Map<string, Entry>();

  constructor(readonly side: MemoryDevice) {
    const { tree } = side;
    for (const [name, content] of Object.entries(tree.has(top) ? tree.snapshot(top) : {})) {
      if (name.includes('.devicefs-')) continue;
      const { type, mode } = tree.inode(`${top}/${name}`);
      this.entries.set(this.keyOf(name.replace(/\/$/, '')), { type, content, mode });
    }
  }

  keyOf(path: string): string {
    return this.side.tree.caseSensitive ? path : path.toLowerCase();
  }

  at(path: string): Entry | undefined {
    return this.entries.get(this.keyOf(path));
  }

  get files(): [string, Entry][] {
    return [...this.entries].filter(([, { type }]) => type === 'file');
  }

  holds(content: string): boolean {
    return this.files.some(([, file]) => file.content === content);
  }
}

/** A run as an observer sees it. The views from before include the edit that was made meanwhile. */
export interface Observed {
  readonly run: Run;
  readonly sources: View[];
  readonly before: View;
  readonly after: View;
  /** The contents that the user has seen and given up. */
  readonly givenUp: ReadonlySet<string>;
  /** The contents that the target's trash lists, and the recovery copies. */
  readonly kept: readonly string[];
  /** Absent if the run as a whole has failed. */
  readonly report?: { done: string[]; conflicts: string[]; failed: string[] };
}

/** What is known about one device. */
export class Model {
  /** The contents that have been on both sides at once. */
  private readonly shared = new Set<string>();
  /** The versions that a deployment or a pull has carried, and that so are no work of the device's. */
  private readonly carried = new Map<string, 'sent' | 'pulled'>();

  constructor(private readonly setup: Setup) {}

  noteShared(locals: View[], device: View): void {
    for (const [, { content }] of device.files)
      if (locals.some((local) => local.holds(content))) this.shared.add(content);
  }

  noteWrittenByHand(path: string, content: string): void {
    this.carried.delete(versionOf(path, content));
  }

  check(seen: Observed): void {
    const { run, sources, before, after, report } = seen;
    this.checkLosses(seen);
    if (run.do === 'undo') return this.carried.clear();
    checkAccess(seen);
    if (report && run.do === 'deploy' && !run.meanwhile) this.checkDeployed(seen);
    if (report && run.do === 'pull' && !run.meanwhile) this.checkPulled(seen);
    // After a cut, nobody can know which version of a file that was being rewritten has arrived.
    const isKnown = run.do !== 'upload' && !(run.cut && run.meanwhile);
    for (const [path, { content }] of after.files) {
      if (before.at(path)?.content === content) continue;
      if (isKnown && sources.some((source) => source.holds(content)))
        this.carried.set(
          versionOf(path, content),
          run.do === 'pull' || run.do === 'take' ? 'pulled' : 'sent',
        );
      else this.carried.delete(versionOf(path, content));
    }
  }

  private checkLosses({ run, before, after, givenUp, kept }: Observed): void {
    for (const [path, { content }] of before.files) {
      if (after.holds(content)) continue;
      const isShared = this.shared.has(content);
      assert.ok(isShared || givenUp.has(content), `Rule 5: nobody has given up ${content} at ${path}`);
      const mayGo = run.do === 'upload' || (isShared && run.do !== 'pull' && run.do !== 'take');
      assert.ok(mayGo || kept.includes(content), `Rule 3: ${content} at ${path} is not kept`);
      if (run.do === 'deploy' && !this.setup.deletes && run.cut?.kind !== 'power')
        assert.ok(after.at(path), `${path} was deleted`);
    }
  }

  private checkDeployed({ run: { only }, sources: [local], after, report }: Observed): void {
    const isAsked = (path: string) => !only || isAtOrBelow(path, only);
    for (const [path, { type, content }] of local.entries) {
      const there = after.at(path);
      const isLeftOut = type === 'link' || Object.keys(secrets).some((secret) => isAtOrBelow(secret, path));
      if (isLeftOut || !isAsked(path) || (there?.type === type && there.content === content)) continue;
      const isConflict = report!.conflicts.some((one) => isAtOrBelow(one, path));
      assert.ok(
        isConflict || report!.failed.some((one) => isAtOrBelow(path, one) || isAtOrBelow(one, path)),
        `${path} was left out without a word`,
      );
      assert.ok(
        !isConflict || type !== 'file' || !this.carried.has(versionOf(path, there?.content)),
        `${path} is a false conflict`,
      );
    }
    if (!this.setup.deletes || only) return;
    const wanted = new Set([...local.entries.keys()].map((path) => after.keyOf(path)));
    for (const [path, { content }] of after.files) {
      const isReported = [...report!.conflicts, ...report!.failed].some((one) =>
        isAtOrBelow(path, after.keyOf(one)),
      );
      // A file that the device has made does not become ours to delete by being pulled.
      assert.ok(
        wanted.has(path) || isReported || this.carried.get(versionOf(path, content)) !== 'sent',
        `${path} was not deleted`,
      );
    }
  }

  private checkPulled({ sources: [device], after, report }: Observed): void {
    const reported = [...report!.conflicts, ...report!.failed].map((path) => device.keyOf(path));
    for (const [path, { content }] of device.files)
      assert.ok(
        this.shared.has(content) || after.holds(content) || reported.some((one) => isAtOrBelow(path, one)),
        `${path} was not pulled`,
      );
  }
}

/** The group and others get a right only if the source gives it and the umask allows it. */
function checkAccess({ sources, before, after }: Observed): void {
  for (const [path, { type, mode }] of after.entries) {
    const old = before.at(path);
    const originals = sources
      .flatMap(({ entries }) => [...entries])
      .filter(([name, one]) => one.type === type && name.toLowerCase() === path.toLowerCase());
    if (type === 'link' || originals.length === 0) continue;
    const allowed = originals.reduce(
      (bits, [, one]) => bits | (one.mode & ~umask),
      old?.type === type ? old.mode : 0,
    );
    assert.ok(!(mode & groupAndOthers & ~allowed), `Rule 2: ${path} has got the mode ${mode.toString(8)}`);
  }
}

function versionOf(path: string, content?: string): string {
  return `${path.toLowerCase()} ${content}`;
}

export function isAtOrBelow(path: string, folder: string): boolean {
  return `${path}/`.startsWith(`${folder}/`);
}

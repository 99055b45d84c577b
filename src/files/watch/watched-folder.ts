import { clock } from '../../base/clock';
import { unlessMissing } from '../../base/file-error';
import type { FileChange } from '../../devices/devices';
import type { FileEngine } from '../../engines/file-engine';
import type { Entry } from '../../engines/file-info';
import { isTemporaryName } from '../../engines/temporary-names';
import { joinPath } from '../../path/device-paths';
import type { FilePath } from '../../path/file-path';
import { changesBetween, folderState, statSummaryOf, Subject } from './subject';

/** A large folder that keeps changing is listed less often: one of 5,000 entries every 5 s. */
const restMsPerEntry = 1;
/** `unknownState` is for an entry that is known to be there, and of which nothing more is known. */
const unknownState = '';

export class WatchedFolder extends Subject {
  isGone = false;
  /** `listedAt` is when the folder was last listed. */
  listedAt = clock.now();
  /** `fullCheck` is for a folder whose entries do not fit into every poll. */
  readonly fullCheck: { dueAt: number; fingerprint?: string } = { dueAt: 0 };
  /** The states are keyed by name, and are undefined until the first listing. */
  private states: Map<string, string> | undefined;

  get size(): number {
    return this.states?.size ?? 0;
  }

  /**
   * `listed` takes in a listing that somebody else asked for. Its differences must still be announced to all other
   * watchers.
   */
  listed(entries: readonly Entry[]): FileChange[] {
    this.listedAt = clock.now();
    const isFirst = !this.states;
    const changes = this.takeIn(entries);
    if (isFirst) this.isUrgent = false;
    if (isFirst || changes.length > 0) this.revise();
    return changes;
  }

  /** `entryChanged` notes a change of our own, which has been announced already. */
  entryChanged(name: string, type: FileChange['type'], state?: string): void {
    this.revise();
    if (type === 'deleted') this.states?.delete(name);
    else if (state !== undefined || (type === 'created' && !this.states?.has(name)))
      this.states?.set(name, state ?? unknownState);
  }

  protected async observe(engine: FileEngine): Promise<() => FileChange[]> {
    const entries = await unlessMissing(engine.entryList(this.path.path));
    return () => {
      this.isGone = !entries;
      // A change of the folder itself is reported by its parent, or by whoever watches it by name.
      const changes = this.takeIn(entries ?? []);
      if (changes.length > 0) this.restsUntil = clock.now() + this.size * restMsPerEntry;
      return changes;
    };
  }

  private takeIn(entries: readonly Entry[]): FileChange[] {
    const before = this.states;
    const lasting = entries.filter(({ name }) => !isTemporaryName(name));
    const after = (this.states = new Map(lasting.map((entry) => [entry.name, statSummaryOf(entry)])));
    if (!before) return [];
    return [...new Set([...before.keys(), ...after.keys()])].flatMap((name) => {
      const [old, current] = [before.get(name), after.get(name)];
      if (old === current || (old === unknownState && current === folderState)) return [];
      return changesBetween(this.entryPath(name), old, current);
    });
  }

  private entryPath(name: string): FilePath {
    return this.path.withNewPath(joinPath(this.path.path, name));
  }
}

import { FileError } from '../../base/file-error';
import { isSameState, takeSnapshot, type Snapshot } from '../../git/snapshot';
import type { Change } from '../../git/status';
import type { Services } from '../services';
import { withSpinner } from '../widgets/progress';
import type { Chosen } from './chosen-changes';

/** A larger untracked file is told apart by its size and time, since a digest would hold up the question. */
const mostUntrackedBytes = 1024 * 1024;

/** What the changed files hold when a question is asked. Its answer may come hours later, and covers no other version. */
export class ShownVersions {
  private constructor(
    private readonly services: Services,
    private readonly chosen: Chosen,
    readonly snapshot: Snapshot,
  ) {}

  static async of(services: Services, chosen: Chosen): Promise<ShownVersions> {
    return new ShownVersions(services, chosen, await withSpinner('Git', snapshotOf(services, chosen)));
  }

  /** Resolves to those of the changes that are no longer as they were shown, in the file or in the index. */
  async outdatedOf(changes: readonly Change[]): Promise<Change[]> {
    const { view } = this.chosen;
    const [status, now] = await Promise.all([view.refresh(), snapshotOf(this.services, { view, changes })]);
    if (!status) throw new FileError('failed', 'Nothing was changed, since the status cannot be read');
    const current = new Set(status.changes.map(keyOf));
    return changes.filter(
      (change) =>
        !current.has(keyOf(change)) || !isSameState(this.snapshot.get(change.path), now.get(change.path)),
    );
  }
}

function snapshotOf({ devices }: Services, { view, changes }: Chosen): Promise<Snapshot> {
  const untracked = new Set(changes.filter(({ kind }) => kind === 'untracked').map(({ path }) => path));
  const paths = changes.filter(({ kind }) => kind !== 'deleted').map(({ path }) => path);
  return takeSnapshot(
    devices,
    view.repository.top,
    paths,
    (path, { size }) => size <= mostUntrackedBytes || !untracked.has(path),
  );
}

function keyOf({ group, kind, type, indexId, path }: Change): string {
  return [group, kind, type, indexId, path].join(' ');
}

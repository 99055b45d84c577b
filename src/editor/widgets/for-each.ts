import { FileError } from '../../base/file-error';
import { logFailure } from '../../base/log';
import type { Services } from '../services';
import { withSpinner } from './progress';

/** One failure does not stop the others, and is reported. It resolves to the results of those that worked. */
export async function forEach<Item, Result>(
  services: Services,
  activity: string,
  items: readonly Item[],
  job: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const outcomes = await withSpinner(activity, Promise.allSettled(items.map(job)));
  showFailures(
    services,
    outcomes.flatMap((one) => (one.status === 'rejected' ? [FileError.from(one.reason)] : [])),
  );
  return outcomes.flatMap((one) => (one.status === 'fulfilled' ? [one.value] : []));
}

/** Shows the first failure, and logs the others. */
export function showFailures({ notices, log }: Services, [failure, ...more]: readonly FileError[]): void {
  if (failure)
    notices.show(more.length > 0 ? failure.adding(`${more.length} more failed, see the log`) : failure);
  for (const error of more) logFailure(log, 'error', error);
}

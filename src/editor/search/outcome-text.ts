import type { Log } from '../../base/log';
import { countText } from '../../base/words';
import type { SearchOutcome } from '../../files/search/search-run';

/** `problemsText` returns one sentence on what could not be searched, if anything. */
export function problemsText({ problems }: SearchOutcome): string | undefined {
  const [first] = problems;
  if (!first) return undefined;
  const more = problems.length > 1 ? `, and ${countText(problems.length - 1, 'other')}` : '';
  return `Could not search ${first.path.displayName()} (${first.explanation.replace(/\.$/, '')})${more}.`;
}

export function logProblems(log: Log, { problems }: SearchOutcome): void {
  for (const { path, explanation } of problems)
    log.warn(`Not searched: ${path.displayName()}: ${explanation}`);
}

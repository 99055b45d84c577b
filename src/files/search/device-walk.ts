// In this search the device walks the tree. It stops at each folder that is a link, holds an ignore file or may be
// ignored. The scope decides on those, and the next pass starts from all that it keeps.
import pLimit from 'p-limit';
import { markHandled } from '../../base/async';
import type { PathTest, ReachedFolder, Walk, WalkHints } from '../../engines/optional/search';
import { kernelFolders } from '../../path/kernel-folders';
import { requestsAtOnce } from '../walk';
import { reportingFailure, type ScopedWalk } from './engine-walk';
import { testsFor, type IgnoreFile } from './ignore-rules';
import type { SearchScope } from './scope';

/**
 * This limit is for the starts and the hints of one pass, as JSON. They become arguments, of which old systems take
 * 128 kB.
 */
const maxPassLength = 24_000;

export async function walkOnDevice(walk: ScopedWalk, pass: (walk: Walk) => Promise<void>): Promise<void> {
  const { scope, signal, onProblem } = walk;
  const inOrder = pLimit(requestsAtOnce);
  const waiting = [''];
  const enter = (folder: ReachedFolder): Promise<void> =>
    reportingFailure(walk, folder.path, async () => {
      if (await scope.enter(folder)) waiting.push(folder.path);
    });
  while (waiting.length > 0) {
    const entering: Promise<void>[] = [];
    await pass({
      // The folders are sorted, so that those under the same ignore files share a pass.
      ...takePass(scope, waiting.sort()),
      followsLinks: scope.followsLinks,
      ignoreFiles: scope.ignoreFileNames,
      signal,
      onProblem,
      onFolder: (folder) => void entering.push(markHandled(inOrder(enter, folder))),
    });
    await Promise.all(entering);
  }
}

/** `takePass` takes as many of the waiting folders as fit into one pass, and at least one. */
function takePass(scope: SearchScope, waiting: string[]): Pick<Walk, 'starts' | 'hints'> {
  const files = new Map<IgnoreFile, RuleHints>();
  const starts: string[] = [];
  let length = 0;
  for (const start of waiting) {
    const added = (scope.folderAt(start)?.ignoreFiles ?? [])
      .filter((file) => !files.has(file))
      .map((file) => [file, hintsOf(file)] as const);
    length += Buffer.byteLength(JSON.stringify([start, added.map(([, hints]) => hints)]));
    if (starts.length > 0 && length > maxPassLength) break;
    starts.push(start);
    for (const [file, hints] of added) files.set(file, hints);
  }
  waiting.splice(0, starts.length);

  const all = (key: keyof RuleHints): PathTest[] => [...files.values()].flatMap((hints) => hints[key]);
  const { skipped, wanted } = scope.filter.hints;
  const system = starts
    .filter((start) => scope.folderAt(start)?.realPath === '/')
    .flatMap((start) => kernelFolders.map((folder) => ({ path: start ? start + folder : folder.slice(1) })));
  return {
    starts,
    hints: {
      skipped: [...skipped, ...system],
      wanted,
      // A file that an include names is searched, ignored or not.
      ignoredFiles: wanted.length > 0 ? [] : all('ignoredFiles'),
      unignoredFiles: all('unignoredFiles'),
      doubtfulFolders: all('doubtfulFolders'),
    },
  };
}

type RuleHints = Omit<WalkHints, 'skipped' | 'wanted'>;

function hintsOf(file: IgnoreFile): RuleHints {
  const rules = file.rules.flatMap((rule) => testsFor(file, rule).map((test) => ({ ...rule, ...test })));
  const testsOf = (keep: (rule: (typeof rules)[number]) => boolean): PathTest[] =>
    rules.filter(keep).map(({ test }) => test);
  const hints = {
    ignoredFiles: testsOf(({ isNegated, onlyFolders, isExact }) => !isNegated && !onlyFolders && isExact),
    unignoredFiles: testsOf(({ isNegated, onlyFolders }) => isNegated && !onlyFolders),
    doubtfulFolders: testsOf(({ isNegated }) => !isNegated),
  };
  if (JSON.stringify(hints).length <= maxPassLength) return hints;
  // With too many rules to send, the scope is asked about every folder.
  const everything = [{ path: file.folder ? `${file.folder}/*` : '*' }];
  return { ignoredFiles: [], unignoredFiles: everything, doubtfulFolders: everything };
}

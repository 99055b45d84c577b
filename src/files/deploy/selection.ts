import { unlessMissing } from '../../base/file-error';
import type { FileEngine } from '../../engines/file-engine';
import type { Entry } from '../../engines/file-info';
import { isTemporaryName } from '../../engines/temporary-names';
import { foldedPath, joinPath, joinRelative, nameOf, relativeAncestorsOf } from '../../path/device-paths';
import { readWhole } from '../read';
import { isIgnored, parseIgnoreRules, type IgnoreFile } from '../search/ignore-rules';
import { globMatcher } from '../wildcards';

const maxIgnoreFileBytes = 1024 * 1024;

export interface SelectionRules {
  readonly exclude?: readonly string[];
  readonly useGitignore?: boolean;
  /** With this, only these paths and what is below them are looked at. */
  readonly only?: readonly string[];
}

/** A Selection decides which paths below the local folder belong to a deployment. */
export class Selection {
  private readonly isExcluded: (path: string) => boolean;
  private readonly only?: { readonly paths: Set<string>; readonly above: Set<string> };
  private readonly ignoreFiles = new Map<string, IgnoreFile>();
  private readonly listings = new Map<string, readonly Entry[]>();

  constructor(private readonly rules: SelectionRules) {
    this.isExcluded = rules.exclude?.length ? globMatcher(rules.exclude) : () => false;
    this.only = rules.only && {
      paths: new Set(rules.only),
      above: new Set(rules.only.flatMap(relativeAncestorsOf)),
    };
  }

  /** `includes` judges the path alone, and not the folders above it. */
  includes(path: string, isFolder: boolean): boolean {
    const name = nameOf(path);
    if (name.toLowerCase() === '.git' || isTemporaryName(name) || this.isExcluded(path)) return false;
    if (!this.only && this.ignoreFiles.size === 0) return true;
    const above = relativeAncestorsOf(path);
    const { paths, above: onTheWay } = this.only ?? {};
    if (paths && !onTheWay?.has(path) && ![path, ...above].some((one) => paths.has(one))) return false;
    return !isIgnored(
      above.flatMap((folder) => this.ignoreFiles.get(folder) ?? []),
      path,
      isFolder,
    );
  }

  includesWithFolders(path: string): boolean {
    return (
      this.includes(path, false) && relativeAncestorsOf(path).every((one) => !one || this.includes(one, true))
    );
  }

  /** `hasOtherSpelling` tells whether a folder that was filtered has an entry whose name differs only in case. */
  hasOtherSpelling(path: string): boolean {
    const [own, folded] = [nameOf(path), foldedPath(nameOf(path))];
    const beside = this.listings.get(relativeAncestorsOf(path)[0] ?? '') ?? [];
    return beside.some(({ name }) => name !== own && foldedPath(name) === folded);
  }

  /** `filter` takes in the folder's `.gitignore`. One that cannot be read fails it, so that nothing ignored is sent. */
  async filter(engine: FileEngine, at: string, folder: string, entries: readonly Entry[]): Promise<Entry[]> {
    this.listings.set(folder, entries);
    if (this.rules.useGitignore && entries.some(({ name }) => name === '.gitignore')) {
      const content = await unlessMissing(readWhole(engine, joinPath(at, '.gitignore'), maxIgnoreFileBytes));
      if (content) this.ignoreFiles.set(folder, { rank: 0, folder, rules: parseIgnoreRules(content.data) });
    }
    return entries.filter(({ name, type }) =>
      this.includes(joinRelative(folder, name), type === 'directory'),
    );
  }
}

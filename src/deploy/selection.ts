// This file alone decides what a deployment may send, whoever made the mapping.
import { settleAll } from '../base/async';
import { failedWith, FileError } from '../base/file-error';
import type { Location } from '../devices/device';
import type { Devices } from '../devices/devices';
import type { FileEngine } from '../engines/file-engine';
import { isFolder, type Entry } from '../engines/file-info';
import {
  ancestorsOf,
  foldedPath,
  joinPath,
  joinRelative,
  nameOf,
  relativeAncestorsOf,
} from '../path/device-paths';
import type { FilePath } from '../path/file-path';
import { isOwnName } from '../path/own-names';
import { patternMatcher, type PatternMatcher } from '../files/patterns';
import { GitIgnores, IgnoreFile } from './git-ignores';
import { LoginKeys } from './login-keys';

/** In a worktree or a submodule, `.git` is a file. Fossil keeps its checkout in a file too. */
const versionControl = /^(\.(git|svn|hg|bzr|jj|sl|pijul|fslckout)|_darcs|_FOSSIL_)$/i;
/** In another letter case, or as files, these are ordinary names. */
const versionControlFolders = /^(CVS|RCS|SCCS)$/;
/** The editors' upload extensions keep passwords in these. Editors and people leave copies of them beside them. */
const loginSettings =
  /^\.?((sftp|sftp-config(-alt\d*)?|ftp-sync|remote-sync)( copy( \d+)?|_\d{14})?\.json|ftpconfig)(~|\.(bak|old|orig|save|sw.))?$/i;

export interface SelectionRules {
  readonly exclude?: readonly string[];
  readonly excludeIgnoresCase?: boolean;
  readonly useGitignore?: boolean;
  /** A file of Git's patterns, which start from the deployed folder and ignore case. */
  readonly ignoreFile?: FilePath;
  /** The private keys with which the target is logged in to. */
  readonly keyFiles?: readonly FilePath[];
  /** With this, only these paths and what is below them are looked at. */
  readonly only?: readonly string[];
}

/**
 * A Selection decides which paths below the local folder belong to a deployment. At first it goes by names alone. The
 * rules that files hold count once `load` and `filter` have read them.
 */
export class Selection {
  /** The files that were left out because they hold a login key. */
  readonly withheldKeys = new Set<string>();
  private readonly isExcluded: PatternMatcher;
  private readonly only?: { readonly paths: Set<string>; readonly above: Set<string> };
  private readonly listings = new Map<string, readonly Entry[]>();
  private readonly keys = new LoginKeys();
  private gitIgnores?: GitIgnores;
  private ignoreFile?: IgnoreFile;

  constructor(private readonly rules: SelectionRules) {
    this.isExcluded = patternMatcher(rules.exclude ?? [], { ignoreCase: rules.excludeIgnoresCase });
    this.only = rules.only && {
      paths: new Set(rules.only),
      above: new Set(rules.only.flatMap(relativeAncestorsOf)),
    };
  }

  /** Reads the rules that may lie outside the folder. */
  async load(devices: Devices, { engine, path }: Location): Promise<void> {
    const { useGitignore, ignoreFile, keyFiles = [] } = this.rules;
    if (versionControl.test(nameOf(path)))
      throw new FileError('invalid', 'A folder of version control is never deployed');
    [this.gitIgnores, this.ignoreFile] = await settleAll([
      useGitignore ? GitIgnores.open(engine, path) : undefined,
      ignoreFile && readIgnoreFile(devices, ignoreFile),
      ...keyFiles.map((file) => devices.read('read', file, (at) => this.keys.add(at.engine, at.path))),
      ...ancestorsOf(path).map((folder) => this.keys.addFromSftpJson(engine, folder)),
    ]);
  }

  /** `includes` judges the path alone, and not the folders above it. */
  includes(path: string, isFolder: boolean): boolean {
    return this.isAskedFor(path) && this.allows(path, isFolder);
  }

  includesWithFolders(path: string): boolean {
    return this.isAskedFor(path) && this.allowsWithFolders(path, false);
  }

  /** Tells whether a deployment of the whole folder would take the path. */
  allowsWithFolders(path: string, isFolder: boolean): boolean {
    return (
      this.allows(path, isFolder) && relativeAncestorsOf(path).every((one) => !one || this.allows(one, true))
    );
  }

  /** `hasOtherSpelling` tells whether a folder that was filtered has an entry whose name differs only in case. */
  hasOtherSpelling(path: string): boolean {
    const [own, folded] = [nameOf(path), foldedPath(nameOf(path))];
    const beside = this.listings.get(relativeAncestorsOf(path)[0] ?? '') ?? [];
    return beside.some(({ name }) => name !== own && foldedPath(name) === folded);
  }

  /** `filter` takes in the folder's own rules. A `.gitignore` that cannot be read fails it, so that nothing ignored is sent. */
  async filter(engine: FileEngine, at: string, folder: string, entries: readonly Entry[]): Promise<Entry[]> {
    this.listings.set(folder, entries);
    const named = (wanted: string): Entry | undefined =>
      entries.find(({ name }) => (engine.caseSensitive ? name : name.toLowerCase()) === wanted);
    const gitignore = named('.gitignore');
    if (gitignore && !isFolder(gitignore))
      await this.gitIgnores?.add(engine, folder, joinPath(at, gitignore.name));
    if (named('.vscode')) await this.keys.addFromSftpJson(engine, at);

    const pathOf = ({ name }: Entry): string => joinRelative(folder, name);
    const included = entries.filter((entry) => this.includes(pathOf(entry), entry.type === 'directory'));
    for (const entry of included.filter((one) => this.keys.mayHold(one)))
      if (await this.keys.areIn(engine, joinPath(at, entry.name))) this.withheldKeys.add(pathOf(entry));
    return included.filter((entry) => !this.withheldKeys.has(pathOf(entry)));
  }

  private isAskedFor(path: string): boolean {
    const { only } = this;
    return (
      !only || only.above.has(path) || [path, ...relativeAncestorsOf(path)].some((one) => only.paths.has(one))
    );
  }

  private allows(path: string, isFolder: boolean): boolean {
    return !(
      isNeverDeployed(nameOf(path), isFolder) ||
      this.withheldKeys.has(path) ||
      this.isExcluded(path, isFolder) ||
      this.ignoreFile?.ignores(path, isFolder) ||
      this.gitIgnores?.ignores(path, isFolder)
    );
  }
}

function isNeverDeployed(name: string, isFolder: boolean): boolean {
  return (
    isOwnName(name) ||
    loginSettings.test(name) ||
    versionControl.test(name) ||
    (isFolder && versionControlFolders.test(name))
  );
}

/** The failure must not pass for a missing local folder. */
function readIgnoreFile(devices: Devices, file: FilePath): Promise<IgnoreFile> {
  return devices
    .read('read', file, ({ engine, path }) => IgnoreFile.read(engine, path, true))
    .catch((error: unknown) => {
      if (!failedWith(error, 'notFound')) throw error;
      throw error.as('invalid').adding('It is the "ignoreFile" of the deployment, so nothing was sent');
    });
}

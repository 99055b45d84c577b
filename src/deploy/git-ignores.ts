// This file reads ignore files by Git's rules. Git matches bytes, so patterns and paths are compared as Latin-1
// strings, which have one character for each byte.
import { getBOMEncoding } from '@exodus/bytes/encoding-lite.js';
import ignore, { type Ignore } from 'ignore';
import { FileError, unlessDeviceError, unlessMissing } from '../base/file-error';
import type { FileEngine } from '../engines/file-engine';
import { ancestorsOf, joinPath, joinRelative, relativeAncestorsOf, relativeTo } from '../path/device-paths';
import { encodeName } from '../path/name-bytes';
import { canonicalFolder } from '../files/links';
import { readWhole } from '../files/read';

const maxBytes = 1024 * 1024;
const utf8MarkBytes = 3;

/** One file of patterns. */
export class IgnoreFile {
  private readonly byDepth: Ignore[] = [];

  private constructor(
    private readonly patterns: Ignore,
    private readonly ignoreCase: boolean,
  ) {}

  static async read(engine: FileEngine, path: string, ignoreCase: boolean): Promise<IgnoreFile> {
    const { data } = await readWhole(engine, path, maxBytes);
    const marked = getBOMEncoding(data);
    // Windows PowerShell writes UTF-16, in which no pattern would match.
    if (marked && marked !== 'utf-8')
      throw new FileError('invalid', `${path} is saved as UTF-16, which Git cannot read. Save it as UTF-8`);
    const text = data.toString('latin1', marked ? utf8MarkBytes : 0);
    return new IgnoreFile(ignore({ ignoreCase }).add(text), ignoreCase);
  }

  /** Says whether the last pattern that matches the entry itself ignores it. Without a match it says nothing. */
  ignores(path: string, isFolder: boolean): boolean | undefined {
    const matcher = (this.byDepth[path.split('/').length] ??= this.matcherFor(path));
    const { ignored, unignored } = matcher.test(encodeName(path).toString('latin1') + (isFolder ? '/' : ''));
    return ignored || (unignored ? false : undefined);
  }

  /** The library also judges the folders above a path, on which another file may have the last word. */
  private matcherFor(path: string): Ignore {
    const folders = relativeAncestorsOf(path).filter(Boolean);
    return ignore({ ignoreCase: this.ignoreCase, allowRelativePaths: true })
      .add(this.patterns)
      .add(folders.map((folder) => `!/${folder.replace(/[^/]+/g, '*')}/`));
  }
}

/** The `.gitignore` files that apply below one folder. Paths are relative to that folder. */
export class GitIgnores {
  /** The keys are the folders that hold the files, from the top of the repository. */
  private readonly files = new Map<string, IgnoreFile>();
  private excludeFile: IgnoreFile | undefined;

  private constructor(
    /** The path from the top of the repository to the folder. */
    private readonly prefix: string,
    private readonly ignoreCase: boolean,
  ) {}

  /**
   * Reads the rules that the folder inherits in its repository. A folder that is itself ignored, such as the output of
   * a build, inherits none, since they would leave out all of it.
   */
  static async open(engine: FileEngine, folder: string): Promise<GitIgnores> {
    const real = await canonicalFolder(engine, folder);
    const upwards = [real, ...ancestorsOf(real)];
    const found = await Promise.all(
      upwards.map((one) => unlessDeviceError(engine.info(joinPath(one, '.git')))),
    );
    const top = upwards[found.findIndex(Boolean)];
    if (top === undefined) return new GitIgnores('', !engine.caseSensitive);

    const config = await unlessMissing(readWhole(engine, joinPath(top, '.git/config'), maxBytes));
    const ignoreCase = config
      ? /^\s*ignorecase\s*(=\s*(true|yes|on|1)\b|$)/im.test(String(config.data))
      : !engine.caseSensitive;
    const ignores = new GitIgnores(relativeTo(top, real), ignoreCase);
    const read = (path: string): Promise<IgnoreFile | undefined> =>
      unlessMissing(IgnoreFile.read(engine, joinPath(top, path), ignoreCase));
    const above = relativeAncestorsOf(ignores.prefix);
    const [excludeFile, ...files] = await Promise.all(
      ['.git/info/exclude', ...above.map((one) => joinRelative(one, '.gitignore'))].map(read),
    );
    ignores.excludeFile = excludeFile;
    for (const [index, one] of above.entries()) if (files[index]) ignores.files.set(one, files[index]);
    const isIgnored = [ignores.prefix, ...above].some((one) => one && ignores.ignoresFromTop(one, true));
    return isIgnored ? new GitIgnores('', ignoreCase) : ignores;
  }

  /** Takes in the `.gitignore` of `folder`, which is at `file`. */
  async add(engine: FileEngine, folder: string, file: string): Promise<void> {
    const read = await unlessMissing(IgnoreFile.read(engine, file, this.ignoreCase));
    if (read) this.files.set(folder ? joinRelative(this.prefix, folder) : this.prefix, read);
  }

  /** Judges the entry alone, and not the folders above it. */
  ignores(path: string, isFolder: boolean): boolean {
    return this.ignoresFromTop(joinRelative(this.prefix, path), isFolder);
  }

  private ignoresFromTop(path: string, isFolder: boolean): boolean {
    for (const folder of relativeAncestorsOf(path)) {
      const verdict = this.files.get(folder)?.ignores(folder ? relativeTo(folder, path) : path, isFolder);
      if (verdict !== undefined) return verdict;
    }
    return this.excludeFile?.ignores(path, isFolder) ?? false;
  }
}

// This file reads the ignore files of a device.
import { failedWith, FileError, isConnectionFailure } from '../../base/file-error';
import type { FileEngine } from '../../engines/file-engine';
import { ancestorsOf, joinPath } from '../../path/device-paths';
import { readWhole } from '../read';
import { ignoreFileNames, parseIgnoreRules, type IgnoreFile } from './ignore-rules';

const maxFileBytes = 4 * 1024 * 1024;

export class IgnoreFileReader {
  constructor(
    private readonly engine: FileEngine,
    /** `onProblem` is for a file that is there and cannot be read. It gets the path on the device. */
    private readonly onProblem: (path: string, explanation: string) => void,
  ) {}

  /** `at` is the folder's path on the device. */
  async inFolder(
    at: string,
    place: Pick<IgnoreFile, 'folder' | 'wayDown'>,
    names: readonly string[] = ignoreFileNames,
  ): Promise<IgnoreFile[]> {
    const files = names.map(async (name) => ({
      ...place,
      rank: ignoreFileNames.indexOf(name),
      rules: parseIgnoreRules(await this.read(joinPath(at, name))),
    }));
    return (await Promise.all(files)).filter(({ rules }) => rules.length > 0);
  }

  /** `above` gives the nearest file first. */
  async above(start: string): Promise<IgnoreFile[]> {
    const files = ancestorsOf(start).map((at) =>
      this.inFolder(at, { folder: '', wayDown: `${start.slice(joinPath(at, '').length)}/` }),
    );
    return (await Promise.all(files)).flat();
  }

  /**
   * `global` resolves to the file that Git's `core.excludesFile` names for the device's account, or else Git's
   * default.
   */
  async global(): Promise<IgnoreFile> {
    const { home } = this.engine.account;
    const configs = ['.gitconfig', '.config/git/config'].map((name) => this.read(joinPath(home, name)));
    const config = (await Promise.all(configs)).join('\n');
    const named =
      /^[ \t]*excludesfile[ \t]*=[ \t]*"?(.+?)"?[ \t\r]*$/im.exec(config)?.[1] ?? '~/.config/git/ignore';
    const path = /^([a-z]:)?\//i.test(named) ? named : joinPath(home, named.replace(/^~\//, ''));
    return { rank: ignoreFileNames.length, folder: '', rules: parseIgnoreRules(await this.read(path)) };
  }

  private async read(path: string): Promise<Buffer> {
    try {
      return (await readWhole(this.engine, path, maxFileBytes)).data;
    } catch (error) {
      if (isConnectionFailure(error)) throw error;
      if (!failedWith(error, 'notFound', 'notADirectory', 'isADirectory', 'specialFile', 'loop'))
        this.onProblem(path, FileError.from(error).explanation);
      return Buffer.alloc(0);
    }
  }
}

import { posix } from 'node:path';
import type { ArchiveAccess } from '../../../base/archive-access';
import { ConnectionError } from '../../connection-error';
import { isFolderStat } from '../archive/archive-stat';

export interface ShellProgram {
  readonly words: readonly string[];
  /** This takes the place of the container's PATH. */
  readonly searchPath?: string;
}

/** `/busybox` is that of distroless debug images, and `/system/bin` is Android's. */
const usualFolders = ['/bin', '/usr/bin', '/busybox', '/system/bin', '/'];
const shellCandidates = [['sh'], ['bash'], ['dash'], ['ash'], ['busybox', 'sh']] as const;

/**
 * `OtherShells` finds the shells that a container has besides an `sh` on its PATH. A stat costs less than a failed
 * exec.
 */
export class OtherShells {
  private readonly pathFolders: readonly string[];
  private found?: ShellProgram[];

  constructor(
    private readonly archive: Pick<ArchiveAccess, 'stat'>,
    environment: readonly string[] | null | undefined,
  ) {
    const path = environment?.findLast((each) => each.startsWith('PATH='))?.slice('PATH='.length);
    this.pathFolders = path ? path.split(':') : [];
  }

  /** The best comes first. */
  async list(): Promise<readonly ShellProgram[]> {
    return (this.found ??= await this.search());
  }

  private async search(): Promise<ShellProgram[]> {
    const candidates = [...new Set([...this.pathFolders, ...usualFolders])].filter((each) =>
      each.startsWith('/'),
    );
    const kinds = await Promise.all(candidates.map((folder) => this.kindOf(folder)));
    const folders = candidates.filter((_, at) => kinds[at]);
    // A shell's tools lie beside it.
    const searchPath = [...new Set([...this.pathFolders, ...folders.filter((each) => each !== '/')])].join(
      ':',
    );
    const programs = shellCandidates.flatMap(([name, ...rest]) =>
      folders.map(async (folder) => {
        const path = posix.join(folder, name);
        return (await this.kindOf(path)) === 'other' ? [{ words: [path, ...rest], searchPath }] : [];
      }),
    );
    return (await Promise.all(programs)).flat();
  }

  private async kindOf(path: string): Promise<'folder' | 'other' | undefined> {
    try {
      return isFolderStat(await this.archive.stat(path)) ? 'folder' : 'other';
    } catch (error) {
      if (error instanceof ConnectionError) throw error;
      return undefined;
    }
  }
}

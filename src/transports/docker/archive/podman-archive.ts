import { isUtf8 } from 'node:buffer';
import type { Readable } from 'node:stream';
import type { ArchiveStat } from '../../../base/archive-access';
import { codeOf } from '../../../base/error-details';
import { encodeName } from '../../../path/name-bytes';
import { fileError } from './archive-errors';
import { isLink } from './archive-stat';
import { ContainerArchive } from './container-archive';

/** Podman has Docker's archive routes, with other rules behind them. */
export class PodmanArchive extends ContainerArchive {
  override async stat(path: string): Promise<ArchiveStat> {
    return super.stat(path).catch((error: unknown) => {
      throw codeOf(error) === 'ENOENT' && isMisread(path) ? unreadablePath() : error;
    });
  }

  /** Asked for a link, Podman sends its target. */
  override async get(path: string): Promise<Readable> {
    if (isMisread(path) || (!path.endsWith('/') && isLink(await this.stat(path)))) throw unreadablePath();
    return super.get(path);
  }

  /** Its tars give every file to the container's user, and it describes some links as their targets. */
  override async put(_folder: string, tar: Readable): Promise<void> {
    tar.destroy();
    const advice = 'Change files while the container runs and has a shell.';
    throw fileError('EIO', `Without a shell, Podman cannot keep a file's owner and links. ${advice}`);
  }
}

/** Podman takes a path for a pattern, in UTF-8. */
function isMisread(path: string): boolean {
  return /[*?[\\]/.test(path) || !isUtf8(encodeName(path));
}

function unreadablePath(): Error {
  return fileError('EILSEQ', 'Podman cannot look this path up without a shell in a running container.');
}

import type Docker from 'dockerode';
import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import type { Readable } from 'node:stream';
import { encodeName } from '../../path/name-bytes';
import { ConnectionError, type ArchiveAccess, type ArchiveStat } from '../transport';
import { parseStat } from './archive-stat';
import type { EngineApi } from './engine-api';
import { EngineRefusal, explainFailure, isNotFound } from './engine-errors';
import { memoryFolderTest } from './memory-folders';

/** The engine gives causes only as text. */
const codesByAnswer: readonly (readonly [RegExp, string])[] = [
  [/read-only( file system)?$/i, 'EROFS'],
  [/no space left on device$/i, 'ENOSPC'],
  [/not a directory$/i, 'ENOTDIR'],
  [/too many links/i, 'ELOOP'],
  [/file name too long$/i, 'ENAMETOOLONG'],
  [/cannot overwrite directory/i, 'EISDIR'],
  [/cannot overwrite non-directory/i, 'ENOTDIR'],
  [/(permission denied|operation not permitted)$/i, 'EACCES'],
  [/device or resource busy$/i, 'EBUSY'],
];

export class ContainerGone extends ConnectionError {
  constructor() {
    super('lost', 'The container was removed.');
  }
}

export function fileError(code: string, message: string): Error {
  return Object.assign(new Error(message), { code });
}

/** One container's files through the engine's archive API. */
export class ContainerArchive implements ArchiveAccess {
  readonly readOnly = false;
  readonly user: string;
  readonly workingFolder: string;
  readonly isRunning: boolean;
  private readonly isInMemory?: (folder: string) => boolean;

  /** An image's reader needs no `details`. */
  constructor(
    private readonly api: EngineApi,
    private readonly containerId: string,
    details?: Docker.ContainerInspectInfo,
    user?: string,
  ) {
    this.user = user ?? details?.Config.User ?? '';
    this.workingFolder = details?.Config.WorkingDir || '/';
    this.isRunning = details?.State.Running === true && !details.State.Paused;
    this.isInMemory = details && memoryFolderTest(details);
  }

  async stat(path: string): Promise<ArchiveStat> {
    const response = await this.request('HEAD', path).catch(async (error: unknown) => {
      // An answer to HEAD has no text, so the cause comes from asking again with GET.
      if (error instanceof EngineRefusal && !isNotFound(error)) (await this.get(path)).destroy();
      throw await this.explain(error);
    });
    return parseStat(String(response.resume().headers['x-docker-container-path-stat']));
  }

  /**
   * Older engines replace a path's bytes that are not UTF-8 with U+FFFD on the way. They then send an
   * empty archive, or the file that has the altered name.
   */
  async get(path: string): Promise<Readable> {
    const altered = encodeName(path).toString();
    const isUtf8 = encodeName(path).equals(Buffer.from(altered));
    if (!isUtf8 && (await this.stat(altered).catch(() => undefined))) throw unreadableName();
    const tar = await this.request('GET', path).catch(async (error: unknown) => {
      throw await this.explain(error);
    });
    const first = await peekByte(tar).catch((error: unknown) => {
      throw explainFailure(error, this.api.address);
    });
    if (first) return tar;
    tar.destroy();
    throw isUtf8 ? fileError('EIO', 'The Docker engine cannot read this file.') : unreadableName();
  }

  async put(folder: string, tar: Readable): Promise<void> {
    let sourceError: Error | undefined;
    tar.once('error', (error) => (sourceError = error));
    try {
      if (this.isInMemory?.(folder)) {
        throw fileError(
          'EIO',
          "The folder is in the container's memory, which only a shell there can reach.",
        );
      }
      (await this.request('PUT', folder, tar)).resume();
    } catch (error) {
      tar.destroy();
      throw sourceError ?? (await this.explain(error));
    }
  }

  /** Goes under dockerode's own methods, which can send a path only as UTF-8. */
  private request(method: string, path: string, file?: Readable): Promise<IncomingMessage> {
    const escaped = encodeName(path).toString('hex').replace(/../g, '%$&');
    const options: Parameters<Docker['modem']['dial']>[0] = {
      method,
      path: `/containers/${this.containerId}/archive?path=${escaped}&`,
      options: { noOverwriteDirNonDir: true },
      file,
      isStream: true,
      statusCodes: { 200: true },
    };
    return this.api.call(
      (docker, link) =>
        new Promise((resolve, reject) => {
          docker.modem.dial(options, (error, result) => {
            if (error) return reject(error);
            const response = (result as IncomingMessage).on('error', () => {});
            // Otherwise a stalled download would fail with no more than "aborted".
            link.prependOnceListener('error', (cause) =>
              response.destroy(explainFailure(cause, this.api.address)),
            );
            resolve(response);
          });
        }),
    );
  }

  private async explain(error: unknown): Promise<unknown> {
    if (!(error instanceof EngineRefusal)) return error;
    if (!isNotFound(error)) {
      return fileError(codesByAnswer.find(([text]) => text.test(error.answer))?.[1] ?? 'EIO', error.answer);
    }
    // A missing container has the same status as a missing file.
    return this.api
      .call((docker) => docker.getContainer(this.containerId).inspect())
      .then(
        () => fileError('ENOENT', 'No such file or directory'),
        (cause: unknown) => (isNotFound(cause) ? new ContainerGone() : cause),
      );
  }
}

function unreadableName(): Error {
  return fileError(
    'EILSEQ',
    'The Docker engine cannot read a path that is not UTF-8. Start the container to open it.',
  );
}

/** A tar starts with a name, so a zero means that it is empty. */
async function peekByte(stream: Readable): Promise<number | undefined> {
  await once(stream, 'readable');
  const chunk = stream.read() as Buffer | null;
  if (chunk) stream.unshift(chunk);
  return chunk?.[0];
}

import { isUtf8 } from 'node:buffer';
import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import type { Readable } from 'node:stream';
import type { ArchiveAccess, ArchiveMount, ArchiveStat, Remapping } from '../../../base/archive-access';
import { encodeName } from '../../../path/name-bytes';
import type { DaemonApi } from '../api/daemon-api';
import { DaemonRefusal, explainDaemonFailure, isNotFound } from '../api/daemon-errors';
import type { ContainerDetails } from '../api/daemon-types';
import { ContainerGone, fileError, fileErrorOfAnswer } from './archive-errors';
import { parseStat } from './archive-stat';
import { mountsOf } from './container-mounts';
import { findRemapping } from './remapping';

/** `ContainerArchive` serves one container's files through the daemon's archive API. */
export class ContainerArchive implements ArchiveAccess {
  readonly readOnly = false;
  readonly user: string;
  readonly workingFolder: string;
  readonly isRunning: boolean;
  readonly mounts: readonly ArchiveMount[];

  constructor(
    private readonly api: DaemonApi,
    private readonly containerId: string,
    private readonly details?: ContainerDetails,
    user?: string,
  ) {
    this.user = user ?? details?.Config.User ?? '';
    this.workingFolder = details?.Config.WorkingDir || '/';
    this.isRunning = details?.State.Running === true && !details.State.Paused;
    this.mounts = details ? mountsOf(details) : [];
  }

  async stat(path: string): Promise<ArchiveStat> {
    const response = await this.request('HEAD', path).catch(async (error: unknown) => {
      // An answer to HEAD has no text, so the cause comes from asking again with GET.
      if (error instanceof DaemonRefusal) (await this.download(path)).destroy();
      throw await this.explain(error);
    });
    const header = response.resume().headers['x-docker-container-path-stat'];
    // Podman describes a dangling link, and answers 404 all the same.
    if (header) return parseStat(String(header));
    if (response.statusCode === 404) throw await this.explainAbsence();
    throw fileError('EIO', 'The Docker daemon did not describe this file.');
  }

  /**
   * Older daemons replace a path's bytes that are not UTF-8 with U+FFFD on the way. They then send an empty
   * archive, or the file that has the altered name.
   */
  async get(path: string): Promise<Readable> {
    const bytes = encodeName(path);
    if (!isUtf8(bytes) && (await this.stat(bytes.toString()).catch(() => undefined))) throw unreadableName();
    const tar = await this.download(path);
    const first = await peekByte(tar).catch((error: unknown) => {
      throw explainDaemonFailure(error, this.api.address);
    });
    if (first) return tar;
    tar.destroy();
    throw isUtf8(bytes) ? fileError('EIO', 'The Docker daemon cannot read this file.') : unreadableName();
  }

  async put(folder: string, tar: Readable): Promise<void> {
    let sourceError: Error | undefined;
    tar.once('error', (error) => (sourceError = error));
    try {
      (await this.request('PUT', folder, tar)).resume();
    } catch (error) {
      tar.destroy();
      throw sourceError ?? (await this.explain(error));
    }
  }

  async findRemapping(): Promise<Remapping | undefined> {
    const { Image, HostConfig } = this.details ?? (await this.api.inspectContainer(this.containerId));
    return findRemapping(this.api, {
      imageId: Image,
      seesHostIds: HostConfig.UsernsMode === 'host',
      open: (id) => new ContainerArchive(this.api, id),
    });
  }

  private download(path: string): Promise<IncomingMessage> {
    return this.request('GET', path).catch(async (error: unknown) => {
      throw await this.explain(error);
    });
  }

  private request(method: 'GET' | 'HEAD' | 'PUT', path: string, tar?: Readable): Promise<IncomingMessage> {
    const escaped = encodeName(path).toString('hex').replace(/../g, '%$&');
    const request = {
      method,
      path: `/containers/${this.containerId}/archive?path=${escaped}&noOverwriteDirNonDir=true`,
      tar,
      expectedFailure: method === 'HEAD' ? 404 : undefined,
    };
    return this.api.request(request, (response) => response);
  }

  private async explain(error: unknown): Promise<unknown> {
    if (!(error instanceof DaemonRefusal)) return error;
    return isNotFound(error) ? this.explainAbsence() : fileErrorOfAnswer(error.answer);
  }

  /** A missing container has the same status as a missing file. */
  private explainAbsence(): Promise<unknown> {
    return this.api.inspectContainer(this.containerId).then(
      () => fileError('ENOENT', 'No such file or directory'),
      (cause: unknown) => (isNotFound(cause) ? new ContainerGone() : cause),
    );
  }
}

function unreadableName(): Error {
  return fileError(
    'EILSEQ',
    'The Docker daemon cannot read a path that is not UTF-8. Start the container to open it.',
  );
}

/** A tar starts with a name, so a zero means that it is empty. */
async function peekByte(stream: Readable): Promise<number | undefined> {
  await once(stream, 'readable');
  const chunk = stream.read() as Buffer | null;
  if (chunk) stream.unshift(chunk);
  return chunk?.[0];
}

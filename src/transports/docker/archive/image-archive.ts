import type { Readable } from 'node:stream';
import type { ArchiveAccess, ArchiveStat, Remapping } from '../../../base/archive-access';
import { clock } from '../../../base/clock';
import type { ConnectionError } from '../../connection-error';
import type { DaemonApi } from '../api/daemon-api';
import type { ProgramConfig } from '../api/daemon-types';
import { ContainerGone, fileError } from './archive-errors';
import { openArchive } from './open-archive';
import { createReader, removeReader } from './reader-containers';
import { findRemapping } from './remapping';

/** This is long enough to span one burst of requests from the explorer. */
const idleMs = 1500;

/** `ImageArchive` is an image's files, read from a container that exists only while it is needed. */
export class ImageArchive implements ArchiveAccess {
  readonly readOnly = true;
  readonly isRunning = false;
  readonly mounts = [];
  readonly user: string;
  readonly workingFolder: string;
  private reader?: Promise<string>;
  private users = 0;
  private idleTimer?: NodeJS.Timeout;
  private readonly downloads = new Set<Readable>();
  private closedBy?: ConnectionError;

  constructor(
    private readonly api: DaemonApi,
    private readonly imageId: string,
    config: ProgramConfig | null,
  ) {
    this.user = config?.User ?? '';
    this.workingFolder = config?.WorkingDir || '/';
  }

  stat(path: string): Promise<ArchiveStat> {
    return this.withReader((archive) => archive.stat(path));
  }

  get(path: string): Promise<Readable> {
    return this.withReader(async (archive) => {
      const download = await archive.get(path);
      this.users++;
      this.downloads.add(download);
      download.once('close', () => {
        this.downloads.delete(download);
        this.release();
      });
      if (this.closedBy) download.destroy(this.closedBy);
      return download;
    });
  }

  async put(_folder: string, tar: Readable): Promise<void> {
    tar.destroy();
    throw fileError('EROFS', 'An image is read-only. Run a container from it to change files.');
  }

  findRemapping(): Promise<Remapping | undefined> {
    const { api, imageId } = this;
    return findRemapping(api, { imageId, seesHostIds: false, open: (id) => openArchive(api, id) });
  }

  close(cause: ConnectionError): void {
    this.closedBy = cause;
    for (const download of this.downloads) download.destroy(cause);
    this.dropReader();
  }

  private async withReader<T>(use: (archive: ArchiveAccess) => Promise<T>): Promise<T> {
    clock.clearTimeout(this.idleTimer);
    this.users++;
    try {
      return await this.attempt(use).catch((error: unknown) => {
        // `docker container prune` takes readers too.
        if (error instanceof ContainerGone) return this.attempt(use);
        throw error;
      });
    } finally {
      this.release();
    }
  }

  private async attempt<T>(use: (archive: ArchiveAccess) => Promise<T>): Promise<T> {
    if (this.closedBy) throw this.closedBy;
    const reader = (this.reader ??= createReader(this.api, this.imageId));
    let id: string | undefined;
    try {
      id = await reader;
      return await use(openArchive(this.api, id));
    } catch (error) {
      if (this.reader === reader && (!id || error instanceof ContainerGone)) this.reader = undefined;
      throw error;
    }
  }

  private release(): void {
    if (--this.users === 0 && this.reader) this.idleTimer = clock.setTimeout(() => this.dropReader(), idleMs);
  }

  private dropReader(): void {
    clock.clearTimeout(this.idleTimer);
    const removal = this.reader?.then((id) => removeReader(this.api, id));
    this.reader = undefined;
    if (removal) this.api.runInBackground("remove an image's container", removal);
  }
}

import pLimit from 'p-limit';
import { failedWith, FileError, unlessMissing } from '../base/file-error';
import { KeyedMutex } from '../base/keyed-mutex';
import { sizeText } from '../base/words';
import { joinPath, parentOf } from '../path/device-paths';
import type { FileEngine } from './file-engine';
import type { FileHandle, OpenOptions } from './file-handle';
import type { Entry, FileInfo } from './file-info';
import type { OptionalMethods } from './optional';

const statsAtOnce = 64;

/** VS Code's `workspace.fs` for one authority. Each method fails with a FileError. */
export interface WorkspaceFs {
  stat(path: string): Promise<FileInfo>;
  readDirectory(path: string): Promise<string[]>;
  readFile(path: string): Promise<Uint8Array>;
  writeFile(path: string, content: Uint8Array): Promise<void>;
  createDirectory(path: string): Promise<void>;
  delete(path: string): Promise<void>;
  /** Fails if `to` exists. */
  rename(from: string, to: string): Promise<void>;
}

/**
 * `WorkspaceEngine` serves the files that only VS Code can reach, such as those of a WSL, Dev Container or
 * Remote-SSH window while the extension runs on the desktop. `workspace.fs` moves whole files, and knows nothing of
 * modes, of setting times, or of link targets.
 */
export class WorkspaceEngine implements FileEngine {
  readonly name = 'workspace';
  readonly caseSensitive = true;
  readonly lacksModes = true;
  readonly hidesModes = true;
  readonly savesInPlace = true;
  readonly account = { home: '/' };
  readonly optional: Partial<OptionalMethods> = {
    canonicalFolder: async (path) => path,
    syncFolder: async () => undefined,
  };
  private readonly renames = new KeyedMutex();

  constructor(
    private readonly fs: WorkspaceFs,
    private readonly maxFileBytes: () => number,
  ) {}

  info(path: string): Promise<FileInfo> {
    return this.fs.stat(path);
  }

  async entryList(path: string): Promise<Entry[]> {
    const listed = await this.fs.readDirectory(path);
    // A name that is not UTF-8 is listed and cannot be looked at, and must still be reported.
    const unknown = (): FileInfo => ({ type: 'unknown', size: 0, mode: 0, modified: 0 });
    return pLimit(statsAtOnce).map(listed, async (name) => ({
      ...(await this.info(joinPath(path, name)).catch((error: unknown) => {
        if (failedWith(error, 'unreachable')) throw error;
        return unknown();
      })),
      name,
    }));
  }

  async open(path: string, { access, create, truncate, bulkBytes = 0 }: OpenOptions): Promise<FileHandle> {
    this.checkSize(bulkBytes);
    if (access === 'read') return this.handleOf(path, await this.fs.readFile(path));
    if (create === 'new') await this.checkFree(path);
    else if (!truncate) throw new FileError('unsupported', 'VS Code writes only whole files');
    return this.handleOf(path, undefined);
  }

  async mkdir(path: string): Promise<void> {
    await this.checkFree(path);
    await this.fs.createDirectory(path);
  }

  /** Some providers delete a folder's content without being asked to. */
  async rmdir(path: string): Promise<void> {
    const [child] = await this.fs.readDirectory(path);
    if (child) throw new FileError('notEmpty');
    await this.fs.delete(path);
  }

  async remove(path: string): Promise<void> {
    if ((await this.info(path)).type === 'directory') throw new FileError('isADirectory');
    await this.fs.delete(path);
  }

  /** Renames run one at a time in each folder, since the disk behind it may take two names for one. */
  rename(from: string, to: string): Promise<void> {
    return this.renames.run(parentOf(to), () => this.fs.rename(from, to));
  }

  /** VS Code deletes the target first. */
  renameOverwrite = unsupported('VS Code cannot replace a file in one step');
  link = unsupported('VS Code cannot make a symbolic link there');
  readLink = unsupported('It is a symbolic link, and VS Code does not tell where it leads');
  setPermissions = unsupported('VS Code cannot set permissions there');
  setFileTime = unsupported('VS Code cannot set times there');

  close(): void {}

  /** A file that is read has its `content`. One that is written is gathered, and stored when that is first needed. */
  private handleOf(path: string, content: Uint8Array | undefined): FileHandle {
    const inOrder = pLimit(1);
    const chunks: Uint8Array[] = [];
    let size = 0;
    let isStored = content !== undefined;
    const store = async (): Promise<void> => {
      if (isStored) return;
      isStored = true;
      await this.fs.writeFile(path, Buffer.concat(chunks));
    };
    return {
      read: async (offset, length) => Buffer.from(content?.subarray(offset, offset + length) ?? []),
      write: (offset, data) =>
        inOrder(() => {
          if (content || offset !== size)
            throw new FileError('unsupported', 'VS Code writes only whole files');
          this.checkSize((size += data.length));
          chunks.push(new Uint8Array(data));
          isStored = false;
        }),
      info: () => inOrder(() => store().then(() => this.info(path))),
      sync: () => inOrder(store),
      close: () => inOrder(store),
      resize: unsupported('VS Code writes only whole files'),
      setOwner: unsupported('VS Code cannot set an owner there'),
      setPermissions: this.setPermissions,
      setFileTime: this.setFileTime,
    };
  }

  /** VS Code would make the missing parent folders, and write over a file. */
  private async checkFree(path: string): Promise<void> {
    const [existing] = await Promise.all([unlessMissing(this.info(path)), this.info(parentOf(path))]);
    if (existing) throw new FileError('exists');
  }

  private checkSize(bytes: number): void {
    const limit = this.maxFileBytes();
    if (bytes <= limit) return;
    throw new FileError(
      'tooLarge',
      `VS Code passes this window's files only whole, and it is larger than ${sizeText(limit)} (the setting devicefs.maxFileSizeMB)`,
    );
  }
}

function unsupported(explanation: string): () => Promise<never> {
  return () => Promise.reject(new FileError('unsupported', explanation));
}

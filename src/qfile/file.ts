import { ignore } from '../base/async';
import { clock } from '../base/clock';
import type { Operation } from '../base/error-kinds';
import { FileError, unless } from '../base/file-error';
import type { Devices } from '../devices/devices';
import { requireRegularFile, type FileInfo } from '../engines/file-info';
import type { FilePath } from '../path/file-path';
import { toFilePath, type PathLike } from '../path/path-like';
import { setMode, setTimes } from '../files/attributes';
import { copy } from '../copy/copy';
import { move } from '../copy/move';
import { canonicalPath, createLink, symLinkTarget } from '../files/links';
import { exists, ownedInfo, targetInfo } from '../files/queries';
import { moveToTrash, type SystemTrash } from '../trash/move-to-trash';
import { byteCount } from './bytes';
import { FileDevice } from './file-device';
import { FileOwner, FileTime, modeOfPermissions, OpenMode, permissionsOfMode } from './flags';
import { OpenFile } from './open-file';

/** The fields are in the order of FileTime's values. */
const timeFields = ['accessed', 'created', 'changed', 'modified'] as const;

/** `NamedFile` is QFile. It adds the operations on a file's name to those on its content. */
export class NamedFile extends FileDevice {
  /** `nextPath` is a new name that takes effect after the pending calls, which use the old one. */
  private nextPath: FilePath | undefined;

  constructor(
    devices: Devices,
    path: PathLike,
    private readonly systemTrash?: SystemTrash,
  ) {
    super(devices, toFilePath(path));
  }

  filePath(): FilePath {
    return this.nextPath ?? this.path;
  }

  fileName(): string {
    return this.filePath().toString();
  }

  setFileName(path: PathLike): void {
    if (this.opened) throw new FileError('busy', 'The name of an open file cannot be set');
    const next = toFilePath(path);
    if (!this.hasCallUnderWay) return void (this.path = next);
    this.nextPath = next;
    const takeName = async (): Promise<void> => {
      this.path = next;
      if (this.nextPath === next) this.nextPath = undefined;
      // An earlier call may have opened the old file meanwhile.
      await this.closeNow();
    };
    this.inOrder('open', takeName).catch(ignore);
  }

  exists(): Promise<boolean> {
    return this.inOrder('look up', () => exists(this.devices, this.path));
  }

  size(): Promise<number> {
    return this.inOrder('look up', async () => this.opened?.size() ?? (await this.info()).size);
  }

  resize(size: number): Promise<void> {
    return this.inOrder('resize', async () => {
      if (this.opened) return this.opened.resize(byteCount(size));
      const file = await OpenFile.open(this.devices, this.path, OpenMode.Append | OpenMode.ExistingOnly);
      try {
        await file.resize(byteCount(size));
      } finally {
        await file.close();
      }
    });
  }

  permissions(): Promise<number> {
    return this.inOrder('look up', async () => permissionsOfMode((await this.info()).mode));
  }

  /** Qt's flags cannot name the setgid and sticky bits, so a folder keeps those. */
  setPermissions(permissions: number): Promise<void> {
    return this.inOrder('change the permissions of', async () => {
      const { type, mode } = await this.info();
      const kept = type === 'directory' ? mode & 0o7000 : 0;
      await setMode(this.devices, this.path, kept | modeOfPermissions(permissions));
    });
  }

  fileTime(which: number = FileTime.ModificationTime): Promise<Date | undefined> {
    return this.inOrder('look up', async () => {
      const field = timeFields[which];
      const time = field && (await this.info())[field];
      return time === undefined ? undefined : new Date(time);
    });
  }

  setFileTime(time: Date, which: number = FileTime.ModificationTime): Promise<void> {
    return this.inOrder('change the times of', async () => {
      const field = timeFields[which];
      if (field !== 'accessed' && field !== 'modified')
        throw new FileError('unsupported', 'Only the access and modification times can be set');
      if (Number.isNaN(Number(time))) throw new FileError('invalid', 'That is not a date');
      await this.opened?.flush();
      await setTimes(this.devices, this.path, { [field]: Number(time) });
    });
  }

  owner(which: number = FileOwner.OwnerUser): Promise<string | undefined> {
    const field = which === FileOwner.OwnerGroup ? 'group' : 'user';
    return this.inOrder('look up', async () => (await ownedInfo(this.devices, this.path))[field]);
  }

  ownerId(which: number = FileOwner.OwnerUser): Promise<number | undefined> {
    return this.inOrder(
      'look up',
      async () => (await this.info())[which === FileOwner.OwnerGroup ? 'gid' : 'uid'],
    );
  }

  symLinkTarget(): Promise<FilePath> {
    return this.inOrder('look up', () => symLinkTarget(this.devices, this.path));
  }

  link(linkName: PathLike): Promise<void> {
    return this.inOrder('link', async () => {
      const link = this.beside(linkName);
      const [target, devicePath] = await Promise.all([
        this.devices.resolve(this.path),
        this.devices.resolve(link),
      ]);
      if (target.device !== devicePath.device)
        throw new FileError('crossDevice', 'A link cannot lead to another device');
      await createLink(this.devices, link, target.path);
    });
  }

  /** `copy` copies what a link leads to, with its permissions and a new date. */
  copy(newName: PathLike): Promise<void> {
    return this.afterClosing('copy', async () => {
      const to = this.beside(newName);
      const [source, info] = await Promise.all([canonicalPath(this.devices, this.path), this.info()]);
      requireRegularFile(info);
      await copy(this.devices, source, to, { overwrite: false });
      await unless(setTimes(this.devices, to, { modified: clock.date() }), 'permission', 'unsupported');
    });
  }

  rename(newName: PathLike): Promise<void> {
    return this.afterClosing('move', async () => {
      const to = this.beside(newName);
      await move(this.devices, this.path, to, { overwrite: false });
      this.path = to;
    });
  }

  remove(): Promise<void> {
    return this.afterClosing('delete', async () => {
      await this.devices.mutate('delete', this.path, ({ engine, path }) => engine.remove(path));
      this.devices.announce({ type: 'deleted', path: this.path });
    });
  }

  moveToTrash(): Promise<FilePath> {
    return this.afterClosing('trash', async () => {
      const item = await moveToTrash(this.devices, this.path, this.systemTrash);
      return (this.path = item?.pathInTrash ?? this.path.clear());
    });
  }

  private afterClosing<T>(operation: Operation, job: () => Promise<T>): Promise<T> {
    return this.inOrder(operation, () => this.closeNow().then(job));
  }

  private async info(): Promise<FileInfo> {
    await this.opened?.flush();
    return targetInfo(this.devices, this.path);
  }

  /** A relative name means one in this file's folder, and not in this computer's working folder. */
  private beside(name: PathLike): FilePath {
    const path = toFilePath(name);
    return path.isLocal() && path.isRelativePath() ? this.path.parentDir().pathAppended(path.path) : path;
  }
}

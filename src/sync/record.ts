// This file keeps what a deployment has sent, on this computer. That tells a change on the device from an old version.
import { createHash } from 'node:crypto';
import { mkdir, readFile, rename, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { isSameDevice, type DeviceIdentity } from '../base/device-identity';
import { errorFromNode } from '../base/errno';
import { FileError, unlessMissing } from '../base/file-error';
import type { FileInfo } from '../engines/file-info';
import { temporaryName } from '../engines/temporary-names';
import { foldedPath } from '../path/device-paths';

const formatVersion = 1;
/** An edit this soon after the one before may leave the file's times as they are. FAT counts in steps of two seconds. */
const settlingMs = { fine: 50, coarse: 2000 };

/** A Sent is one file or link. This is a stored format. */
export interface Sent {
  /** This is the digest of what the device last got from us, or had in common with us. */
  digest?: string;
  size?: number;
  /** This is the digest of content whose arrival is not known, as after a lost connection. It counts as ours too. */
  pending?: string;
  /** The device had this content without our sending it. It may be replaced, but is not ours to delete. */
  wasThere?: true;
  /** While each side still has this fingerprint, it holds `digest` and need not be read. */
  local?: string;
  remote?: string;
}

export function fingerprintOf({ size, modified, changed, id }: FileInfo): string {
  return [size, modified, changed, id].join();
}

/** `settledFingerprint` gives none while an edit after `seenAt` could leave it as it is. */
export function settledFingerprint(info: FileInfo, seenAt: number): string | undefined {
  const last = info.changed ?? info.modified;
  const isSettled = seenAt - last > (last % 1000 === 0 ? settlingMs.coarse : settlingMs.fine);
  return isSettled ? fingerprintOf(info) : undefined;
}

/** SFTP shows only the time that a transfer has set, in seconds. An edit on the device in that second would not show. */
export function deviceFingerprint(info: FileInfo, seenAt: number): string | undefined {
  const isRecent = info.changed === undefined && Math.abs(seenAt - info.modified) <= settlingMs.coarse;
  return isRecent ? undefined : fingerprintOf(info);
}

export class DeployRecord {
  private isChanged = false;

  private constructor(
    private readonly file: string,
    private readonly ends: { from: string; to: string; identity?: DeviceIdentity },
    /** The keys are the paths below the two folders. */
    readonly files: Map<string, Sent>,
    /** The whole folder has not been deployed yet, though single files may have been. */
    public isFirst: boolean,
  ) {}

  /**
   * Each device that `to` has led to has a record of its own, and the first to come takes over one that names none.
   * A damaged record counts as none. That loses nothing, since a file that differs is then a conflict.
   */
  static async load(
    folder: string,
    from: string,
    to: string,
    identity?: DeviceIdentity,
    place = 1,
  ): Promise<DeployRecord> {
    const name = createHash('sha256').update(`${from}\0${to}`).digest('hex').slice(0, 32);
    const file = join(folder, `${name}${place > 1 ? `-${place}` : ''}.json`);
    const text = await unlessMissing(readFile(file, 'utf8').catch(rethrowFromNode));
    const stored = parse(text ?? '');
    if (typeof stored?.version === 'number' && stored.version > formatVersion)
      throw new FileError(
        'unsupported',
        'A later version of Device FS has deployed this folder. Update the extension',
      );
    if (!isSameDevice(stored?.identity, identity))
      return DeployRecord.load(folder, from, to, identity, place + 1);
    const files = Array.isArray(stored?.files) ? stored.files.filter(isEntry) : undefined;
    const record = new DeployRecord(
      file,
      { from, to, identity: stored?.identity ?? identity },
      new Map(files),
      stored?.isFirst !== false,
    );
    record.isChanged = !!files && !!identity && !stored?.identity;
    return record;
  }

  set(path: string, sent: Sent | undefined): void {
    if (sent) this.files.set(path, sent);
    else this.files.delete(path);
    this.isChanged = true;
  }

  /** `respell` files under each of these paths what was sent in another letter case. */
  respell(paths: readonly string[]): void {
    const byFolded = new Map(paths.map((path) => [foldedPath(path), path]));
    for (const [path, sent] of paths.length > 0 ? [...this.files] : []) {
      const now = byFolded.get(foldedPath(path));
      if (now === undefined || now === path) continue;
      if (sent.digest && !this.files.get(now)?.digest) this.set(now, sent);
      this.set(path, undefined);
    }
  }

  noteWholeDeployment(): void {
    this.isChanged ||= this.isFirst;
    this.isFirst = false;
  }

  async save(): Promise<void> {
    if (!this.isChanged) return;
    const temporary = join(dirname(this.file), temporaryName());
    const text = JSON.stringify({
      version: formatVersion,
      ...this.ends,
      isFirst: this.isFirst,
      files: [...this.files],
    });
    await mkdir(dirname(this.file), { recursive: true })
      .then(() => writeFile(temporary, text))
      .then(() => rename(temporary, this.file))
      .catch((error: unknown) => {
        throw errorFromNode(error).adding('This computer could not record what was deployed');
      });
    this.isChanged = false;
  }
}

function parse(
  text: string,
): { version?: unknown; identity?: DeviceIdentity; isFirst?: unknown; files?: unknown } | undefined {
  try {
    return JSON.parse(text) as object;
  } catch {
    return undefined;
  }
}

/** A path decides what may be deleted, so one that leads out of the folder is dropped. */
function isEntry(entry: unknown): entry is [string, Sent] {
  const [path, sent] = Array.isArray(entry) ? (entry as unknown[]) : [];
  return (
    typeof path === 'string' && !/(^|\/)\.{0,2}(\/|$)/.test(path) && typeof sent === 'object' && sent !== null
  );
}

function rethrowFromNode(error: unknown): never {
  throw errorFromNode(error);
}

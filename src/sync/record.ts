// This file keeps what the two sides of a deployment last had in common, on this computer. That tells an edit from an old
// version. The local folder is always called local and the other one the device, whichever way files go.
import { join } from 'node:path';
import { isSameDevice, type DeviceIdentity } from '../base/device-identity';
import { FileError } from '../base/file-error';
import { StoredJson } from '../base/stored-json';
import type { FileInfo } from '../engines/file-info';
import type { Base } from './reconcile';

const formatVersion = 1;
/** An edit this soon after the one before may leave the file's times as they are. FAT counts in steps of two seconds. */
const settlingMs = { fine: 50, coarse: 2000 };
const most = { pending: 4, earlier: 6 };

/** One file, link or folder. This is a stored format. A folder has only modes. */
export interface Synced {
  /** The digest of what both sides had last. */
  readonly digest?: string;
  readonly size?: number;
  /** The digests of content whose arrival is not known, as after a lost connection. They are no edit of the device's. */
  readonly pending?: readonly string[];
  /** The first digest that the device had, and the latest ones before `digest`. */
  readonly earlier?: readonly string[];
  /** The device has been made anew since, so one of `earlier` there comes from its image and is no edit. */
  readonly isRenewed?: true;
  /** The device had this content without our sending it. It may be replaced, but is not ours to delete. */
  readonly wasThere?: true;
  /** While each side still has this fingerprint, it holds `digest` and need not be read. */
  readonly local?: string;
  readonly remote?: string;
  /** An edit before this time, by this computer's clock, may have left `remote` as it is. */
  readonly settlesAt?: number;
  /** The modes from which a change of each side's is counted. */
  readonly mode?: number;
  readonly deviceMode?: number;
}

interface Heading {
  readonly from: string;
  readonly to: string;
  readonly identity?: DeviceIdentity;
  readonly instance?: string;
}

type Stored = Partial<Heading> & { version?: unknown; isFirst?: unknown; files?: unknown };

export function fingerprintOf({ size, modified, changed, id }: FileInfo): string {
  return [size, modified, changed, id].join();
}

/** Gives none while an edit after `seenAt` could leave it as it is. It is for a file whose times are by our clock. */
export function settledFingerprint(info: FileInfo, seenAt: number): string | undefined {
  const last = info.changed ?? info.modified;
  const isSettled = seenAt - last > (last % 1000 === 0 ? settlingMs.coarse : settlingMs.fine);
  return isSettled ? fingerprintOf(info) : undefined;
}

/** What is recorded of a device's file that has been written at `now`. */
export function writtenFingerprint(info: FileInfo, now: number): Pick<Synced, 'remote' | 'settlesAt'> {
  return {
    remote: fingerprintOf(info),
    settlesAt: info.modified % 1000 === 0 ? now + settlingMs.coarse : undefined,
  };
}

export function baseOf(synced: Synced | undefined, source: 'local' | 'device'): Base | undefined {
  if (!synced) return undefined;
  const { digest, pending = [], earlier = [], isRenewed, wasThere, mode, deviceMode } = synced;
  const local = digest === undefined ? [] : [digest];
  const device = [...local, ...pending, ...(isRenewed ? earlier : [])];
  const isDeletable = !wasThere && device.length > 0;
  return source === 'local'
    ? { source: local, target: device, mode, isDeletable }
    : { source: device, target: local, mode: deviceMode, isDeletable };
}

/** The entry once `digest` is on its way to a device that has `found`. */
export function withPending(synced: Synced | undefined, digest: string, found: string | undefined): Synced {
  const known = found !== undefined && synced?.pending?.includes(found) ? withDigest(synced, found) : synced;
  const pending = [...(known?.pending ?? []).filter((one) => one !== digest), digest].slice(-most.pending);
  return { ...known, pending, earlier: withEarlier(known, found === known?.digest ? undefined : found) };
}

/** The entry once both sides have `digest`. It has no fingerprints yet. */
export function withDigest(synced: Synced | undefined, digest: string): Synced {
  const { pending = [], mode, deviceMode } = synced ?? {};
  // What was sent after this content may still be on its way.
  const later = pending.includes(digest) ? pending.slice(pending.indexOf(digest) + 1) : [];
  const earlier = withEarlier(synced, synced?.digest === digest ? undefined : synced?.digest);
  return { digest, pending: later.length > 0 ? later : undefined, earlier, mode, deviceMode };
}

function withEarlier(synced: Synced | undefined, digest: string | undefined): readonly string[] | undefined {
  if (digest === undefined || synced?.earlier?.includes(digest)) return synced?.earlier;
  const all = [...(synced?.earlier ?? []), digest];
  return all.length > most.earlier ? all.toSpliced(1, 1) : all;
}

export class SyncRecord {
  private isChanged = false;

  private constructor(
    private readonly file: StoredJson<Stored>,
    private readonly heading: Heading,
    /** The keys are the paths below the two folders. */
    readonly files: Map<string, Synced>,
    /** The whole folder has not been deployed yet, though single files may have been. */
    public isFirst: boolean,
  ) {}

  /**
   * Each device that `to` has led to has a record of its own, and the first to come takes over one that names none.
   * A damaged record counts as none. That loses nothing, since a file that differs is then a conflict.
   */
  static async load(folder: string, name: string, heading: Heading, place = 1): Promise<SyncRecord> {
    const file = new StoredJson<Stored>(join(folder, `${name}${place > 1 ? `-${place}` : ''}.json`));
    const stored = await file.read();
    if (typeof stored?.version === 'number' && stored.version > formatVersion)
      throw new FileError(
        'unsupported',
        'A later version of Device FS has deployed this folder. Update the extension',
      );
    if (!isSameDevice(stored?.identity, heading.identity))
      return SyncRecord.load(folder, name, heading, place + 1);
    const entries = Array.isArray(stored?.files) ? stored.files.filter(isEntry) : [];
    const { identity = heading.identity, instance = heading.instance } = stored ?? {};
    const isRenewed = heading.instance !== undefined && heading.instance !== instance;
    const files = new Map(entries.map(([path, synced]) => [path, upToDate(synced, isRenewed)]));
    const now = { ...heading, identity, instance: heading.instance ?? instance };
    const record = new SyncRecord(file, now, files, stored?.isFirst !== false);
    record.isChanged =
      files.size > 0 && (now.identity !== stored?.identity || now.instance !== stored?.instance);
    return record;
  }

  set(path: string, synced: Synced | undefined): void {
    if (synced) this.files.set(path, synced);
    else this.files.delete(path);
    this.isChanged = true;
  }

  noteWholeDeployment(): void {
    this.isChanged ||= this.isFirst;
    this.isFirst = false;
  }

  async save(): Promise<void> {
    if (!this.isChanged) return;
    this.isChanged = false;
    const stored = { version: formatVersion, ...this.heading, isFirst: this.isFirst, files: [...this.files] };
    await this.file.write(stored).catch((error: unknown) => {
      this.isChanged = true;
      throw FileError.from(error).adding('This computer could not record what was deployed');
    });
  }
}

/** 0.2.0 stored one pending digest, and no list. */
function upToDate(synced: Synced, isRenewed: boolean): Synced {
  const listed = typeof synced.pending === 'string' ? { ...synced, pending: [synced.pending] } : synced;
  return isRenewed ? { ...listed, isRenewed, remote: undefined } : listed;
}

/** A path decides what may be deleted, so one that leads out of the folder is dropped. */
function isEntry(entry: unknown): entry is [string, Synced] {
  const [path, synced] = Array.isArray(entry) ? (entry as unknown[]) : [];
  return (
    typeof path === 'string' &&
    !/(^|\/)\.{0,2}(\/|$)/.test(path) &&
    typeof synced === 'object' &&
    synced !== null
  );
}

// This file decides the mode, owner and times that a copy gets. It is created with its mode, so that a server that
// forbids changing one still gives the right result, and so that the destination's umask, default ACL and setgid
// bit apply.
import { settleAll, succeeded } from '../../base/async';
import { FileError, unless, unlessDeviceError } from '../../base/file-error';
import { levelledMode, singlesOutGroup } from '../../engines/acls';
import type { FileEngine } from '../../engines/file-engine';
import type { FileHandle, FileTimes } from '../../engines/file-handle';
import type { FileInfo } from '../../engines/file-info';
import { modeForContent } from '../../files/private-keys';

const [setuid, setgid] = [0o4000, 0o2000];
const ownerWrites = 0o200;
export const usualUmask = 0o022;

/** A copy, by its handle or by its path. */
type Copy = Pick<FileHandle, 'info' | 'setOwner'>;

export interface MetadataRules {
  /**
   * As with `cp -r`, a copy inherits the group, default ACL and umask of its folder. Otherwise it keeps all that it
   * can of the original.
   */
  readonly inherits: boolean;
  /** Owners mean the same at both ends. */
  readonly isOneDevice: boolean;
  /** The source has no modes to keep, so a copy gets the mode of any new entry there, unless it is a private key. */
  readonly usesDefaultModes: boolean;
  /** A copy has the time at which it was written, as a saved file has, and not its original's. */
  readonly takesPresentTime?: boolean;
}

/**
 * `defaultMode` returns what programs ask for when they create an entry, before the umask or a default ACL applies.
 */
function defaultMode({ type }: FileInfo): number {
  return type === 'directory' ? 0o777 : 0o666;
}

/** `Metadata` serves one tree, in which every folder passes on the same group and default ACL. */
export class Metadata {
  /** `created` holds, by type and mode, what the first such copy was like when it had just been created. */
  private readonly created = new Map<string, Promise<FileInfo>>();

  constructor(private readonly rules: MetadataRules) {}

  /** Whether a file's mode depends on its content, of which the first chunk is enough. */
  get needsContent(): boolean {
    return this.rules.usesDefaultModes;
  }

  /** The owner must be able to fill it. A group that is to be kept gets its rights only once the copy has it. */
  modeToCreate(original: FileInfo, content?: Uint8Array): number {
    if (this.rules.usesDefaultModes) return modeForContent(content) ?? defaultMode(original);
    const mode = this.keepsGroups ? levelledMode(original.mode) : original.mode;
    return (mode & 0o777) | (original.type === 'directory' ? 0o700 : 0o600);
  }

  /** A group whose rights differ from those of others is kept, or else loses those rights. */
  get keepsGroups(): boolean {
    return this.rules.isOneDevice;
  }

  /** Whether the copy is complete without a change of its owner or group. */
  needsOnlyMode(original: FileInfo): boolean {
    return !this.keepsOwners && !(this.keepsGroups && singlesOutGroup(original.mode));
  }

  timesOf({ modified, accessed = modified }: FileInfo): FileTimes | undefined {
    return this.rules.takesPresentTime ? undefined : { modified, accessed };
  }

  async keepTimes(copy: Pick<FileHandle, 'setFileTime'>, original: FileInfo): Promise<void> {
    const times = this.timesOf(original);
    if (times) await ifPossible(copy.setFileTime(times));
  }

  /** `modeUnder` returns the final mode of a copy in a folder that passes on nothing but the device's umask. */
  modeUnder(umask: number, original: FileInfo, content: Uint8Array | undefined): number {
    const given = this.modeToCreate(original, content) & ~umask;
    if (this.rules.usesDefaultModes) return given;
    return this.rules.inherits ? this.inheritedMode(original, given) : original.mode;
  }

  /** Resolves to the mode that is to be set on the copy, if any. */
  async finalMode(copy: Copy, original: FileInfo): Promise<number | undefined> {
    let mode = await this.modeOf(original, () => copy.info());
    if (mode === undefined) return undefined;
    if (this.keepsGroups && singlesOutGroup(mode) && !(await keepGroup(copy, original)))
      mode = levelledMode(mode);
    if (original.type === 'directory' || !(mode & (setuid | setgid))) return mode;
    // Under another owner, setuid and setgid would hand out that owner's rights.
    const [, { uid, gid }] = await settleAll([this.keepOwner(copy, original), copy.info()]);
    return mode & ~(uid !== original.uid ? setuid | setgid : gid !== original.gid ? setgid : 0);
  }

  /** `finishFile` sends its requests without waiting. */
  finishFile(copy: FileHandle, original: FileInfo, mode: number | undefined): Promise<unknown> {
    return settleAll([
      this.keepOwner(copy, original),
      this.keepTimes(copy, original),
      mode !== undefined && ifPossible(copy.setPermissions(mode)),
    ]);
  }

  /** `makeWritable` is for a copy that resumes. The mode of `finishFile` may have arrived before the connection was lost. */
  async makeWritable(engine: FileEngine, copy: string, original: FileInfo): Promise<void> {
    if (this.rules.usesDefaultModes || original.mode & ownerWrites) return;
    const { mode } = await engine.info(copy);
    if (!(mode & ownerWrites)) await ifPossible(engine.setPermissions(copy, mode | ownerWrites));
  }

  /** Finishes a copy that is not open. A folder comes after its content, which changes its time and needs its mode. */
  async finishEntry(engine: FileEngine, path: string, original: FileInfo): Promise<void> {
    const { setOwner = () => Promise.reject(new FileError('unsupported')) } = engine.optional;
    const copy: Copy = { info: () => engine.info(path), setOwner: (uid, gid) => setOwner(path, uid, gid) };
    const keepMode = async (): Promise<void> => {
      const [, mode] = await settleAll([this.keepOwner(copy, original), this.finalMode(copy, original)]);
      if (mode !== undefined) await ifPossible(engine.setPermissions(path, mode));
    };
    await settleAll([
      this.keepTimes({ setFileTime: (times) => engine.setFileTime(path, times) }, original),
      keepMode(),
    ]);
  }

  private get keepsOwners(): boolean {
    return this.rules.isOneDevice && !this.rules.inherits;
  }

  private async modeOf(original: FileInfo, look: () => Promise<FileInfo>): Promise<number | undefined> {
    const { type, mode } = original;
    if (this.rules.usesDefaultModes) return undefined;
    if (!this.rules.inherits) return mode;
    const asked = this.modeToCreate(original);
    if (mode === asked) return undefined;
    const key = `${type} ${mode}`;
    const looking = this.created.get(key)?.catch(look) ?? look();
    this.created.set(key, looking);
    const given = (await looking).mode;
    const wanted = this.inheritedMode(original, given);
    return wanted === given ? undefined : wanted;
  }

  /** `given` is the mode that the copy got when it was created. */
  private inheritedMode(original: FileInfo, given: number): number {
    const { type, mode } = original;
    const withheld = this.modeToCreate(original) & ~given;
    return (mode & ~withheld) | (type === 'directory' ? given & setgid : 0);
  }

  private async keepOwner(copy: Copy, { uid, gid }: FileInfo): Promise<void> {
    if (this.keepsOwners && uid !== undefined && gid !== undefined)
      await unlessDeviceError(copy.setOwner(uid, gid));
  }
}

/** Resolves to whether the copy has the original's group now. A user may give any group that they belong to. */
async function keepGroup(copy: Copy, { gid }: FileInfo): Promise<boolean> {
  const now = await copy.info();
  if (gid === undefined || now.uid === undefined || now.gid === gid) return true;
  return (await unlessDeviceError(succeeded(copy.setOwner(now.uid, gid)))) ?? false;
}

/**
 * `ifPossible` ignores a refusal. FAT and some servers keep no modes or times, and the copy must still succeed
 * there.
 */
function ifPossible(work: Promise<void>): Promise<void> {
  return unless(work, 'permission', 'unsupported');
}

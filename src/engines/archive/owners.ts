// With userns-remap, Docker shifts the ids of an upload to the host's, and sends the host's in a download.
import { FileError } from '../../base/file-error';
import { isLetThrough, type IdRange } from './id-ranges';

export interface Owner {
  readonly uid: number;
  readonly gid: number;
}

export type IdKind = keyof Owner;

/** `foreignId` stands for an id of the host that the container does not have. */
const foreignId = -1;
/** `overflowId` is what Linux shows in place of such an id. */
const overflowId = 65534;

export function shownId(id: number): number {
  return id === foreignId ? overflowId : id;
}

/** `Owners` converts between the ids in tars and those that the container sees. */
export interface Owners {
  ofDownload(sent: Owner): Owner;
  /** `forUpload` fails if no upload can give a file that owner. */
  forUpload(owner: Owner): Owner;
  /** `ofNewEntries` returns who gets the new entries of an account. */
  ofNewEntries(account: Owner): Owner;
}

const same = ({ uid, gid }: Owner): Owner => ({ uid, gid });
export const unshiftedOwners: Owners = { ofDownload: same, forUpload: same, ofNewEntries: same };

/** `unknownOwners` is for a daemon whose id map could not be measured. */
export function unknownOwners(cause: string): Owners {
  const forUpload = (): never => {
    throw refusal(`its id map is not known. ${cause.replace(/\.$/, '')}`);
  };
  return { ...unshiftedOwners, forUpload };
}

export class ShiftedOwners implements Owners {
  /** A container that `seesHostIds` has no user namespace, but Docker shifts its uploads all the same. */
  constructor(
    private readonly ranges: Readonly<Record<IdKind, readonly IdRange[]>>,
    private readonly seesHostIds: boolean,
  ) {}

  ofDownload(sent: Owner): Owner {
    return this.seesHostIds ? same(sent) : convert(sent, (id, kind) => this.unshifted(id, kind));
  }

  forUpload(owner: Owner): Owner {
    return convert(owner, (seen, kind) => {
      const id = this.seesHostIds ? this.unshifted(seen, kind) : seen;
      const isMapped = this.ranges[kind].some((range) => contains(range, id));
      if (isMapped && !isLetThrough(id, this.hostRoot(kind))) return id;
      const role = kind === 'uid' ? 'owner' : 'group';
      throw refusal(
        seen === foreignId
          ? `cannot keep this file's ${role}, which is outside the container's range of ids`
          : `cannot give a file the ${role} ${seen}`,
      );
    });
  }

  /** The host's root is out of reach, so root's entries get the owner that the image's files have. */
  ofNewEntries(account: Owner): Owner {
    return convert(account, (id, kind) => (this.seesHostIds && id === 0 ? this.hostRoot(kind) : id));
  }

  private hostRoot(kind: IdKind): number {
    return this.ranges[kind][0]?.shift ?? 0;
  }

  private unshifted(hostId: number, kind: IdKind): number {
    const range = this.ranges[kind].find((each) => contains(each, hostId - each.shift));
    return range ? hostId - range.shift : foreignId;
  }
}

function contains({ first, count }: IdRange, id: number): boolean {
  return id >= first && id < first + count;
}

function convert({ uid, gid }: Owner, change: (id: number, kind: IdKind) => number): Owner {
  return { uid: change(uid, 'uid'), gid: change(gid, 'gid') };
}

function refusal(problem: string): FileError {
  const advice = 'Make the change while the container runs and has a shell, or on the host';
  return new FileError('failed', `The Docker daemon uses userns-remap, and ${problem}. ${advice}`);
}

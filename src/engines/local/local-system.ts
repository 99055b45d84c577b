// This file holds all that differs between the file systems of Linux, macOS and Windows, as Node shows them.
import { execFile } from 'node:child_process';
import { constants } from 'node:fs';
import { userInfo } from 'node:os';
import { promisify } from 'node:util';
import type { OsType } from '../../path/os-type';
import type { OptionalMethods } from '../optional';
import { copyAttributes, hasDefaultAcl, modesWithoutAcls } from './attributes';
import { lstatInfo, native } from './node-fs';

export interface LocalSystem {
  readonly caseSensitive: boolean;
  /** See `FileEngine`. */
  readonly lacksModes?: boolean;
  /** See `FileEngine`. */
  readonly savesInPlace?: boolean;
  /** These are added to the flags of every `open`. */
  readonly openFlags: number;
  /**
   * `lockTimeoutMs` is how long a rename or a removal is tried again while another program, such as a virus
   * scanner, has the file open.
   */
  readonly lockTimeoutMs: number;
  /** `linkPrivilege` is the explanation when making a link is not permitted, where that takes a privilege. */
  readonly linkPrivilege?: string;
  /** `enginePath` turns a path that Node gives into an engine's. */
  readonly enginePath: (path: string) => string;
  /** Syncs everything on the folder's volume. Node has no call for that. */
  readonly syncVolume?: (folder: string) => Promise<void>;
  readonly optional?: Partial<OptionalMethods>;
}

const unix = {
  // A file such as /proc/kmsg would otherwise hold one of Node's four threads for ever.
  openFlags: constants.O_NONBLOCK,
  lockTimeoutMs: 0,
  enginePath: (path: string): string => path,
};

export const localSystems: Record<OsType, LocalSystem> = {
  linux: {
    ...unix,
    caseSensitive: true,
    syncVolume: (folder) => runSync('-f', folder).catch(() => runSync()),
    optional: { copyAttributes, hasDefaultAcl, modesWithoutAcls },
  },
  mac: {
    ...unix,
    caseSensitive: false,
    savesInPlace: true,
    // The sync of the folder, which follows, also has the drive empty its cache.
    syncVolume: () => runSync(),
    optional: {
      // macOS keeps its users out of /etc/passwd.
      async ownerNames(path) {
        const { uid, username } = userInfo();
        return (await lstatInfo(path)).uid === uid ? { user: username } : {};
      },
    },
  },
  windows: {
    caseSensitive: false,
    lacksModes: true,
    savesInPlace: true,
    openFlags: 0,
    lockTimeoutMs: 10_000,
    linkPrivilege: 'Windows allows symbolic links only in Developer Mode, or to an administrator',
    enginePath: (path) => path.replaceAll('\\', '/'),
  },
};

async function runSync(...args: string[]): Promise<void> {
  await native(promisify(execFile)('sync', args));
}

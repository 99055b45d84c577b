export type Access = 'write' | 'execute';

export interface OwnerNames {
  readonly user?: string;
  readonly group?: string;
}

/**
 * `DeviceFacts` holds the methods for what a device knows better than we can work out. `files/facts` holds the
 * fallbacks.
 */
export interface DeviceFacts {
  /** `mayAccess` tells whether the account may do this to an existing file. It follows links. */
  mayAccess(path: string, access: Access): Promise<boolean>;
  /** The names are those of the entry itself. */
  ownerNames(path: string): Promise<OwnerNames>;
  /** `volumeOf` is for engines whose `info` has no `volume`. Its result is equal for folders on one file system. */
  volumeOf(folder: string): Promise<string | undefined>;
  /**
   * `hasTrueSize` tells whether the file's size is that of its content. It is not on a file system that the kernel
   * makes up.
   */
  hasTrueSize(path: string): Promise<boolean | undefined>;
  /**
   * `wallClock` resolves to the device's local time as `YYYY-MM-DDThh:mm:ss`. An engine with no clock reads it off
   * a file just made.
   */
  wallClock(newFile: string): Promise<string | undefined>;
}

export function wallClockText(time: number, minutesEastOfUtc: number): string {
  return new Date(time + minutesEastOfUtc * 60_000).toISOString().slice(0, 19);
}

/** `DEVICEFS_THOROUGH=1` repeats the suites on every combination of device, shell and file system. */
export const isThorough = process.env.DEVICEFS_THOROUGH === '1';

/** This gives the cases only in a thorough run. */
export function ifThorough<T>(...cases: T[]): T[] {
  return isThorough ? cases : [];
}

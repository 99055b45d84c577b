// The check that a save does not overwrite a change made on the device. With a shell, the device compares the digests itself.
import { createHash } from 'node:crypto';
import { FileError } from '../base/file-error';
import type { Version } from './optional';

/** Above this size, an unchanged size and time count as proof, since reading the file would double the save's cost. */
const maxReadBackBytes = 8 * 1024 * 1024;

export interface PresentFile {
  readonly size: number;
  /** The caller leaves this out where reading the content costs nothing more. */
  readonly modified?: number;
  chunks(): AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
}

export function versionOf(data: Uint8Array, modified?: number): Version {
  return { digest: createHash('md5').update(data).digest('hex'), size: data.length, modified };
}

/**
 * `checkVersion` fails with `changed` unless the file holds one of the versions. Size and time alone would miss too
 * many changes.
 */
export async function checkVersion(
  file: PresentFile,
  expected: readonly Version[] | undefined,
): Promise<void> {
  if (!expected) return;
  const candidates = expected.filter(({ size }) => size === file.size);
  const hasSameTime =
    file.modified !== undefined && candidates.some(({ modified }) => modified === file.modified);
  if (file.size > maxReadBackBytes && hasSameTime) return;
  const hash = createHash('md5');
  if (candidates.length > 0) for await (const chunk of file.chunks()) hash.update(chunk);
  const digest = hash.digest('hex');
  if (!candidates.some((version) => version.digest === digest)) throw new FileError('changed');
}

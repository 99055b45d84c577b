import { createHash } from 'node:crypto';
import { FileError } from '../../base/file-error';
import type { Version } from '../../engines/extensions';
import type { FileEngine } from '../../engines/file-engine';
import type { FileInfo } from '../../engines/file-info';
import { fileChunks } from '../pipelining';

/** Past this, an unchanged size and time are taken as proof, since reading back would double the save's cost. */
const maxReadBackBytes = 8 * 1024 * 1024;

export function versionOf(data: Uint8Array, modified?: number): Version {
  return { digest: createHash('md5').update(data).digest('hex'), size: data.length, modified };
}

/** Fails with `changed` unless the file holds one of the versions. Size and time alone would miss too much. */
export async function checkVersion(
  engine: FileEngine,
  path: string,
  info: FileInfo,
  expected: readonly Version[] | undefined,
): Promise<void> {
  if (!expected) return;
  const candidates = expected.filter(({ size }) => size === info.size);
  if (info.size > maxReadBackBytes && candidates.some(({ modified }) => modified === info.modified)) return;
  if (candidates.length > 0) {
    const hash = createHash('md5');
    for await (const chunk of fileChunks(engine, path, info.size)) hash.update(chunk);
    const digest = hash.digest('hex');
    if (candidates.some((version) => version.digest === digest)) return;
  }
  throw new FileError('changed');
}

import { unlessDeviceError } from '../../base/file-error';
import type { FileEngine } from '../../engines/file-engine';
import { decodeName } from '../../path/name-bytes';
import { readWhole } from '../read';

const maxBytes = 4 * 1024 * 1024;

/**
 * `systemFileLines` resolves to the lines of a table such as /etc/passwd. It gives none where the account cannot
 * see it, as in a chroot.
 */
export async function systemFileLines(engine: FileEngine, path: string): Promise<string[]> {
  const content = await unlessDeviceError(readWhole(engine, path, maxBytes));
  return content ? decodeName(content.data).split('\n').filter(Boolean) : [];
}

import assert from 'node:assert/strict';
import { lstatSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import type { FailureReason, FileError } from '../../src/base/file-error';
import { decodeName, encodeName } from '../../src/path/name-bytes';

/** Resolves to the error, for a look at its message. */
export async function rejectsWith(work: Promise<unknown>, ...reasons: FailureReason[]): Promise<FileError> {
  const error = await work.then(
    () => assert.fail(`It succeeded, and should have failed with ${reasons.join(' or ')}.`),
    (failure: FileError) => failure,
  );
  assert.ok(
    reasons.includes(error.reason),
    `Expected ${reasons.join(' or ')}, got ${error.reason}: ${error.stack}`,
  );
  return error;
}

/** All that is below a folder on this machine, in the form that `Fixture.make` takes. */
export function treeOnDisk(folder: string, prefix = ''): Record<string, string> {
  const names = readdirSync(encodeName(folder), 'buffer').map(decodeName);
  return Object.assign(
    {},
    ...names.map((name) => {
      const path = encodeName(`${folder}/${name}`);
      const stats = lstatSync(path);
      if (stats.isDirectory())
        return { [`${prefix}${name}/`]: '', ...treeOnDisk(`${folder}/${name}`, `${prefix}${name}/`) };
      if (stats.isSymbolicLink())
        return { [prefix + name]: `-> ${decodeName(readlinkSync(path, 'buffer'))}` };
      return { [prefix + name]: stats.isFile() ? readFileSync(path, 'latin1') : '(special)' };
    }),
  );
}

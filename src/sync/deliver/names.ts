import { failedWith, FileError } from '../../base/file-error';
import { whyLinkIsRefused, whyNameIsRefused } from '../../path/file-names';
import type { FilePath } from '../../path/file-path';

export function nameCollisionError(): FileError {
  return new FileError(
    'exists',
    'Another name in its folder differs only in case, or counts as the same there',
  );
}

/**
 * `nameRefusal` says why the system of `destination` cannot hold this name, as far as that is known without asking
 * it.
 */
export function nameRefusal(destination: FilePath, name: string): FileError | undefined {
  const reason = whyNameIsRefused(destination.osType(), name);
  return reason === undefined ? undefined : new FileError('invalid', reason);
}

export function checkLinkTarget(from: FilePath, to: FilePath, target: string): void {
  const reason = from.osType() !== to.osType() && whyLinkIsRefused(to.osType(), target);
  if (reason) throw new FileError('invalid', reason);
}

/** Everything is made under a new name or in a new folder, so only another name of the same tree can be in the way. */
export function creating<T>(work: Promise<T>): Promise<T> {
  return work.catch((error: unknown) => {
    throw failedWith(error, 'exists') ? nameCollisionError() : error;
  });
}

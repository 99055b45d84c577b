import { FileError } from '../../engines/file-error';
import type { FilePath } from '../../path/file-path';

/** Characters that Windows forbids, a last one that it drops, and the names of its devices. */
const notOnWindows = /[\\:*?"<>|\p{Cc}]|[. ]$|^(con|prn|aux|nul|com\d|lpt\d) *(\.|$)/iu;

export function twinError(): FileError {
  return new FileError(
    'exists',
    'The destination takes two names in one folder for the same, as where case is ignored',
  );
}

/** Why the system of `destination` cannot hold this name, as far as that is known without asking it. */
export function nameRefusal(
  destination: FilePath,
  name: string,
  { hasTwin = false } = {},
): FileError | undefined {
  if (destination.osType() === 'windows' && notOnWindows.test(name))
    return new FileError('invalid', `Windows cannot have a file named ${JSON.stringify(name)}`);
  return hasTwin ? twinError() : undefined;
}

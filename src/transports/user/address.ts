import { FilePath } from '../../path/file-path';
import { ConnectionError } from '../connection-error';

export const scheme = 'as';
export const hostSyntax = /^([\w.][\w.$-]*)@([a-z][a-z\d+.-]+):(.+)$/s;

/** A host is `user@scheme:host`: another user on a device of any kind. */
export function parseUserHost(host: string): { user: string; device: FilePath } {
  const [, user, ownScheme, ownHost] = hostSyntax.exec(host) ?? [];
  if (user && ownScheme && ownHost) return { user, device: FilePath.fromParts(ownScheme, ownHost, '') };
  throw new ConnectionError(
    'invalid',
    'Another user is written as user@scheme:host, such as root@ssh:board.',
  );
}

/** `throughOwnDevice` gives the path as another user who is reached from the path's own device. */
export function throughOwnDevice(path: FilePath, user: string): FilePath {
  return FilePath.fromParts(scheme, `${user}@${path.scheme}:${path.host}`, path.path);
}

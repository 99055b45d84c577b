import { access, constants } from 'node:fs/promises';
import { encodeName } from '../../path/name-bytes';
import type { DeviceFacts } from '../device-facts';

export const localFacts: Pick<DeviceFacts, 'mayAccess'> = {
  mayAccess: (path, kind) =>
    access(encodeName(path), kind === 'write' ? constants.W_OK : constants.X_OK).then(
      () => true,
      () => false,
    ),
};

import { createApi } from '../../src/api';
import { targets, useTarget } from '../rig/targets';
import { fileCases } from './file-cases';
import { filesCases } from './files-cases';
import { trashCases } from './trash-cases';

// One file, so that each device starts once. This computer's trash is the real one, so it is left alone.
for (const target of [targets.local, targets.full, targets.sftpOnly, targets.tinyBoard]) {
  describe(`the API on ${target.name}`, () => {
    const on = useTarget(target, { smallDisk: true });
    const api = () => createApi(on.devices);
    filesCases(on, api, target !== targets.local);
    fileCases(on, api);
    if (target !== targets.local) trashCases(on, api);
  });
}

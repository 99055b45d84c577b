import type { DeviceTrust } from '../host/device-trust';
import type { DeployedFolder } from '../host/path-mapping';
import type { Services } from '../services';

export interface TaskServices extends Services {
  readonly trust: DeviceTrust;
  readonly deployedFolders: () => Promise<readonly DeployedFolder[]>;
}

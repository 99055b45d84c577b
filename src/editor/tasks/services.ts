import type { DeviceTrust } from '../ui/device-trust';
import type { Services } from '../ui/services';
import type { DeployedFolder } from './places';

export interface TaskServices extends Services {
  readonly trust: DeviceTrust;
  readonly deployedFolders: () => Promise<readonly DeployedFolder[]>;
}

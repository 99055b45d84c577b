import type { FilePath } from '../../path/file-path';
import type { DeviceTrust } from '../host/device-trust';
import type { DeployedFolder } from '../host/path-mapping';
import type { Services } from '../services';

export interface TaskServices extends Services {
  readonly trust: DeviceTrust;
  /** Waits for what is pending to the folder's device, and with `deploys` deploys first. It may resolve to a warning. */
  readonly awaitDeployments: (folder: FilePath, deploys: boolean) => Promise<string | undefined>;
  readonly deployedFolders: () => Promise<readonly DeployedFolder[]>;
}

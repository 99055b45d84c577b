import type { ArchiveAccess } from '../../../base/archive-access';
import type { DaemonApi } from '../api/daemon-api';
import type { ContainerDetails } from '../api/daemon-types';
import { ContainerArchive } from './container-archive';
import { PodmanArchive } from './podman-archive';

/** The daemon must have answered before, which tells its kind. An image's reader needs no `details`. */
export function openArchive(
  api: DaemonApi,
  containerId: string,
  details?: ContainerDetails,
  user?: string,
): ArchiveAccess {
  return new (api.isPodman ? PodmanArchive : ContainerArchive)(api, containerId, details, user);
}

import { daemonKinds, sharedDocker, type ContainerOptions, type DaemonKind } from '../rig/docker';
import type { Feature, Target } from '../rig/targets';

/** The archive API acts as root, only adds and replaces entries, and shows neither ACLs nor what is mounted in memory. */
const archiveLacks: Feature[] = ['removing', 'user rights', 'kernel files', 'device nodes', 'acls', 'inodes'];

/** A container that is brought into a state by a command of docker's, such as `stop`. */
export function containerAfter(
  command: string,
  options: ContainerOptions = {},
  kind: DaemonKind = 'docker',
): Target {
  return {
    name: `a container after docker ${command}`,
    engine: 'archive',
    needs: [kind],
    lacks: [
      ...archiveLacks,
      ...(daemonKinds[kind].lacks.includes('ENOTDIR in the archive') ? ['exact causes' as const] : []),
      ...(kind === 'podman' ? ['stats of links' as const] : []),
    ],
    async start() {
      const docker = await sharedDocker(kind);
      const { name, id, folder, uid, gid, stop } = await docker.runContainer(options);
      await docker.cli([command, id]);
      return { scheme: 'docker', host: name, folder, uid, gid, dockerHost: docker.host, stop };
    },
  };
}

import { type ContainerOptions, sharedDocker } from '../rig/docker';
import type { Target } from '../rig/targets';

/** A container that is brought into a state by a command of docker's, such as `stop`. */
export function containerAfter(command: string, options: ContainerOptions = {}): Target {
  return {
    name: `a container after docker ${command}`,
    engine: 'archive',
    needs: ['docker'],
    async start() {
      const docker = await sharedDocker();
      const { name, id, folder, uid, gid, stop } = await docker.runContainer(options);
      await docker.cli([command, id]);
      return { scheme: 'docker', host: name, folder, uid, gid, dockerHost: docker.host, stop };
    },
  };
}

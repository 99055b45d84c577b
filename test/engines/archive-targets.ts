import {
  engineKinds,
  sharedDocker,
  type ContainerOptions,
  type EngineFeature,
  type EngineKind,
} from '../rig/docker';
import type { Target } from '../rig/targets';

/** These take deleting or renaming, the kernel's files, ACLs, or the rights of a user other than root. */
const notApplicable = [
  /^(treats every legal name|deletes a tree|refuses to delete|replaces only when|says where a replaced|loses nothing when|moves )/,
  /^changes the letter case/,
  /^(reads files whose reported size|refuses a FIFO|refuses a device|refuses a file past|refuses, with the cause)/,
  /^(never shows a forbidden|writes what the user may|leaves no part of a copy)/,
  /^(keeps symbolic and hard links|keeps an ACL|keeps the mode and replaces)/,
];

const casesByFeature: Partial<Record<EngineFeature, RegExp>> = {
  'ENOTDIR in the archive': /^names the cause, the path and the device/,
};

/** Takes out the conformance cases that the engine's archive cannot meet, so that they are no skips. */
export function keepArchiveCases(suite: Mocha.Suite, kind: EngineKind = 'docker'): void {
  const patterns = [
    ...notApplicable,
    ...engineKinds[kind].lacks.flatMap((each) => casesByFeature[each] ?? []),
  ];
  suite.tests = suite.tests.filter(({ title }) => !patterns.some((pattern) => pattern.test(title)));
}

/** A container that is brought into a state by a command of docker's, such as `stop`. */
export function containerAfter(
  command: string,
  options: ContainerOptions = {},
  kind: EngineKind = 'docker',
): Target {
  return {
    name: `a container after docker ${command}`,
    engine: 'archive',
    needs: [kind],
    async start() {
      const docker = await sharedDocker(kind);
      const { name, id, folder, uid, gid, stop } = await docker.runContainer(options);
      await docker.cli([command, id]);
      return { scheme: 'docker', host: name, folder, uid, gid, dockerHost: docker.host, stop };
    },
  };
}

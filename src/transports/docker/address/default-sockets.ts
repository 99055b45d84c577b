import { connect } from 'node:net';
import { homedir } from 'node:os';
import { posix } from 'node:path';
import { codeOf } from '../../../base/error-details';
import { localHost } from '../../../path/os-type';

/** `dockerHome` returns the home folder as the docker CLI finds it. */
export function dockerHome(env: NodeJS.ProcessEnv): string {
  return (localHost().os === 'windows' ? env.USERPROFILE : env.HOME) || homedir();
}

/** `defaultSockets` returns where Docker, Docker Desktop, rootless Docker and Podman listen, in that order. */
export function defaultSockets(env: NodeJS.ProcessEnv, home: string, os = localHost().os): string[] {
  if (os === 'windows') {
    const pipes = ['docker_engine', 'dockerDesktopLinuxEngine', 'podman-machine-default'];
    return pipes.map((name) => `//./pipe/${name}`);
  }
  const under = (folder: string | undefined, ...paths: string[]): string[] =>
    folder ? paths.map((path) => posix.join(folder, path)) : [];
  const runtimeFolder = env.XDG_RUNTIME_DIR || (process.getuid && `/run/user/${process.getuid()}`);
  return [
    '/var/run/docker.sock',
    ...under(home, '.docker/run/docker.sock', '.docker/desktop/docker.sock'),
    ...(os === 'mac'
      ? under(env.TMPDIR, 'podman/podman-machine-default-api.sock')
      : [...under(runtimeFolder, 'docker.sock', 'podman/podman.sock'), '/run/podman/podman.sock']),
  ];
}

/** `chooseSocket` returns the first socket that answers, or else the one whose error will tell the user most. */
export async function chooseSocket(candidates: readonly string[]): Promise<string | undefined> {
  let forbidden: string | undefined;
  for (const path of candidates) {
    const error = await knock(path);
    if (!error) return path;
    if (codeOf(error) === 'EACCES') forbidden ??= path;
  }
  return forbidden ?? candidates[0];
}

function knock(path: string): Promise<Error | undefined> {
  return new Promise((resolve) => {
    const socket = connect({ path }).on('error', resolve);
    socket.once('connect', () => {
      socket.destroy();
      resolve(undefined);
    });
  });
}

import { connect, type Socket } from 'node:net';
import type { HostConfig } from '../config/host-config';
import { sshPlatform } from '../platform';

export interface UserMaster {
  readonly path: string;
  /** `socket` closes when the master ends. While it is open, `ControlPersist` counts the master as in use. */
  readonly socket: Socket;
}

/**
 * `reachUserMaster` resolves to the user's own ControlMaster for a host, if one is listening. The caller destroys
 * the socket.
 */
export async function reachUserMaster(config: HostConfig): Promise<UserMaster | undefined> {
  const [path] = config.paths('controlpath');
  if (!path || !sshPlatform().isUnix) return undefined;
  return new Promise((resolve) => {
    const socket = connect({ path }, () => resolve({ path, socket }));
    socket.on('error', () => resolve(undefined)).resume();
  });
}

export async function hasUserMaster(config: HostConfig): Promise<boolean> {
  const master = await reachUserMaster(config);
  master?.socket.destroy();
  return master !== undefined;
}

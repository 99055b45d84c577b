import { homedir } from 'node:os';

/** `OsType` says whose rules a path follows. `linux` stands for every Unix but macOS. */
export type OsType = 'linux' | 'mac' | 'windows';

export interface LocalHost {
  readonly os: OsType;
  /** The path is in the host's own spelling. */
  readonly home: string;
}

const realHost: LocalHost = {
  os: process.platform === 'win32' ? 'windows' : process.platform === 'darwin' ? 'mac' : 'linux',
  get home() {
    return homedir();
  },
};

let currentHost = realHost;

export function localHost(): LocalHost {
  return currentHost;
}

/** Until the returned function is called, all code follows another machine's rules, so that they can be tested on this one. */
export function imitateLocalHost(host: LocalHost): () => void {
  const previous = currentHost;
  currentHost = host;
  return () => void (currentHost = previous);
}

import { homedir } from 'node:os';

/** Whose rules a path follows. `linux` stands for every Unix but macOS. */
export type OsType = 'linux' | 'mac' | 'windows';

export interface LocalHost {
  readonly os: OsType;
  /** In the host's own spelling. */
  readonly home: string;
}

const realHost: LocalHost = {
  os: process.platform === 'win32' ? 'windows' : process.platform === 'darwin' ? 'mac' : 'linux',
  get home() {
    return homedir();
  },
};

let currentHost = realHost;
const deviceTypes = new Map<string, { readonly os: OsType }>();

export function localHost(): LocalHost {
  return currentHost;
}

/** Runs synchronous code as if on another machine, so that every host's rules can be tested on one. */
export function withLocalHost<T>(host: LocalHost, run: () => T): T {
  const previous = currentHost;
  currentHost = host;
  try {
    return run();
  } finally {
    currentHost = previous;
  }
}

/** Without this, a device's paths follow Linux's rules, except those under a drive such as `/C:/`. */
export function registerDeviceOs(scheme: string, host: string, os: OsType): { dispose(): void } {
  const key = deviceKey(scheme, host);
  const registration = { os };
  deviceTypes.set(key, registration);
  return {
    dispose: () => {
      if (deviceTypes.get(key) === registration) deviceTypes.delete(key);
    },
  };
}

export function registeredDeviceOs(scheme: string, host: string): OsType | undefined {
  return deviceTypes.get(deviceKey(scheme, host))?.os;
}

function deviceKey(scheme: string, host: string): string {
  return `${scheme}://${host}`;
}

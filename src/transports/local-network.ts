import { localHost } from '../path/os-type';

/**
 * `localNetworkAdvice` is for "no route to host", which is also what macOS 15 and later tell an app that may not
 * use the local network.
 */
export function localNetworkAdvice(): string {
  return localHost().os === 'mac'
    ? 'If it can be reached from Terminal, allow VS Code under System Settings > Privacy & Security > Local Network, and restart it.'
    : '';
}

import { imitateLocalHost, type LocalHost } from '../../src/path/os-type';

/** Runs synchronous code by another machine's rules. */
export function withLocalHost<T>(host: LocalHost, run: () => T): T {
  const restore = imitateLocalHost(host);
  try {
    return run();
  } finally {
    restore();
  }
}

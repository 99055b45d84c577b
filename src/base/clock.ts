import { setTimeout as sleep } from 'node:timers/promises';

/** The only place where the source reads the time or sets a timer, so that tests can hold and advance both. */
export const clock = {
  /** Monotonic milliseconds, for durations. They may stand still while the computer sleeps. */
  now: (): number => performance.now(),
  /** Milliseconds since 1970. The user may set them back. */
  date: (): number => Date.now(),
  setTimeout: (callback: () => unknown, ms: number): NodeJS.Timeout => setTimeout(callback, ms),
  clearTimeout: (timer: NodeJS.Timeout | undefined): void => clearTimeout(timer),
  setInterval: (callback: () => unknown, ms: number): NodeJS.Timeout => setInterval(callback, ms),
  clearInterval: (timer: NodeJS.Timeout | undefined): void => clearInterval(timer),
  /** A pause that work needs before it goes on, unlike a timeout, which should never run out. */
  sleep: (ms: number, signal?: AbortSignal): Promise<void> => sleep(ms, undefined, { signal }),
};

/** The options of an `LRUCache` whose entries expire by this clock. */
export function expiringAfter(ttl: number): { ttl: number; ttlResolution: 0; perf: typeof clock } {
  return { ttl, ttlResolution: 0, perf: clock };
}

import type { FileEngine } from '../engines/file-engine';
import { within } from './async';
import { FileError } from './file-error';

export interface TimeoutOptions {
  /** How long a request may go without progress. Read at each use. */
  readonly timeoutMs: () => number;
}

export function timeoutError(timeoutMs: number): FileError {
  return new FileError(
    'timeout',
    `The device did not answer for ${timeoutMs / 1000} s (the setting devicefs.timeout)`,
  );
}

/** Fails with `timeout` when the work takes too long. The work itself goes on. */
export function withTimeout<T>(timeout: TimeoutOptions, work: Promise<T>): Promise<T> {
  const timeoutMs = timeout.timeoutMs();
  return within(timeoutMs, work, () => {
    throw timeoutError(timeoutMs);
  });
}

/** For an engine with no stream to watch: a local disk can hang too, if it is a network's. */
export function withTimeouts(engine: FileEngine, timeout: TimeoutOptions): FileEngine {
  const bounded = <T extends object>(target: T): T =>
    new Proxy(target, {
      get(_, name) {
        const member: unknown = Reflect.get(target, name);
        if (typeof member !== 'function') return member;
        return (...args: unknown[]): unknown => {
          const result: unknown = Reflect.apply(member, target, args);
          // Syncing a large file shows no progress, however well it goes, and a close waits behind it.
          if (!(result instanceof Promise) || name === 'sync' || name === 'close') return result;
          return withTimeout(timeout, name === 'open' ? result.then(bounded) : result);
        };
      },
    });
  return bounded(engine);
}

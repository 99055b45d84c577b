import { within } from './async';
import { FileError } from './file-error';

export interface TimeoutOptions {
  /** `timeoutMs` says how long a request may go without progress. It is read at each use. */
  readonly timeoutMs: () => number;
}

export function timeoutError(timeoutMs: number): FileError {
  return new FileError(
    'timeout',
    `The device did not answer for ${timeoutMs / 1000} s (the setting devicefs.timeout)`,
  );
}

/** `withTimeout` fails with `timeout` when the work takes too long. The work itself goes on. */
export function withTimeout<T>(timeout: TimeoutOptions, work: Promise<T>): Promise<T> {
  const timeoutMs = timeout.timeoutMs();
  return within(timeoutMs, work, () => {
    throw timeoutError(timeoutMs);
  });
}

import { ConnectionError } from '../connection-error';

/** `untilAborted` stops waiting when `signal` aborts. The work goes on, and the caller must undo a late result. */
export function untilAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(new ConnectionError('cancelled', 'Connecting was cancelled.'));
    if (signal.aborted) abort();
    else signal.addEventListener('abort', abort, { once: true });
    work
      .then(resolve, reject)
      .finally(() => signal.removeEventListener('abort', abort))
      .catch(reject);
  });
}

import pTimeout from 'p-timeout';
import { clock } from './clock';

/**
 * `settleAll` is like `Promise.all`, but lets all the work end first, so that nothing still runs during a clean-up.
 */
export async function settleAll<T extends readonly unknown[] | []>(
  work: T,
): Promise<{ -readonly [K in keyof T]: Awaited<T[K]> }> {
  await Promise.allSettled(work);
  return Promise.all(work);
}

/**
 * `markHandled` prevents an unhandled rejection for a request that is sent early. Awaiting the promise later still
 * throws.
 */
export function markHandled<T>(work: Promise<T>): Promise<T> {
  work.catch(ignore);
  return work;
}

/**
 * `succeeded` resolves to true when `work` succeeds. Inside `unless`, that tells a success from an ignored failure,
 * which gives undefined.
 */
export function succeeded(work: Promise<unknown>): Promise<true> {
  return work.then(() => true);
}

/**
 * Works through a list that may be huge, with no promise for an item that is still waiting. After a failure it starts no
 * more, and throws once the running ones have ended.
 */
export async function forEachAtOnce<T>(
  items: readonly T[],
  atOnce: number,
  work: (item: T) => Promise<unknown>,
): Promise<void> {
  // The workers share one generator, which a failure in any of them closes.
  const queue = (function* () {
    yield* items;
  })();
  const worker = async (): Promise<void> => {
    for (const item of queue) await work(item);
  };
  await settleAll(Array.from({ length: Math.min(atOnce, items.length) }, worker));
}

export function ignore(): undefined {
  return undefined;
}

/** Settles as `work` does, or as `otherwise` does once `ms` have passed. The work itself goes on. */
export function within<T, U>(ms: number, work: Promise<T>, otherwise: () => U): Promise<T | U> {
  const customTimers = clock as unknown as Pick<typeof globalThis, 'setTimeout' | 'clearTimeout'>;
  return pTimeout(work, { milliseconds: Math.max(ms, 1), fallback: otherwise, customTimers });
}

/** Settles as `work` does, or as `otherwise` does once `signal` aborts. The work itself goes on. */
export function untilAborted<T, U>(
  signal: AbortSignal,
  work: Promise<T>,
  otherwise: () => U,
): Promise<T | Awaited<U>> {
  return pTimeout(work, { milliseconds: Infinity, signal }).catch((error: unknown) => {
    if (signal.aborted && error === signal.reason) return otherwise() as Awaited<U>;
    throw error;
  });
}

/**
 * `once` returns a function that computes the value on its first call. Around an `import()`, this keeps the module
 * out of the activation.
 */
export function once<T>(make: () => Promise<T>): () => Promise<T> {
  let made: Promise<T> | undefined;
  return () => (made ??= make());
}

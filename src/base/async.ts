/** Like `Promise.all`, but lets all the work end first, so that nothing still runs during a clean-up. */
export async function settleAll<T extends readonly unknown[] | []>(
  work: T,
): Promise<{ -readonly [K in keyof T]: Awaited<T[K]> }> {
  await Promise.allSettled(work);
  return Promise.all(work);
}

/** For a request sent ahead of need: its failure is only heard by whoever awaits it later. */
export function markHandled<T>(work: Promise<T>): Promise<T> {
  work.catch(ignore);
  return work;
}

/** Gives work without a result one, to tell its success from a failure that `unless` or a `catch` swallows. */
export function succeeded(work: Promise<unknown>): Promise<true> {
  return work.then(() => true);
}

export function ignore(): undefined {
  return undefined;
}

/** Settles as `work` does, or as `otherwise` does once the time is up. */
export async function within<T, U>(ms: number, work: Promise<T>, otherwise: () => U): Promise<T | U> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<void>((resolve) => (timer = setTimeout(resolve, ms))).then(otherwise);
  try {
    return await Promise.race([work, late]);
  } finally {
    clearTimeout(timer);
  }
}

/** Makes the thing when it is first asked for. Around an `import()`, that keeps its code out of the activation. */
export function once<T>(make: () => Promise<T>): () => Promise<T> {
  let made: Promise<T> | undefined;
  return () => (made ??= make());
}

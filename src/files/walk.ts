import { markHandled } from '../base/async';

/** This is enough to hide the latency, and below the number of open files that small servers allow. */
export const requestsAtOnce = 64;

export interface WalkOptions {
  readonly atOnce?: number;
  /**
   * `inOrder` gives the visits level by level, in the order of `below`. Otherwise each comes as soon as it ends.
   */
  readonly inOrder?: boolean;
}

/** `Visited` is what a visit has found that is to be visited in turn, such as the subfolders of a folder. */
export interface Visited<Item> {
  readonly below?: readonly Item[];
}

/**
 * `visitsOf` visits a tree with many requests in flight, and gives the result of each visit. It goes no further
 * ahead than the caller reads. After a failure it starts no visit, and throws once those that are running have
 * ended.
 */
export async function* visitsOf<Item, Result extends Visited<Item>>(
  top: Item,
  visit: (item: Item) => Promise<Result>,
  { atOnce = requestsAtOnce, inOrder = false }: WalkOptions = {},
): AsyncGenerator<Result> {
  const waiting = [top];
  const running = new Set<Promise<Result>>();
  const ready: Promise<Result>[] = [];
  let onReady: (() => void) | undefined;
  const start = (item: Item): void => {
    const visiting = markHandled(visit(item));
    const enqueue = (): void => {
      ready.push(visiting);
      onReady?.();
    };
    running.add(visiting);
    if (inOrder) enqueue();
    else visiting.then(enqueue, enqueue);
  };
  while (waiting.length + running.size > 0) {
    const room = atOnce - running.size;
    // Taking the newest first goes deep first, which keeps the list short.
    (inOrder ? waiting.splice(0, room) : waiting.splice(Math.max(0, waiting.length - room))).forEach(start);
    let next: Promise<Result> | undefined;
    while (!(next = ready.shift())) await new Promise<void>((resolve) => (onReady = resolve));
    running.delete(next);
    const result = await next.catch(async (error: unknown) => {
      await Promise.allSettled(running);
      throw error;
    });
    for (const item of result.below ?? []) waiting.push(item);
    yield result;
  }
}

/** `walkTree` is like `visitsOf`, for a `visit` that does all the work and resolves to what is below the item. */
export async function walkTree<Item>(
  top: Item,
  visit: (item: Item) => Promise<readonly Item[] | void>,
  options?: WalkOptions,
): Promise<void> {
  const visits = visitsOf(top, async (item) => ({ below: (await visit(item)) ?? [] }), options);
  while (!(await visits.next()).done);
}

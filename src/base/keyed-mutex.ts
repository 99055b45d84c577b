/** Runs the jobs for one key one after the other, and those for different keys side by side. */
export class KeyedMutex {
  private readonly last = new Map<string, Promise<unknown>>();

  /** A job with several keys joins all their queues at once, so two such jobs cannot wait for each other. */
  run<T>(keys: string | readonly string[], job: () => Promise<T>): Promise<T> {
    const all = [keys].flat();
    const earlier = all.flatMap((key) => this.last.get(key) ?? []);
    const turn: Promise<T> = (earlier.length > 0 ? Promise.allSettled(earlier).then(job) : job()).finally(
      () => {
        for (const key of all) if (this.last.get(key) === turn) this.last.delete(key);
      },
    );
    for (const key of all) this.last.set(key, turn);
    return turn;
  }
}

/** `KeyedMutex` runs the jobs for one path one after the other, and those for different paths side by side. */
export class KeyedMutex {
  private readonly last = new Map<string, Promise<unknown>>();

  run<T>(path: string, job: () => Promise<T>): Promise<T> {
    const turn: Promise<T> = (this.last.get(path)?.then(job, job) ?? job()).finally(() => {
      if (this.last.get(path) === turn) this.last.delete(path);
    });
    this.last.set(path, turn);
    return turn;
  }
}

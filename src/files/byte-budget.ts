import { clock } from '../base/clock';

const leastBytes = 256 * 1024;
/** A file counts with at most this size, since a larger one limits its own bytes in flight. */
const mostBytesOfFile = 2 * 1024 * 1024;
/** The budget is the amount that the connection has carried in this long. */
const horizonMs = 1500;

/**
 * `ByteBudget` limits the bytes of all files in flight. What has been sent cannot be cancelled, and delays every
 * other request.
 */
export class ByteBudget {
  private underWay = 0;
  /**
   * `carried` is the bytes sent, decaying over time, so that the value approaches the connection's speed times
   * `horizonMs`.
   */
  private carried = { bytes: 0, at: 0 };
  private readonly waiting: { readonly bytes: number; readonly start: () => void }[] = [];

  async spend<T>(fileBytes: number, work: () => Promise<T>): Promise<T> {
    const bytes = Math.min(fileBytes, mostBytesOfFile);
    await new Promise<void>((start) => {
      this.waiting.push({ bytes, start });
      this.admit();
    });
    try {
      return await work();
    } finally {
      this.underWay -= bytes;
      this.admit();
    }
  }

  delivered(bytes: number): void {
    const at = clock.now();
    this.carried = { bytes: this.carried.bytes * Math.exp((this.carried.at - at) / horizonMs) + bytes, at };
    this.admit();
  }

  private admit(): void {
    for (let [next] = this.waiting; next; [next] = this.waiting) {
      if (this.underWay > 0 && this.underWay + next.bytes > leastBytes + this.carried.bytes) return;
      this.underWay += next.bytes;
      this.waiting.shift()?.start();
    }
  }
}

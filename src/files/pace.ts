// This file holds bulk work to the window of its connection. What has been sent cannot be cancelled, and delays every
// other request.
import { markHandled } from '../base/async';
import { oneRoundBytes } from '../engines/file-engine';
import type { Flow } from '../engines/speed';

const kB = 1024;
const chunk = { least: 64 * kB, most: 512 * kB };
/** The window where there is no connection to measure, as on this computer's disk. */
const unmeasuredBytes = 4096 * kB;

export interface WindowLimits {
  /** With this, content of that size goes in one round trip if it is small, whatever else is in flight. */
  readonly urgentBytes?: number;
  readonly mostInFlight?: number;
  /** See `FileHandle`. */
  readonly leastInFlight?: number;
}

/** Holds the requests of one sender that are in flight, oldest first. Sizes are those before compression. */
export class SendWindow<T = unknown> {
  private bytes = 0;
  private readonly queue: { readonly bytes: number; readonly done: Promise<T> }[] = [];

  constructor(
    private readonly flow: Flow | undefined,
    private readonly limits: WindowLimits = {},
  ) {}

  /** The size of a request that lets the window move on smoothly. */
  get chunkBytes(): number {
    const eighth = Math.floor(this.size / 8 / chunk.least) * chunk.least;
    return Math.min(Math.max(eighth, chunk.least), chunk.most);
  }

  /** Two requests are always allowed, so that the connection has work while an answer travels. */
  get isFull(): boolean {
    const { urgentBytes = Infinity, leastInFlight = 0 } = this.limits;
    if (this.queue.length < 2 || this.bytes < leastInFlight) return false;
    if (urgentBytes <= oneRoundBytes && this.bytes <= urgentBytes) return false;
    return this.bytes >= this.size || (!!this.flow && this.flow.bytesInFlight >= this.flow.windowBytes);
  }

  /** Resolves once more may be sent. It fails if a request that it waits for has failed. */
  async room(): Promise<void> {
    while (this.isFull) await this.takeOldest();
  }

  add(bytes: number, done: Promise<T>): void {
    this.queue.push({ bytes, done: markHandled(done) });
    this.bytes += bytes;
  }

  async drained(): Promise<void> {
    while (this.queue.length > 0) await this.takeOldest();
  }

  /** Resolves to the answer to the oldest request, or to undefined if none is in flight. */
  async takeOldest(): Promise<T | undefined> {
    const oldest = this.queue.shift();
    const answer = await oldest?.done;
    this.bytes -= oldest?.bytes ?? 0;
    return answer;
  }

  private get size(): number {
    return Math.min(this.flow?.windowBytes ?? unmeasuredBytes, this.limits.mostInFlight ?? Infinity);
  }
}

/** Limits the files that one job has under way, which end in any order, by their sizes. */
export class FileWindow {
  private underWay = 0;
  private readonly waiting: { readonly fits: () => boolean; readonly start: () => void }[] = [];

  /** Two windows fill the connection, since a file spends about half of its time on requests without content. */
  constructor(private readonly windows = 2) {}

  /** `flows` are the directions in which the file travels. */
  async run<T>(fileBytes: number, flows: readonly (Flow | undefined)[], work: () => Promise<T>): Promise<T> {
    // A larger file limits its own bytes in flight.
    const bytes = Math.min(fileBytes, oneRoundBytes);
    const fits = (): boolean =>
      flows.every((flow) => !flow || this.underWay + bytes <= this.windows * flow.windowBytes);
    await new Promise<void>((resolve) => {
      const start = (): void => {
        this.underWay += bytes;
        resolve();
      };
      this.waiting.push({ fits, start });
      this.admit();
    });
    try {
      return await work();
    } finally {
      this.underWay -= bytes;
      this.admit();
    }
  }

  private admit(): void {
    while (this.waiting[0] && (this.underWay === 0 || this.waiting[0].fits())) this.waiting.shift()?.start();
  }
}

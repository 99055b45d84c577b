import { markHandled } from '../base/async';
import { clock } from '../base/clock';
import { oneRoundBytes } from '../engines/file-engine';

const kB = 1024;
const MB = 1024 * kB;
const window = { least: 128 * kB, first: 512 * kB, most: 8 * MB };
const chunk = { least: 64 * kB, most: 512 * kB };
/**
 * `headroom` is the bytes in flight, as a multiple of the connection's capacity. Other requests wait at most this
 * many round trips.
 */
const headroom = { searching: 3, full: 1.75 };
/** An answer that takes this many round trips has waited in a queue. */
const queuedRounds = 1.5;
/**
 * A saturated connection keeps this share of its rate when less is in flight. One whose latency has grown does not.
 */
const keptShare = 0.8;
/** Below this, the time goes on computing and not on the connection. */
const leastRoundTripMs = 10;

/**
 * `Pace` decides how much of a transfer is in flight: what fills the connection, and no more, so other requests get
 * through.
 */
export class Pace {
  windowBytes: number;
  private delivered = 0;
  private roundTripMs = Infinity;
  private bestRate = 0;
  private recentRates: number[] = [];

  constructor(
    expectedBytes: number,
    private readonly mostBytes = window.most,
  ) {
    // A small file does not wait to learn the connection's speed.
    this.windowBytes = expectedBytes <= oneRoundBytes ? oneRoundBytes + chunk.least : window.first;
  }

  get chunkBytes(): number {
    const eighth = Math.floor(this.windowBytes / 8 / chunk.least) * chunk.least;
    return Math.min(Math.max(eighth, chunk.least), chunk.most);
  }

  async track<T>(bytes: number, request: Promise<T>): Promise<T> {
    const [sentAt, deliveredBefore] = [clock.now(), this.delivered];
    const result = await request;
    const elapsedMs = Math.max(clock.now() - sentAt, leastRoundTripMs);
    this.delivered += bytes;
    this.roundTripMs = Math.min(this.roundTripMs, elapsedMs);
    const rate = (this.delivered - deliveredBefore) / elapsedMs;
    this.recentRates = [...this.recentRates.slice(-31), rate];
    this.bestRate = Math.max(this.bestRate, rate);
    const capacity = Math.max(...this.recentRates) * this.roundTripMs;
    const isFull = elapsedMs > queuedRounds * this.roundTripMs && rate >= keptShare * this.bestRate;
    const times = isFull ? headroom.full : headroom.searching;
    this.windowBytes = Math.min(Math.max(times * capacity, window.least), this.mostBytes);
    return result;
  }
}

/** A SendWindow holds the writes that are in flight, and has the sender wait while the pace allows no more. */
export class SendWindow {
  /** `bytes` counts the writes from the oldest that is unconfirmed on. */
  bytes = 0;
  private readonly queue: { readonly bytes: number; readonly done: Promise<unknown> }[] = [];

  constructor(readonly pace: Pace) {}

  get isFull(): boolean {
    return this.bytes >= this.pace.windowBytes;
  }

  /** `room` resolves once more may be sent. It fails if a write that it waits for has failed. */
  async room(): Promise<void> {
    while (this.isFull) await this.confirmOldest();
  }

  add(bytes: number, done: Promise<unknown>): void {
    this.queue.push({ bytes, done: markHandled(done) });
    this.bytes += bytes;
  }

  async drained(): Promise<void> {
    while (this.queue.length > 0) await this.confirmOldest();
  }

  private async confirmOldest(): Promise<void> {
    const oldest = this.queue.shift();
    await oldest?.done;
    this.bytes -= oldest?.bytes ?? 0;
  }
}

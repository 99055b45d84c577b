// This file holds the one measure of a connection's speed. The engines record their requests in it. It decides how
// much bulk work keeps in flight, and whether compression pays.
import { clock } from '../base/clock';

const kB = 1024;
const MB = 1024 * kB;
/** The least is three chunks: one that travels, one that the device works on, and one whose answer travels. */
const window = { least: 192 * kB, first: 512 * kB, most: 8 * MB };
/** Bulk work keeps this many round trips' worth of content in flight, so another request waits at most that long. */
const windowRounds = 2;
/** Below this, the time goes on computing and not on the connection. */
const leastRoundTripMs = 10;
/** From this latency on, a connection is taken to be slow until its throughput is known. */
const distantMs = 20;
/** The latency may grow, as on a mobile network. It is measured anew from this many answers, after this long. */
const roundTripRenewal = { answers: 8, ms: 10_000 };
/** The time of a smaller request says nothing about the connection. */
const leastTimedBytes = 4 * kB;
/** Content up to this size is never worth a further process on the device. */
export const maxPlainBytes = 32 * kB;
/** Data counts as compressible if it shrinks to this share of its size. */
export const worthwhileShare = 0.85;
/** A rate counts as known after this much time or content. */
const leastEvidence = { ms: 40, bytes: window.first };
/** The weight of the earlier requests in a rate. */
const decay = 0.9;

/** The latency of one connection, and its throughput in each direction. */
export class Speed {
  readonly up = new Flow(this);
  readonly down = new Flow(this);
  private fastest = { ms: Infinity, at: 0 };
  private slower: number[] = [];

  /** The time of the fastest recent answer, or 0 before the first. */
  get roundTripMs(): number {
    return Number.isFinite(this.fastest.ms) ? this.fastest.ms : 0;
  }

  get isDistant(): boolean {
    return this.roundTripMs >= distantMs;
  }

  /** Takes the time that any request took. One that may have waited behind content cannot raise the latency. */
  noteAnswer(ms: number): void {
    const at = clock.now();
    const isOutdated = at - this.fastest.at > roundTripRenewal.ms;
    if (isOutdated && this.up.isIdleSince(at - ms) && this.down.isIdleSince(at - ms)) this.slower.push(ms);
    if (ms > this.fastest.ms && this.slower.length < roundTripRenewal.answers) return;
    this.fastest = { ms: Math.min(ms, ...this.slower), at };
    this.slower = [];
  }
}

/** One direction of a connection. Sizes are those of the content before compression, and rates are in bytes per ms. */
export class Flow {
  bytesInFlight = 0;
  private readonly rates = { any: new Rate(), plain: new Rate(), compressed: new Rate() };
  private lastAnswerAt = -Infinity;

  constructor(private readonly speed: Speed) {}

  get plainRate(): number | undefined {
    return this.rates.plain.value;
  }

  get compressedRate(): number | undefined {
    return this.rates.compressed.value;
  }

  /** The bytes in flight that fill the connection, and no more. */
  get windowBytes(): number {
    const rate = this.rates.any.value;
    const roundTripMs = Math.max(this.speed.roundTripMs, leastRoundTripMs);
    const wanted = rate === undefined ? window.first : windowRounds * rate * roundTripMs;
    return Math.min(Math.max(wanted, window.least), window.most);
  }

  isIdleSince(time: number): boolean {
    return this.bytesInFlight === 0 && this.lastAnswerAt <= time;
  }

  /** Times a request that has just been sent for about `bytes` of content. `moved` tells what it has moved in fact. */
  async track<T>(bytes: number, request: Promise<T>, moved?: (answer: T) => Moved): Promise<T> {
    const sentAt = clock.now();
    this.bytesInFlight += bytes;
    const answer = await request.finally(() => (this.bytesInFlight -= bytes));
    this.record(sentAt, moved?.(answer) ?? { bytes });
    return answer;
  }

  /** Like `track`, for a request that has just been answered and whose size was not known before. */
  record(sentAt: number, { bytes, wireBytes = bytes }: Moved): void {
    if (bytes < leastTimedBytes) return;
    const now = clock.now();
    // Requests overlap, so each is charged only the time since the answer before it.
    const ms = Math.max(now - Math.max(sentAt + this.speed.roundTripMs, this.lastAnswerAt), 0.1);
    this.lastAnswerAt = now;
    const { any, plain, compressed } = this.rates;
    any.add(bytes, ms);
    if (bytes > maxPlainBytes) (wireBytes < bytes * worthwhileShare ? compressed : plain).add(bytes, ms);
  }
}

interface Moved {
  readonly bytes: number;
  /** What the content took on the connection, if it was compressed. */
  readonly wireBytes?: number;
}

class Rate {
  private bytes = 0;
  private ms = 0;
  private isKnown = false;

  add(bytes: number, ms: number): void {
    const weight = this.isKnown ? decay : 1;
    this.bytes = this.bytes * weight + bytes;
    this.ms = this.ms * weight + ms;
    this.isKnown ||= this.ms >= leastEvidence.ms || this.bytes >= leastEvidence.bytes;
  }

  get value(): number | undefined {
    return this.isKnown ? this.bytes / this.ms : undefined;
  }
}

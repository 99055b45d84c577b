// This file decides whether content travels through gzip. That pays only for data that shrinks, on a connection
// that is slower than the device's processor.
import { promisify } from 'node:util';
import * as zlib from 'node:zlib';
import { clock } from '../../base/clock';

/** Content up to this size is never worth a further process on the device. */
export const maxPlainBytes = 32 * 1024;
const sampleBytes = 8192;
/** Data counts as compressible if it shrinks to this share of its size. */
export const worthwhileShare = 0.85;
/**
 * The rates are in bytes per millisecond. gzip is too slow for a connection above `fast`, and may be the limit
 * below `suspect`.
 */
const rates = { fast: 6000, suspect: 2000 };
/** A rate counts as known after this much time or content. */
const leastEvidence = { ms: 40, bytes: 1024 * 1024 };
/** `decay` is the weight of the earlier requests in a rate. */
const decay = 0.9;

class Throughput {
  private bytes = 0;
  private ms = 0;

  add(bytes: number, ms: number): void {
    this.bytes = this.bytes * decay + bytes;
    this.ms = this.ms * decay + ms;
  }

  get rate(): number | undefined {
    return this.ms < leastEvidence.ms && this.bytes < leastEvidence.bytes ? undefined : this.bytes / this.ms;
  }
}

export interface Latency {
  readonly roundTripMs: number;
  readonly isDistant: boolean;
}

/**
 * `Compression` serves one direction of one connection. It starts from the latency, and then goes by the measured
 * throughput.
 */
export class Compression {
  private readonly plain = new Throughput();
  /** `compressed` counts the content before compression. */
  private readonly compressed = new Throughput();
  private lastAnswerAt = 0;
  private hasTriedPlain = false;

  constructor(
    private readonly latency: Latency,
    private isAvailable: boolean,
  ) {}

  get pays(): boolean {
    const [plain, compressed] = [this.plain.rate, this.compressed.rate];
    if (!this.isAvailable) return false;
    if (plain === undefined) return this.latency.isDistant;
    return plain < rates.fast && (compressed === undefined || compressed > plain);
  }

  /**
   * `choose` tells whether to compress the next request. If gzip seems slow, one request goes plain for comparison.
   */
  choose(bytes: number): boolean {
    if (bytes <= maxPlainBytes || !this.pays) return false;
    if (this.hasTriedPlain || (this.compressed.rate ?? Infinity) >= rates.suspect) return true;
    this.hasTriedPlain = true;
    return false;
  }

  /**
   * `record` is called when a request has been answered. `wireBytes` is what its `bytes` of content took on the
   * connection.
   */
  record(sentAt: number, bytes: number, wireBytes: number): void {
    if (bytes <= maxPlainBytes) return;
    const now = clock.now();
    // Requests overlap, so each is charged only the time since the answer before it.
    const ms = Math.max(now - Math.max(sentAt + this.latency.roundTripMs, this.lastAnswerAt), 0.1);
    this.lastAnswerAt = now;
    (wireBytes < bytes * worthwhileShare ? this.compressed : this.plain).add(bytes, ms);
  }

  /** `disable` is for a device whose gzip has failed. */
  disable(): void {
    this.isAvailable = false;
  }
}

/** `isCompressible` judges by a sample from the middle, since many formats start with a header that shrinks. */
export function isCompressible(data: Uint8Array): boolean {
  const start = Math.max(0, (data.length - sampleBytes) >> 1);
  const sample = data.subarray(start, start + sampleBytes);
  return zlib.deflateRawSync(sample, { level: 1 }).length < sample.length * worthwhileShare;
}

/** Each chunk of the result costs a turn of the event loop, so they are large. */
const chunkSize = 256 * 1024;

export function gzip(data: Uint8Array): Promise<Buffer> {
  return promisify(zlib.gzip)(data, { chunkSize });
}

/**
 * `gunzip` gives undefined unless the device's answer is whole, has the right checksum and holds at most
 * `maxBytes`.
 */
export function gunzip(answer: Buffer, maxBytes: number): Promise<Buffer | undefined> {
  return promisify(zlib.gunzip)(answer, { maxOutputLength: maxBytes, chunkSize }).catch(() => undefined);
}

/** `gzipBound` returns room for what gzip adds to data that does not shrink. */
export function gzipBound(bytes: number): number {
  return bytes + (bytes >> 3) + 1024;
}

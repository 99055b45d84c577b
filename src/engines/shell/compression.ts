// This file decides whether content travels through gzip. That pays only for data that shrinks, on a connection
// that is slower than the device's processor.
import { promisify } from 'node:util';
import * as zlib from 'node:zlib';
import { maxPlainBytes, worthwhileShare, type Flow, type Speed } from '../speed';

const sampleBytes = 8192;
/**
 * The rates are in bytes per millisecond. gzip is too slow for a connection above `fast`, and may be the limit
 * below `suspect`.
 */
const rates = { fast: 6000, suspect: 2000 };

/**
 * `Compression` serves one direction of one connection. It starts from the latency, and then goes by the measured
 * throughput.
 */
export class Compression {
  private hasTriedPlain = false;

  constructor(
    private readonly speed: Speed,
    private readonly flow: Flow,
    private isAvailable: boolean,
  ) {}

  get pays(): boolean {
    const { plainRate: plain, compressedRate: compressed } = this.flow;
    if (!this.isAvailable) return false;
    if (plain === undefined) return this.speed.isDistant;
    return plain < rates.fast && (compressed === undefined || compressed > plain);
  }

  /**
   * `choose` tells whether to compress the next request. If gzip seems slow, one request goes plain for comparison.
   */
  choose(bytes: number): boolean {
    if (bytes <= maxPlainBytes || !this.pays) return false;
    if (this.hasTriedPlain || (this.flow.compressedRate ?? Infinity) >= rates.suspect) return true;
    this.hasTriedPlain = true;
    return false;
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

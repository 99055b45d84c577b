import assert from 'node:assert/strict';
import { mock } from 'node:test';
import { clock } from '../../src/base/clock';
import { Compression } from '../../src/engines/shell/compression';
import { Speed } from '../../src/engines/speed';

describe('the choice to compress', () => {
  afterEach(() => mock.restoreAll());

  /** Sends 40 pieces that shrink to a quarter, and counts those that were compressed. Rates are in bytes per ms. */
  function compressedPieces(roundTripMs: number, wireRate: number, gzipRate: number): number {
    let now = 0;
    mock.method(clock, 'now', () => now);
    const speed = new Speed();
    speed.noteAnswer(roundTripMs);
    const compression = new Compression(speed, speed.up, true);
    const bytes = 256 * 1024;
    return Array.from({ length: 40 }).filter(() => {
      const [sentAt, compresses] = [now, compression.choose(bytes)];
      const wireBytes = compresses ? bytes / 4 : bytes;
      now += roundTripMs + Math.max(wireBytes / wireRate, compresses ? bytes / gzipRate : 0);
      speed.up.record(sentAt, { bytes, wireBytes });
      return compresses;
    }).length;
  }

  it('is yes on a thin connection', () => assert.equal(compressedPieces(50, 1250, 20_000), 40));
  it('is no on a fast one', () => assert.equal(compressedPieces(1, 100_000, 20_000), 0));
  it('becomes yes on a thin connection without latency', () =>
    assert.equal(compressedPieces(1, 1250, 20_000), 39));
  it('becomes no where the processor is the limit', () => assert.equal(compressedPieces(50, 1250, 300), 1));
  it('stays yes on a very thin connection, after one comparison', () =>
    assert.equal(compressedPieces(50, 100, 20_000), 39));
});

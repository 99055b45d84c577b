import assert from 'node:assert/strict';
import { mock } from 'node:test';
import { clock } from '../../src/base/clock';
import { Pace } from '../../src/files/pace';

describe('the pace of a transfer', () => {
  afterEach(() => mock.reset());

  /** Moves 50 MB over a made-up link, by a made-up clock. Its first round trip takes 20 ms. */
  async function transfer(bytesPerMs: number, roundTripMs: number) {
    const total = 50e6;
    const pace = new Pace(total);
    const inFlight: { bytes: number; sentAt: number; answer: () => Promise<void> }[] = [];
    let [now, sent, done, lastWaitMs] = [0, 0, 0, 0];
    mock.method(clock, 'now', () => now);
    while (done < total) {
      while (sent < total && sent - done < pace.windowBytes) {
        const bytes = pace.chunkBytes;
        let arrive: () => void;
        const tracked = pace.track(bytes, new Promise<void>((resolve) => (arrive = resolve)));
        inFlight.push({ bytes, sentAt: now, answer: () => (arrive(), tracked) });
        sent += bytes;
      }
      const { bytes, sentAt, answer } = inFlight.shift()!;
      now = Math.max(now + bytes / bytesPerMs, sentAt + (sentAt === 0 ? 20 : roundTripMs));
      lastWaitMs = now - sentAt;
      await answer();
      done += bytes;
    }
    return { shareOfLink: done / now / bytesPerMs, lastWaitMs };
  }

  it('fills the connection, and keeps the queue within about one round trip', async () => {
    const { shareOfLink, lastWaitMs } = await transfer(20_000, 20);
    assert.ok(shareOfLink > 0.9 && lastWaitMs < 45, `${shareOfLink} of the link, ${lastWaitMs} ms`);
  });

  it('does not take a latency that has grown for a full link', async () => {
    const { shareOfLink } = await transfer(50_000, 50);
    assert.ok(shareOfLink > 0.6, `${shareOfLink} of the link`);
  });
});

import assert from 'node:assert/strict';
import { mock } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { clock } from '../../src/base/clock';
import type { FileHandle } from '../../src/engines/file-handle';
import { Speed } from '../../src/engines/speed';
import { FileWindow } from '../../src/files/pace';
import { ChunkWriter } from '../../src/files/write-chunks';

describe('the pace of bulk work', () => {
  afterEach(() => mock.reset());

  /** A made-up connection with a made-up clock. `waitMs` is what a small request would have taken at the last write. */
  function connection(bytesPerMs: number, roundTripMs: number) {
    const speed = new Speed();
    const answers: { at: number; arrive: () => void }[] = [];
    const link = { speed, roundTripMs, now: 0, freeAt: 0, waitMs: 0, send, run };
    mock.method(clock, 'now', () => link.now);
    speed.noteAnswer(roundTripMs);
    function write(_offset: number, { length }: Uint8Array) {
      link.freeAt = Math.max(link.freeAt, link.now) + length / bytesPerMs;
      const at = link.freeAt + link.roundTripMs;
      link.waitMs = at - link.now;
      return speed.up.track(length, new Promise<void>((arrive) => answers.push({ at, arrive })));
    }
    async function send(bytes: number) {
      const writer = new ChunkWriter({ speed, write } as FileHandle, undefined, {});
      await writer.send(Buffer.allocUnsafe(bytes));
      await writer.written();
    }
    /** Resolves to the time that the work takes. */
    async function run(...work: Promise<unknown>[]) {
      const start = link.now;
      for (await nextTurn(); answers.length > 0; await nextTurn()) {
        link.now = answers[0].at;
        answers.shift()!.arrive();
      }
      await Promise.all(work);
      return link.now - start;
    }
    return link;
  }

  it('fills the connection, and lets another request through in about two round trips', async () => {
    const link = connection(20_000, 20);
    const share = 50e6 / (await link.run(link.send(50e6))) / 20_000;
    assert.ok(share > 0.95 && link.waitMs < 50, `${share} of the connection, ${link.waitMs} ms`);
  });

  it('shares one window between transfers', async () => {
    const link = connection(20_000, 100);
    await link.run(link.send(30e6), link.send(30e6));
    assert.ok(link.waitMs < 300, `${link.waitMs} ms`);
  });

  it('starts a file at the speed that the one before it has shown', async () => {
    const link = connection(100_000, 100);
    const [first, second] = [await link.run(link.send(6e6)), await link.run(link.send(6e6))];
    assert.deepEqual([Math.floor(first / 100), Math.floor(second / 100)], [2, 1]);
  });

  it('does not take a latency that has grown for a full connection', async () => {
    const link = connection(50_000, 20);
    link.roundTripMs = 50;
    const share = 50e6 / (await link.run(link.send(50e6))) / 50_000;
    assert.ok(share > 0.4, `${share} of the connection`);
  });

  it('learns a longer latency, but not from an answer that has waited behind content', async () => {
    const link = connection(1000, 20);
    const answerSlowly = () => Array.from({ length: 8 }, () => link.speed.noteAnswer(200));
    await link.run(link.send(20e6));
    answerSlowly();
    assert.equal(link.speed.roundTripMs, 20);
    link.now += 1000;
    answerSlowly();
    assert.equal(link.speed.roundTripMs, 200);
  });

  it('holds many small files to a thin connection', async () => {
    const link = connection(1250, 50);
    const files = new FileWindow();
    const twoWindowsMs = (2 * 192 * 1024) / 1250;
    const sendOne = () => files.run(50_000, [link.speed.up], () => link.send(50_000));
    const share = 5e6 / (await link.run(...Array.from({ length: 100 }, sendOne))) / 1250;
    assert.ok(share > 0.95 && link.waitMs < twoWindowsMs, `${share} of the connection, ${link.waitMs} ms`);
  });

  it('syncs a large file on the way, and reports a failure of that at the end', async () => {
    const sync = mock.fn(() => Promise.reject(new Error('The disk has failed')));
    const handle = { writesDirectly: true, write: async () => {}, sync } as unknown as FileHandle;
    const writer = new ChunkWriter(handle, undefined, {});
    for (let count = 0; count < 200; count++) await writer.send(Buffer.allocUnsafe(1e6));
    assert.equal(sync.mock.callCount(), 1);
    await assert.rejects(writer.written(), /The disk has failed/);
  });

  it('counts a write as confirmed once it and all before it have succeeded', async () => {
    const answers: (() => void)[] = [];
    const write = () => new Promise<void>((resolve) => answers.push(resolve));
    const writer = new ChunkWriter({ write } as unknown as FileHandle, undefined, { start: 5 });
    for (let count = 0; count < 3; count++) await writer.send(Buffer.alloc(10));
    const ends = [];
    for (const index of [1, 0, 2])
      ends.push(await nextTurn(answers[index]()).then(() => writer.confirmedEnd));
    assert.deepEqual(ends, [5, 25, 35]);
  });
});

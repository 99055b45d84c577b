import { Duplex } from 'node:stream';
import { clock } from '../../../base/clock';
import { ConnectionError } from '../../connection-error';

/**
 * `DaemonConnection` is one stream to the daemon, which fails when data is awaited and nothing moves either way.
 */
export class DaemonConnection extends Duplex {
  private timer?: NodeJS.Timeout;
  private isWatched = true;

  constructor(
    private readonly socket: Duplex,
    private readonly timeoutMs: number,
    private readonly label: string,
  ) {
    super();
    socket.on('data', (chunk: Buffer) => {
      this.stopTimer();
      if (!this.push(chunk)) socket.pause();
    });
    const onEnd = (): void => {
      this.stopWatching();
      this.push(null);
    };
    socket.on('end', onEnd).on('close', onEnd);
    socket.on('error', (error) => this.destroy(error));
    // The HTTP client listens only for a part of this stream's life.
    this.on('error', () => {});
    socket.pause();
  }

  /** `stopWatching` is for streams that are silent by nature, such as a shell's. */
  stopWatching(): void {
    this.isWatched = false;
    this.stopTimer();
  }

  /** Node's HTTP client calls this on a socket after the response. */
  destroySoon(): void {
    this.destroy();
  }

  override _read(): void {
    if (this.isWatched) this.timer ??= clock.setTimeout(() => this.giveUp(), this.timeoutMs);
    this.socket.resume();
  }

  override _write(chunk: Buffer, _encoding: string, done: () => void): void {
    // The HTTP client ends with an empty write, which breaks a socket whose peer has already answered.
    if (chunk.length === 0 || !this.socket.writable) return done();
    this.socket.write(chunk, () => {
      this.timer?.refresh();
      done();
    });
  }

  override _final(done: () => void): void {
    this.socket.end();
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.stopWatching();
    this.socket.destroy();
    done(error);
  }

  private stopTimer(): void {
    clock.clearTimeout(this.timer);
    this.timer = undefined;
  }

  private giveUp(): void {
    const message = `The Docker daemon at ${this.label} did not answer for ${this.timeoutMs / 1000} s.`;
    this.destroy(new ConnectionError('unreachable', message));
  }
}

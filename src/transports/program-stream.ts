import { Duplex, type Readable, type Writable } from 'node:stream';
import { joinSmall } from '../base/buffers';

export interface RunningProgram {
  readonly stdin: Writable;
  readonly stdout: Readable;
  /** `ended` resolves when the program takes no more input. Its output may still be on the way. */
  readonly ended: Promise<unknown>;
  kill(): void;
}

/**
 * `ProgramStream` gives a channel, a process or a socket the stream rules of `Connection`. It never emits `error`
 * by itself.
 */
export class ProgramStream extends Duplex {
  private hasEnded = false;
  private finishWrite?: () => void;

  constructor(private readonly program: RunningProgram) {
    super({ highWaterMark: 256 * 1024 });
    const { stdin, stdout } = program;
    // A broken pipe shows as the end of the stream.
    for (const pipe of [stdin, stdout]) pipe.on('error', () => {});
    stdout.on('data', (chunk: Buffer) => this.push(chunk) || stdout.pause());
    for (const event of ['end', 'close']) stdout.once(event, () => this.endOutput());
    this.once('end', () => void program.ended.then(() => this.destroy()));
    void program.ended.then(() => {
      this.hasEnded = true;
      this.releaseWrite();
    });
  }

  /** With TCP_NODELAY each write is a packet, so those of one tick leave together. */
  override write(...args: unknown[]): boolean {
    if (!this.writableCorked) {
      this.cork();
      process.nextTick(() => this.uncork());
    }
    return super.write(...(args as Parameters<Duplex['write']>));
  }

  override _writev(chunks: { chunk: Buffer }[], done: () => void): void {
    const { stdin } = this.program;
    const parts = joinSmall(chunks.map(({ chunk }) => chunk));
    const last = parts.pop();
    if (this.hasEnded || !stdin.writable || !last) return done();
    this.finishWrite = done;
    stdin.cork();
    for (const part of parts) stdin.write(part);
    stdin.write(last, () => this.releaseWrite());
    stdin.uncork();
  }

  override _final(done: () => void): void {
    if (this.program.stdin.writable) this.program.stdin.end();
    done();
  }

  override _read(): void {
    this.program.stdout.resume();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.program.kill();
    this.program.stdout.removeAllListeners('data').resume();
    this.releaseWrite();
    done(error);
  }

  private releaseWrite(): void {
    const finish = this.finishWrite;
    this.finishWrite = undefined;
    finish?.();
  }

  private endOutput(): void {
    this.push(null);
    // With nothing left to read, the stream ends even if nobody is reading.
    this.read(0);
  }
}

// This file runs a user's program in a shell of its own. The shell has one stream, which carries stdout as it is. The
// rest travels between those bytes in frames of the form FRAME TAG LENGTH space TEXT FRAME, each written in one piece:
//
//   p  a part of a line of stderr      s  the exit code
//   l  the end of such a line          x  all output is closed
//   b  a part of a block of stderr     e  the end of such a block. Both are in base64
import { randomBytes } from 'node:crypto';
import { ignore } from '../../base/async';
import { clock } from '../../base/clock';
import { FileError } from '../../base/file-error';
import { script } from '../../scripts/script';
import type { Lease } from '../channels/channel-pool';
import type { Program, RunMethods } from '../optional/run';
import { MarkSplitter } from './protocol';
import type { Shell } from './shell';
import type { ShellSession } from './shell-session';

/** The most that scripts/run.sh puts into a frame, and into a block. */
const frameTextBytes = 400;
const errorBlockBytes = 32_768;
const channelRetryMs = 100;

export function runMethods(shell: Shell): RunMethods {
  let running = 0;
  const takeChannel = async (signal: AbortSignal): Promise<Lease<ShellSession>> => {
    for (; !signal.aborted; await clock.sleep(channelRetryMs)) {
      const lease = await shell.channels.own({ ignoresLimit: true });
      if (lease) return lease;
      if (running === 0)
        throw new FileError('unsupported', 'The device allows no further channel, which a program needs');
    }
    throw new FileError('cancelled');
  };
  return {
    async run(program) {
      const lease = await takeChannel(program.signal);
      running++;
      return runOn(shell, lease.channel, program, () => {
        running--;
        lease.release();
      });
    },
  };
}

/** The result comes a round trip before the shell is free again, which `release` is then told. */
function runOn(shell: Shell, session: ShellSession, program: Program, release: () => void): Promise<number> {
  const { folder, argv, env, input = new Uint8Array(), signal } = program;
  const frame = `%${randomBytes(10).toString('hex')}`;
  const variables = Object.entries(env).map(([name, value]) => `${name}=${value}`);
  return new Promise((resolve, reject) => {
    let isCancelled = false;
    const close = (): void => session.close(new FileError('cancelled'));
    const cancel = (): void => {
      isCancelled = true;
      // A shell that waits for the program to take its input would not notice that we hang up.
      void shell.mutate(script('end_programs'), [session.pid]).catch(ignore).then(close);
    };
    const parser = new FrameParser(frame, program, (exitCode) => {
      if (signal.aborted) return;
      signal.removeEventListener('abort', cancel);
      session.sendLine('done');
      resolve(exitCode);
    });
    const request = async (): Promise<void> => {
      signal.throwIfAborted();
      signal.addEventListener('abort', cancel, { once: true });
      const args = [input.length, frame, folder, ...variables, '--', ...argv];
      await session.converse(
        script('run_program'),
        args,
        input,
        (bytes) => signal.aborted || parser.push(bytes),
      );
      throw new FileError('protocol', 'The program ended without an exit code');
    };
    request()
      .catch((error: unknown) => reject(signal.aborted ? new FileError('cancelled') : FileError.from(error)))
      .finally(() => {
        signal.removeEventListener('abort', cancel);
        // The shell may answer just before it is ended, and must not be given to the next program.
        if (isCancelled) close();
        release();
      });
  });
}

class FrameParser {
  private readonly splitter: MarkSplitter;
  private frame: Buffer[] | undefined;
  private block = '';
  private exitCode: number | undefined;

  constructor(
    mark: string,
    private readonly program: Program,
    private readonly onEnd: (exitCode: number) => void,
  ) {
    this.splitter = new MarkSplitter(
      mark,
      (bytes) => (this.frame ? this.frame.push(bytes) : program.onStdout(bytes)),
      () => this.passMark(),
    );
  }

  push(chunk: Buffer): void {
    this.splitter.push(chunk);
    if ((this.frame?.length ?? 0) > 2 * frameTextBytes) throw new FileError('protocol');
  }

  private passMark(): void {
    const whole = this.frame && Buffer.concat(this.frame);
    this.frame = whole ? undefined : [];
    if (!whole) return;
    const [head = '', tag, length] = /^(.)(\d+) /.exec(whole.toString('latin1', 0, 8)) ?? [];
    const text = whole.subarray(head.length);
    if (text.length !== Number(length))
      throw new FileError('protocol', "The device has mixed the program's streams");
    if (tag === 'l') this.program.onStderr(Buffer.concat([text, Buffer.from('\n')]));
    else if (tag === 'b' || tag === 'e') this.takeBlock(text, tag === 'e');
    else if (tag === 'p' && text.length > 0) this.program.onStderr(text);
    // ksh93 adds the number of a signal to 256.
    else if (tag === 's') this.exitCode = Number(text) > 255 ? 128 + (Number(text) % 128) : Number(text);
    else if (tag === 'x' && this.exitCode !== undefined) this.onEnd(this.exitCode);
    else if (tag !== 'p') throw new FileError('protocol', 'The program ended without an exit code');
  }

  /** A block is handed over whole, so that a listener that logs each piece does not get lines cut up. */
  private takeBlock(text: Buffer, isLast: boolean): void {
    this.block += text.toString('latin1');
    if (this.block.length > 2 * errorBlockBytes) throw new FileError('protocol');
    if (!isLast) return;
    this.program.onStderr(Buffer.from(this.block, 'base64'));
    this.block = '';
  }
}

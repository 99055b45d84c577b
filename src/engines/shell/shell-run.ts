// This file runs a user's program in a shell of its own. The shell has one stream, which carries stdout as it is. The
// rest travels between those bytes in frames of the form FRAME TAG LENGTH space TEXT FRAME, each written in one piece:
//
//   p  a part of a line of stderr      s  the exit code
//   l  the end of such a line          x  all output is closed
//   b  a part of a block of stderr     e  the end of such a block. Both are in base64
import { randomBytes } from 'node:crypto';
import { ignore } from '../../base/async';
import { clock } from '../../base/clock';
import { findDescendants, stopDescendants } from '../../base/descendants';
import { FileError } from '../../base/file-error';
import type { Lease } from '../channels/channel-pool';
import type { Program, RunMethods } from '../optional/run';
import { enterFolder } from './lookup-scripts';
import { MarkSplitter } from './protocol';
import { compact, quote, script } from './script';
import type { Shell } from './shell';
import type { ShellSession } from './shell-session';

/** POSIX promises that a write of 512 bytes to a pipe is not mixed with another. */
const frameTextBytes = 400;
const errorBlockBytes = 32_768;
const channelRetryMs = 100;

/** Some printf write each conversion by itself, so there is only one. The redirection makes ksh93 write at once. */
const sendFrame = script('send_frame', [], `printf %s "$frame$1\${#2} $2$frame" >&4`);

/**
 * `read` drops NUL bytes, waits for the end of a line and is slow, so it serves only where dd or base64 is unfit. Five
 * lines of base64 fill a frame. 60 bytes show whether it breaks its lines where it should.
 */
const frameErrors = script(
  'frame_errors',
  [sendFrame],
  `take_block() { dd bs=${errorBlockBytes} count=1 | base64; } 2>/dev/null
  set -- $(printf %060d 0 | take_block)
  if [ $# = 2 ] && [ "$2" = MDAw ]; then
    while set -- $(take_block) && [ $# -gt 0 ]; do
      while [ $# -gt 5 ]; do send_frame b "$1$2$3$4$5"; shift 5; done
      send_frame e "$1$2$3$4$5"
    done
  fi
  tag=l
  while [ $tag = l ]; do
    IFS= read -r line || tag=p
    while [ \${#line} -gt ${frameTextBytes} ]; do
      rest=\${line#${'?'.repeat(frameTextBytes)}}
      send_frame p "\${line%"$rest"}"; line=$rest
    done
    send_frame $tag "$line"
  done`,
);

/** This code tells `awaitClient` its process id, and then becomes the program. */
const becomeProgram = `echo $$ >&7
while [ "$1" != -- ]; do export "$1"; shift; done; shift
exec "$@" 7>&-`;

/**
 * `startProgram` takes the variables as NAME=VALUE, two dashes, and then the program's words. The shell's process group
 * may be the SSH server's, and outlives this program. In a group of its own, the program can be ended with all that it
 * has started and nothing else.
 */
const startProgram = script(
  'start_program',
  [],
  `if [ -n "$USER_LC_ALL" ]; then LC_ALL=$USER_LC_ALL; else unset LC_ALL; fi
  set -- sh -c ${quote(becomeProgram)} sh "$@"
  if command -v setsid >/dev/null; then set -- setsid "$@"; fi
  exec "$@" 3>&- 4>&- 5>&- 6<&-`,
);

/** `endPrograms` ends the shell $1 with its descendants, and the process groups $1 and $2. It kills what ignores that. */
const endPrograms = script(
  'end_programs',
  [],
  `trap '' TERM HUP PIPE
  top=$1 shell_group=
  # With setsid the shell's group gets no SIGKILL, since it holds the process that will kill the program's group.
  if command -v setsid >/dev/null; then find_descendants "$top"; else stop_descendants "$top"; shell_group=-$top; fi
  victims="\${2:+-$2} $descendants $top $shell_group"
  # A subshell would keep this shell's hidden descriptors open, and so hold up its next request.
  sh -c 'sleep 1; kill -KILL "$@"' sh $victims >/dev/null 2>&1 3>&- 4>&- 6<&- </dev/null &
  { kill -TERM $victims -"$top"; kill -CONT $victims; } 2>/dev/null
  return 0`,
);

/**
 * This code reads the program's id, and `fed` once the input has been taken, in either order. It then waits for the
 * client's line that the end has arrived. If the client hangs up instead, or a signal comes, it ends the program.
 */
const awaitClient = `${compact(findDescendants)}
${compact(stopDescendants)}
${endPrograms.definition}
top=$1 group=
take_line() { read -r line && { [ "$line" = fed ] || group=$line; }; }
stop_all() { trap '' TERM HUP; while [ -z "$group" ] && take_line; do :; done; end_programs "$top" "$group"; exit; }
trap stop_all TERM HUP
take_line; take_line
while read -r line <&6; do [ -z "$line" ] || exit 0; done; stop_all`;

/** `runProgram` takes the size of the input, the frame, the folder and the arguments of `start_program`. */
const runProgram = script(
  'run_program',
  [enterFolder, startProgram, sendFrame, frameErrors],
  `size=$1 frame=$2 folder=$3; shift 3
  take_input() { [ "$size" = 0 ] || (feed "$size" 2>/dev/null 3>/dev/null); }
  said=$(fork; enter_folder "$folder" 2>&1) || { take_input >/dev/null; fail "$said"; }
  enter_folder "$folder"
  exec 4>&1 6<&0
  {
    { take_input; echo fed >&7; } | {
      # ksh93 runs this part in its own process, where it now and then reports 0 for a program that failed.
      (fork; { { (fork; start_program "$@" 2>&5); send_frame s $?; } | cat >&4; } 5>&1 2>/dev/null | frame_errors)
      exec </dev/null
      send_frame x ''
    }
  } 7>&1 | sh -c ${quote(awaitClient)} sh $$ 6<&6 >/dev/null
  wait`,
);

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
      void shell.mutate(endPrograms, [session.pid]).catch(ignore).then(close);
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
      await session.converse(runProgram, args, input, (bytes) => signal.aborted || parser.push(bytes));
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

import { spawn } from 'node:child_process';
import type { Readable } from 'node:stream';
import { clock } from '../../base/clock';
import { endWithChildren, ownGroup } from '../../base/processes';
import type { RunningProgram } from '../program-stream';
import type { ConnectionScope } from './connection-scope';
import { splitLines } from './local-files';
import type { CommandLine } from './windows-command';

export interface LocalProgram extends RunningProgram {
  readonly stderr: Readable;
  /** `ended` is the exit status, or undefined after a signal or a failure to start. */
  readonly ended: Promise<number | undefined>;
}

/**
 * `startProgram` starts a program that ends with the scope at the latest. It gets a session of its own, so that it
 * has no terminal to prompt on and its children end with it.
 */
export function startProgram(
  scope: ConnectionScope,
  { program, args, isVerbatim }: CommandLine,
  env: NodeJS.ProcessEnv,
): LocalProgram {
  if (scope.cause) throw scope.cause;
  const child = spawn(program, args, {
    env,
    ...ownGroup(),
    // Node would leave a program's path with a space unquoted too.
    ...(isVerbatim && { windowsVerbatimArguments: true, argv0: `"${program}"` }),
  });
  let isOver = false;
  const kill = (): void => {
    if (!isOver) endWithChildren(child);
  };
  const withdraw = scope.onEnd(kill);
  child.on('error', (error) => child.stderr.emit('data', `${error.message}\n`));
  child.stdin.on('error', () => {});
  const ended = new Promise<number | undefined>((resolve) =>
    child.once('close', (status) => {
      isOver = true;
      withdraw();
      resolve(status === null || status < 0 ? undefined : status);
    }),
  );
  return { stdin: child.stdin, stdout: child.stdout, stderr: child.stderr, ended, kill };
}

const longestLine = 4096;

const unfinishedLineMs = 200;

/**
 * Unlike `readline`, this holds a bounded amount of a line that never ends. It also passes on a line that stays
 * unfinished, as the last one of a banner may.
 */
export function onLines(stream: Readable, listener: (line: string) => void): void {
  let rest = '';
  let timer: NodeJS.Timeout | undefined;
  const flush = (): void => {
    if (rest) listener(rest);
    rest = '';
  };
  stream.setEncoding('utf8');
  stream.on('data', (text: string) => {
    const lines = splitLines(rest + text);
    rest = (lines.pop() ?? '').slice(0, longestLine);
    for (const line of lines) if (line) listener(line.slice(0, longestLine));
    clock.clearTimeout(timer);
    // The rest of the line may be waiting behind a busy event loop, and is read before an immediate runs.
    const held = rest;
    if (held)
      timer = clock.setTimeout(() => setImmediate(() => rest === held && flush()), unfinishedLineMs).unref();
  });
  stream.on('end', flush);
}

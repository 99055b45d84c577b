// The gdb of this computer that talks to a device's gdbserver.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { open } from 'node:fs/promises';
import { PassThrough } from 'node:stream';
import { promisify } from 'node:util';
import type { DebugProtocol } from '@vscode/debugprotocol';
import { ignore, markHandled } from '../base/async';
import { FileError } from '../base/file-error';
import { endWithChildren, ownGroup, statusOfSignal } from '../base/processes';
import { alternatives } from '../base/words';
import type { DeviceSession } from './device-session';
import { firstGdbWithAdapter, majorVersionIn } from './gdb';
import type { Gdbserver } from './gdbserver';
import { encodeMessage, readMessages, type Event, type Response } from './messages';
import type { Adapter } from './relay';

/** Earlier versions of gdb attach before they have been sent the breakpoints. */
const firstPatientGdb = 16;
/** The usual names of a cross gdb, by the ELF header's machine. */
const prefixes: Partial<Record<number, string[]>> = {
  8: ['mips-linux-gnu', 'mipsel-linux-gnu'],
  40: ['arm-linux-gnueabihf', 'arm-none-linux-gnueabihf', 'arm-linux-gnueabi'],
  62: ['x86_64-linux-gnu'],
  183: ['aarch64-linux-gnu', 'aarch64-none-linux-gnu'],
  243: ['riscv64-linux-gnu'],
};

/**
 * gdb's default timeout of two seconds is too short for a slow link. No sysroot is set, so libraries come from the
 * device unless .gdbinit names one.
 */
export const gdbSettings = ['set remotetimeout 60'];

export interface LocalGdb {
  readonly command: string;
  readonly version: number;
  readonly hasAdapter: boolean;
}

/** Gives the machine that a local program is built for, or undefined if it is no ELF file. */
export async function machineOf(path: string): Promise<number | undefined> {
  const file = await open(path).catch(ignore);
  const { buffer } = (await file?.read(Buffer.alloc(20)).catch(ignore)) ?? {};
  await file?.close();
  if (buffer?.toString('latin1', 0, 4) !== '\x7fELF') return undefined;
  return buffer[5] === 2 ? buffer.readUInt16BE(18) : buffer.readUInt16LE(18);
}

export function gdbNamesFor(machine = 0): string[] {
  return [...(prefixes[machine] ?? []).map((prefix) => `${prefix}-gdb`), 'gdb-multiarch', 'gdb'];
}

/** Gives undefined if there is no such gdb. gdb's debug adapter needs Python, which many cross toolchains leave out. */
export async function probeGdb(command: string): Promise<LocalGdb | undefined> {
  const commands = [
    'show version',
    'python import importlib.util as u; print("dap", bool(u.find_spec("gdb.dap")))',
  ];
  const args = ['-nx', '-batch', ...commands.flatMap((line) => ['-ex', line])];
  const { stdout = '' } = await promisify(execFile)(command, args, { windowsHide: true }).catch(
    (error: { stdout?: string }) => error,
  );
  const version = majorVersionIn(stdout);
  if (!version) return undefined;
  return { command, version, hasAdapter: version >= firstGdbWithAdapter && stdout.includes('dap True') };
}

export async function requireGdb(candidates: readonly string[]): Promise<LocalGdb> {
  for (const candidate of candidates) {
    const gdb = await probeGdb(candidate);
    if (gdb) return gdb;
  }
  throw new FileError(
    'notFound',
    `Debugging with gdbserver needs ${alternatives(candidates)} on this computer, and none that runs was found. Install the package gdb-multiarch (apt, MSYS2) or gdb (Homebrew), or name your toolchain's as "gdb" in launch.json`,
  );
}

/** Without a local `program`, gdb reads the device's. */
export function startLocalGdb(
  { configuration, session, sources }: DeviceSession,
  gdb: LocalGdb,
  { port }: Gdbserver,
  program: string | undefined,
  onAttached: () => void,
): Adapter {
  const settings = [...gdbSettings, 'set exec-file-mismatch off', 'set breakpoint pending on'];
  if (configuration.stopOnEntry) settings.push('tbreak main');
  const args = ['--quiet', '--interpreter=dap', ...settings.flatMap((line) => ['-ex', line])];
  const child = spawn(gdb.command, program ? [...args, `--se=${program}`] : args, ownGroup());
  const exited = once(child, 'close').then(
    ([status, signal]) => (status as number | null) ?? statusOfSignal(signal as string),
  );
  const { stdin, stdout, stderr } = child;
  stdin.on('error', ignore);
  let isAttached = false;
  const threads = new KnownThreads();
  return {
    name: `gdb for ${configuration.folder.host}`,
    process: { stdin, stdout, stderr, exited: markHandled(exited), kill: () => endWithChildren(child) },
    sources,
    lacksSources: true,
    startsAtOnce: gdb.version < firstPatientGdb,
    isKilled: true,
    request: { command: 'attach', arguments: { target: `127.0.0.1:${port}` } },
    amends: (response) => threads.amend(response),
    hides(message) {
      threads.follow(message);
      if (message.event !== 'stopped' || isAttached) return false;
      isAttached = true;
      onAttached();
      void session.request('continue', { threadId: 1 });
      return true;
    },
  };
}

/**
 * gdb cannot ask gdbserver for the threads while the program runs, and fails the request. The editor sends one just
 * then, and needs a thread to pause the program, so it gets those that gdb has reported so far.
 */
class KnownThreads {
  private names = new Map<number, string>();

  follow({ event, body }: Event): void {
    if (event !== 'thread') return;
    const { reason, threadId } = body as DebugProtocol.ThreadEvent['body'];
    if (reason === 'exited') this.names.delete(threadId);
    else this.names.set(threadId, `Thread #${threadId}`);
  }

  amend(response: Response): Response {
    if (response.command !== 'threads') return response;
    if (!response.success) {
      const threads = [...this.names].map(([id, name]) => ({ id, name }));
      return { ...response, success: true, message: undefined, body: { threads } };
    }
    const { threads } = response.body as DebugProtocol.ThreadsResponse['body'];
    this.names = new Map(threads.map(({ id, name }) => [id, name]));
    return response;
  }
}

/** An adapter that debugs nothing. Its session keeps gdbserver running for another debugger, and its Stop ends that. */
export function holdGdbserver({ session }: DeviceSession, { left }: Gdbserver): Adapter {
  const [stdin, stdout, stderr] = [new PassThrough(), new PassThrough(), new PassThrough()];
  const answerAll = async (): Promise<number> => {
    for await (const message of readMessages(stdin, ignore)) {
      if (message.type !== 'request') continue;
      const { seq, command } = message;
      const body = command === 'threads' ? { threads: [] } : {};
      stdout.write(encodeMessage({ type: 'response', seq, request_seq: seq, command, success: true, body }));
    }
    for (const output of [stdout, stderr]) output.end();
    return 0;
  };
  void left.then(() => session.end());
  return {
    name: 'gdbserver',
    process: { stdin, stdout, stderr, exited: markHandled(answerAll()), kill: () => stdin.end() },
    sources: { toAdapter: ignore, toEditor: (path) => path },
    isKilled: true,
    request: { command: 'attach', arguments: {} },
  };
}

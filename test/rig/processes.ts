import { execFile, execFileSync, spawn, type SpawnOptions } from 'node:child_process';
import { randomBytes, randomInt } from 'node:crypto';
import { once } from 'node:events';
import { closeSync, existsSync, openSync, readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { Cleanup } from './cleanup';
import { isWindows } from './needs';

export const uniqueName = (prefix: string): string => prefix + randomBytes(4).toString('hex');

/** Resolves to the program's standard output; rejects, quoting its standard error, when it fails. */
export async function run(
  program: string,
  args: string[],
  options: { cwd?: string; env?: NodeJS.ProcessEnv } = {},
): Promise<string> {
  const running = promisify(execFile)(program, args, { ...options, maxBuffer: 1 << 28 });
  running.child.stdin?.end();
  return (await running).stdout;
}

/** The limit lies just below mocha's own, and is there only to name what never happened. */
export async function waitUntil(
  what: string,
  isDone: () => unknown,
  timeoutMs = 100_000,
  intervalMs = 25,
): Promise<void> {
  const deadline = Date.now() + timeoutMs;
  while (!(await isDone())) {
    if (Date.now() > deadline) throw new Error(`Timed out waiting until ${what}`);
    await sleep(intervalMs);
  }
}

/** The port lies below those that systems give to outgoing connections, one of which could take it meanwhile. */
export async function freePort(): Promise<number> {
  const port = randomInt(12_000, 32_000);
  const server = createServer().listen(port, '127.0.0.1');
  try {
    await once(server, 'listening');
  } catch (error) {
    // Windows reserves ranges of ports.
    if (['EADDRINUSE', 'EACCES'].includes((error as NodeJS.ErrnoException).code!)) return freePort();
    throw error;
  }
  await once(server.close(), 'close');
  return port;
}

/**
 * `uid` is the real user. A helper that this process starts while it acts as a test's user, such as the
 * TypeScript compiler, does not belong to that user and must outlive the account.
 * Empty on Windows, where Node puts its children in a job that ends with it.
 */
export function livingProcesses(): { pid: number; parent: number; uid: number; isRunning: boolean }[] {
  if (isWindows) return [];
  const rows = existsSync('/proc/self/status')
    ? readdirSync('/proc').flatMap(statusOf)
    : execFileSync('ps', ['-A', '-o', 'pid=', '-o', 'ppid=', '-o', 'ruid=', '-o', 'stat='], {
        encoding: 'utf8',
      })
        .trim()
        .split('\n')
        .map((line) => line.trim().split(/\s+/));
  return rows
    .filter(([, , , state]) => !state.startsWith('Z'))
    .map(([pid, parent, uid, state]) => ({
      pid: Number(pid),
      parent: Number(parent),
      uid: Number(uid),
      isRunning: state.startsWith('R'),
    }));
}

/** A small Linux has no ps. */
function statusOf(pid: string): string[][] {
  try {
    const status = /^\d+$/.test(pid) ? readFileSync(`/proc/${pid}/status`, 'utf8') : '';
    const [, state, parent, uid] = /^State:\s(\S).*^PPid:\s(\d+).*^Uid:\s(\d+)/ms.exec(status) ?? [];
    return state ? [[pid, parent, uid, state]] : [];
  } catch {
    return [];
  }
}

/** The words of each process's command line. Linux only. */
export function commandLinesOf(user: number): string[][] {
  return livingProcesses().flatMap(({ pid, uid }) => {
    try {
      return uid === user ? [readFileSync(`/proc/${pid}/cmdline`, 'utf8').split('\0')] : [];
    } catch {
      return [];
    }
  });
}

/** The addresses on which a user listens, as /proc/net/tcp writes them. Linux only. */
export function listenersOf(user: number): string[] {
  return ['tcp', 'tcp6']
    .flatMap((name) => readFileSync(`/proc/net/${name}`, 'utf8').split('\n'))
    .map((line) => line.trim().split(/\s+/))
    .flatMap(([, address, , state, , , , uid]) => (state === '0A' && Number(uid) === user ? address : []));
}

export function descendantsOf(pid: number, table = livingProcesses()): number[] {
  return table
    .filter(({ parent }) => parent === pid)
    .flatMap((child) => [child.pid, ...descendantsOf(child.pid, table)]);
}

/** Blocks until the processes have ended. Those that outlast the grace period are killed. */
export function endProcesses(pids: number[], signal: NodeJS.Signals = 'SIGKILL', graceMs = 20_000): void {
  for (const pid of pids) {
    try {
      process.kill(pid, signal);
    } catch {
      // It has ended already.
    }
  }
  const deadline = Date.now() + graceMs;
  while (pids.length > 0 && Date.now() < deadline) {
    const living = new Set(livingProcesses().map(({ pid }) => pid));
    pids = pids.filter((pid) => living.has(pid));
    if (pids.length > 0) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 25);
  }
  if (pids.length > 0 && signal !== 'SIGKILL') endProcesses(pids);
}

export interface Daemon {
  pid: number;
  /** Ends the daemon and everything below it. */
  end(): void;
}

export interface DaemonOptions {
  logFile: string;
  /** What the daemon logs once it accepts connections. */
  ready: RegExp;
  env?: NodeJS.ProcessEnv;
  /** Learns of the daemon before it is ready, so that an interrupted start leaves nothing behind. */
  onSpawn(daemon: Daemon): void;
}

export async function startDaemon(program: string, args: string[], options: DaemonOptions): Promise<Daemon> {
  const log = openSync(options.logFile, 'a');
  const earlierLength = readFileSync(options.logFile).length;
  // Detached, so that Ctrl+C reaches only us and things end in order.
  const how: SpawnOptions = { stdio: ['ignore', log, log], env: options.env, detached: !isWindows };
  // Node starts a batch file, such as code.cmd, only through a shell.
  const child = program.endsWith('.cmd')
    ? spawn([program, ...args].map((word) => `"${word}"`).join(' '), { ...how, shell: true })
    : spawn(program, args, how);
  closeSync(log);
  await once(child, 'spawn');
  child.unref();

  let ended = false;
  child.on('exit', () => (ended = true));
  const pid = child.pid!;
  const daemon = {
    pid,
    end() {
      if (ended) return;
      ended = true;
      const descendants = descendantsOf(pid);
      endProcesses([pid], 'SIGTERM');
      endProcesses(descendants);
    },
  };
  options.onSpawn(daemon);

  const isReady = () => {
    const output = readFileSync(options.logFile).subarray(earlierLength).toString();
    const hasSaidSo = options.ready.test(output);
    // A launcher may end once it has started the real program.
    if (ended && !(hasSaidSo && child.exitCode === 0))
      throw new Error(`${program} ended while starting:\n${output}`);
    return hasSaidSo;
  };
  await waitUntil(`${program} is ready`, isReady, 90_000);
  return daemon;
}

/** Runs a program to its end and resolves to its exit code. Output goes to the terminal, or to `onOutput`. */
export async function runToEnd(
  [program, ...args]: string[],
  { env, onOutput }: { env?: NodeJS.ProcessEnv; onOutput?: (chunk: Buffer) => void } = {},
): Promise<number> {
  const output = onOutput ? 'pipe' : 'inherit';
  const cleanup = new Cleanup();
  let running = false;
  // The step comes first, since adding it installs the handlers without which a signal orphans the child.
  cleanup.add(() => {
    if (!running) return;
    // npm and shells do not pass a signal on.
    const descendants = descendantsOf(child.pid!);
    endProcesses([child.pid!], 'SIGTERM', 60_000);
    endProcesses(descendants, 'SIGTERM');
  });
  const child = spawn(program, args, { env: { ...process.env, ...env }, stdio: ['ignore', output, output] });
  running = child.pid !== undefined;
  child.on('exit', () => (running = false));
  if (onOutput) for (const stream of [child.stdout!, child.stderr!]) stream.on('data', onOutput);
  const [code] = await once(child, 'close');
  cleanup.run();
  return code ?? 1;
}

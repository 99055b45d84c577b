import type { Duplex } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { failedWith, FileError } from '../file-error';
import type { Patience } from '../deadline';
import { Lanes } from '../lanes/lanes';
import { loginScriptAdvice, parseFindings, probe, type Findings } from './probe';
import { quote, type Script } from './script';
import { ShellSession, type Argument, type CallOptions } from './shell-session';

const lookAttempts = 3;

/** Runs scripts on a device, over as few shells as it can. */
export class Shell {
  private constructor(
    readonly lanes: Lanes<ShellSession>,
    readonly findings: Findings,
    readonly options: Patience,
  ) {}

  static async start(openStream: () => Promise<Duplex>, options: Patience): Promise<Shell> {
    const first = new ShellSession(await openStream(), options);
    let findings: Findings;
    try {
      findings = parseFindings(await first.start(probe));
    } catch (error) {
      first.close();
      // Another shell, such as fish, waits for the end of a script that it cannot parse.
      throw failedWith(error, 'timeout') ? error.adding(loginScriptAdvice) : error;
    }
    first.tools = findings.tools;
    const openSession = async (): Promise<ShellSession> => {
      // Dropbear closes a channel that has no program yet when another one ends, as after a cancelled job.
      const stream = await openStream()
        .catch(() => sleep(50).then(openStream))
        .catch(() => sleep(250).then(openStream));
      const session = new ShellSession(stream, options);
      session.tools = findings.tools;
      await session.start(`TOOLS=${quote([...findings.tools].join(' '))}`);
      return session;
    };
    return new Shell(new Lanes(first, openSession), findings, options);
  }

  has(tool: string): boolean {
    return this.findings.tools.has(tool);
  }

  /** For a script without effects, which may be run twice. */
  look(script: Script, args: readonly Argument[], options?: CallOptions): Promise<Buffer> {
    return this.lanes.look((session) => session.call(script, args, options));
  }

  /** Like `look`, but asks again when a tool fails or `parse` finds the answer incomplete, as a busy folder can make it. */
  async query<T>(
    script: Script,
    args: readonly Argument[],
    parse: (output: Buffer) => T,
    options?: CallOptions,
  ): Promise<T> {
    for (let attempt = 1; ; attempt++) {
      try {
        return parse(await this.look(script, args, options));
      } catch (error) {
        if (attempt === lookAttempts || !failedWith(error, 'protocol', 'failed')) throw error;
      }
    }
  }

  change(script: Script, args: readonly Argument[], options?: CallOptions): Promise<Buffer> {
    return this.lanes.change((session) => session.call(script, args, options));
  }

  /**
   * Runs a long script in a shell of its own, with no deadline, handing over its output as it comes. Aborting
   * stops its processes. Fails with `unsupported`, before starting, when the device allows no further shell.
   */
  async job(
    script: Script,
    args: readonly Argument[],
    onOutput: (bytes: Buffer) => void,
    signal: AbortSignal,
  ): Promise<void> {
    const lease = await this.lanes.own();
    if (!lease) throw new FileError('unsupported', 'The device allows no further channel');
    const stop = (): void => lease.lane.close(new FileError('cancelled'));
    signal.addEventListener('abort', stop);
    try {
      if (signal.aborted) stop();
      await lease.lane.job(script, args, onOutput);
    } finally {
      signal.removeEventListener('abort', stop);
      stop();
      lease.release();
    }
  }
}

import { clock } from '../base/clock';
import type { DeviceIdentity } from '../base/device-identity';
import { FileError } from '../base/file-error';
import { logFailure, type Log } from '../base/log';
import { ConnectionError, type ConnectionFailure } from '../transports/connection-error';
import type { DialGate } from '../transports/transport';
import type { Demand, Dial, DialHistory } from './dial-history';
import type { Session } from './handler';

/** `lost` had a connection and has none now; `failed` never had one. */
export type DeviceState = 'disconnected' | 'connecting' | 'connected' | 'lost' | 'failed';

const backoffMs = { first: 250, longest: 4000 };
/**
 * `serverBackoffMs` holds the pauses after failed dials to a server that may ban us. They spread out the few dials
 * that it allows.
 */
const serverBackoffMs = { first: 1000, step: 4000, longest: 9000 };
/** VS Code opens a folder with a long chain of calls, and each must not wait for a dial of its own. */
const freshFailureMs = 1000;
/** `recheckMs` is how often a waiting attempt checks whether it may start. */
const recheckMs = 100;
/** A refused login counts against the user on many servers, and may have cost them three prompts. */
const loginPauseMs = { first: 30_000, longest: 600_000 };

interface PendingConnection {
  readonly abort: AbortController;
  readonly dials: Dial[];
  demand: Demand;
}

/**
 * `Connector` keeps one device connected on demand. However many calls arrive, they share one attempt and its
 * prompts.
 */
export class Connector {
  state: DeviceState = 'disconnected';
  /** `problem` says why it is not connected. */
  problem: FileError | undefined;
  /** `failure` is the error of the last attempt, if it failed. */
  failure: ConnectionFailure | undefined;
  current: Session | undefined;
  /** Where the address led at the first connection. Every later one goes there too, until `release`. */
  identity: DeviceIdentity | undefined;
  private pin = new AbortController();
  /** `outer` belongs to the device that this one is reached through, whose connection serves the same calls. */
  outer: Connector | undefined;
  private attempt: { readonly state: PendingConnection; readonly session: Promise<Session> } | undefined;
  /** `dials` holds the dials that led to `current`. */
  private dials: readonly Dial[] = [];
  /** `server` is the server that was dialled last, if it is of a kind that bans. */
  private server: string | undefined;
  /**
   * `isAskedFor` tells whether the next attempt starts at once. Opening a device for the first time is asking for
   * it.
   */
  isAskedFor = true;
  private failedAt = 0;
  private wasConnected = false;
  private failures = 0;
  /**
   * These are counted apart, so that one refusal by a server that is still booting does not bring the longest
   * pause.
   */
  private refusedLogins = 0;
  private nextAttemptAt = 0;
  private pausedUntil = 0;

  constructor(
    private readonly name: string,
    private readonly dial: (
      signal: AbortSignal,
      beforeDial: DialGate,
      pinned?: DeviceIdentity,
    ) => Promise<Session>,
    private readonly history: DialHistory,
    private readonly log: Log,
    private readonly onDidChangeState: () => void,
  ) {}

  /**
   * `isPaused` tells whether calls fail at once, because an automatic retry would only repeat a prompt or a refused
   * login.
   */
  get isPaused(): boolean {
    return clock.date() < this.pausedUntil;
  }

  async session(demand: Demand = 'call'): Promise<Session> {
    if (this.current) return this.current;
    if (this.problem && (this.isPaused || this.hasJustFailed)) throw this.problem;
    if (!this.attempt) {
      const state = { abort: new AbortController(), dials: [], demand };
      this.attempt = { state, session: this.connect(state) };
    }
    if (demand === 'call') this.attempt.state.demand = demand;
    return this.attempt.session;
  }

  /** The user asked for this device, so the next call tries at once, and so does one that is waiting. */
  resume(): void {
    this.pausedUntil = this.nextAttemptAt = 0;
    this.isAskedFor = !this.current;
  }

  /**
   * `rate` records whether the connection works: it answered a call, or a call lost two connections in a row. A
   * failure is final, since it would happen again.
   */
  rate(hasWorked: boolean): void {
    for (const dial of this.dials) dial.hasWorked = hasWorked && dial.hasWorked !== false;
    this.outer?.rate(hasWorked);
  }

  /** Aborts at the next `release`. Work of several steps stops at it, so that no step goes to another device. */
  get released(): AbortSignal {
    return this.pin.signal;
  }

  /** Disconnects at the user's wish, and lets the address lead wherever it does by the next connection. */
  release(): void {
    this.pin.abort(new FileError('cancelled', 'The device was disconnected'));
    this.pin = new AbortController();
    this.identity = undefined;
    this.disconnect();
  }

  disconnect(): void {
    this.attempt?.state.abort.abort();
    this.attempt = undefined;
    this.wasConnected = false;
    this.failure = undefined;
    this.end('disconnected', undefined);
    this.resume();
  }

  /** `drop` gives up a session that no longer works, unless it has been replaced already. */
  drop(session: Session, cause: string): void {
    if (session !== this.current) return;
    this.log.warn(`${this.name}: ${cause}`);
    this.end('lost', new FileError('linkLost', cause));
  }

  private get hasJustFailed(): boolean {
    const now = clock.date();
    const isLongWait = this.nextAttemptAt - now > backoffMs.longest;
    return this.state === 'failed' && isLongWait && now - this.failedAt < freshFailureMs;
  }

  private async connect(attempt: PendingConnection): Promise<Session> {
    const { signal } = attempt.abort;
    const beforeDial: DialGate = async (server) => {
      this.server = server;
      // No `await` may come between the last check and the record, or another device could dial in between.
      while (this.delayMs(attempt) > 0) await clock.sleep(recheckMs, signal);
      attempt.dials.push(this.history.record(server));
      return this.isAskedFor;
    };
    let session: Session | undefined;
    try {
      do await clock.sleep(Math.min(this.delayMs(attempt), recheckMs), signal);
      while (this.delayMs(attempt) > 0);
      this.enter('connecting', undefined);
      session = await this.dial(signal, beforeDial, this.identity);
      signal.throwIfAborted();
    } catch (error) {
      session?.close();
      throw signal.aborted
        ? new FileError('cancelled', 'The device was disconnected')
        : this.failed(error, attempt);
    }
    const connected = (this.current = session);
    this.attempt = undefined;
    this.identity ??= connected.connection?.identity;
    this.dials = attempt.dials;
    this.isAskedFor = false;
    this.failure = undefined;
    this.wasConnected = true;
    this.failures = this.refusedLogins = 0;
    void connected.closed.then(({ message }) => this.drop(connected, message));
    this.log.info(`${this.name}: connected, with the ${connected.engine.name} engine`);
    this.enter('connected', undefined);
    return connected;
  }

  private delayMs({ demand }: PendingConnection): number {
    if (this.isAskedFor) return 0;
    const backoff = this.nextAttemptAt - clock.date();
    const turn = this.server === undefined ? 0 : this.history.delayMs(this.server, demand);
    // A longer backoff than any that we set means that the clock was set back.
    return Math.max(0, turn, backoff > serverBackoffMs.longest ? 0 : backoff);
  }

  private failed(error: unknown, { dials }: PendingConnection): FileError {
    const reason = (this.failure = error instanceof ConnectionError ? error.reason : 'unreachable');
    const after = ({ first, longest }: typeof backoffMs, times: number): number =>
      clock.date() + Math.min(first * 2 ** times, longest);
    const { first, step, longest } = serverBackoffMs;
    this.failedAt = clock.date();
    this.nextAttemptAt =
      dials.length > 0
        ? this.failedAt + Math.min(first + step * this.failures, longest)
        : after(backoffMs, this.failures);
    const needsUser = reason === 'login' || reason === 'passwordExpired';
    this.pausedUntil =
      reason === 'cancelled' ? Infinity : needsUser ? after(loginPauseMs, this.refusedLogins++) : 0;
    this.isAskedFor = false;
    this.failures++;
    this.attempt = undefined;

    let problem = FileError.from(error).as('unreachable');
    logFailure(this.log, 'error', problem, `${this.name}: `);
    if (this.isPaused && reason !== 'passwordExpired')
      problem = problem.adding('To try again, run "Device FS: Connect to Device"');
    this.enter(this.wasConnected || this.identity ? 'lost' : 'failed', problem);
    return problem;
  }

  private end(state: DeviceState, problem: FileError | undefined): void {
    const ended = this.current;
    this.current = undefined;
    ended?.close();
    this.enter(state, problem);
  }

  private enter(state: DeviceState, problem: FileError | undefined): void {
    this.state = state;
    this.problem = problem;
    this.onDidChangeState();
  }
}

import pLimit from 'p-limit';
import { ignore } from '../base/async';
import { clock } from '../base/clock';
import { switchBetween, type DeviceIdentity } from '../base/device-identity';
import { failedWith, FileError, isConnectionFailure } from '../base/file-error';
import { KeyedMutex } from '../base/keyed-mutex';
import type { FileEngine } from '../engines/file-engine';
import { foldedPath } from '../path/device-paths';
import { FilePath } from '../path/file-path';
import { Connector } from './connector';
import type { Demand, DialHistory } from './dial-history';
import type { DevicesContext, Handler, Session } from './handler';
import { KeptContents } from './kept-contents';
import { MetadataCache } from './metadata-cache';
import type { JournalEntry } from './repair-journal';
import { Repairs } from './repairs';

/** Reads and changes have separate limits, so that many of one kind never block the other. */
const atOnce = { reads: 64, changes: 32 };
const readAttempts = 3;
const justNowMs = 10;

/** `DevicePath` is a path as its device's engine takes it. */
export interface DevicePath {
  readonly device: Device;
  readonly path: string;
}

/** `Location` is a device's path, with the engine that serves it now. */
export interface Location extends DevicePath {
  readonly engine: FileEngine;
}

/** `RepairRunner` carries out a repair. It is `runRepair` of `files/repair.ts`, which is in a higher layer. */
export type RepairRunner = (location: Location, entry: JournalEntry, isLastTry: boolean) => Promise<void>;

/** `Device` is one device, connected or not. It bounds the work on it, and decides what may be tried again. */
export class Device {
  readonly root: FilePath;
  /** The device's name in messages, such as `ssh://pi@board`. */
  readonly name: string;
  readonly connector: Connector;
  readonly cache = new MetadataCache((job) => this.read(job));
  readonly repairs: Repairs;
  readonly contents = new KeptContents(() => this.context.limits().maxFileBytes);
  /**
   * On a device that is used to retry as root, this is the same device under the user's own account. Changes take the
   * path locks of both.
   */
  actsFor: Device | undefined;
  private readonly reads = pLimit(atOnce.reads);
  private readonly changes = pLimit(atOnce.changes);
  private readonly mutex = new KeyedMutex();
  private readonly wholeReads = new KeyedMutex();
  private answeredAt = -Infinity;

  constructor(
    handler: Handler,
    host: string,
    readonly context: DevicesContext,
    dialHistory: DialHistory,
    runRepair: RepairRunner,
    onDidChangeState: (device: Device) => void,
  ) {
    this.root = FilePath.fromParts(handler.scheme, host, '/');
    this.name = handler.scheme ? `${handler.scheme}://${host}` : 'this computer';
    this.repairs = new Repairs(this, (engine, entry, isLastTry) =>
      runRepair({ device: this, engine, path: entry.stored.repair.path }, entry, isLastTry),
    );
    this.connector = new Connector(
      this.name,
      (...request) => handler.connect(host, ...request),
      dialHistory,
      context.log,
      () => {
        if (this.connector.state === 'connected') this.repairs.load();
        else this.cache.clear();
        onDidChangeState(this);
      },
    );
  }

  /**
   * Runs a read of a whole file after the earlier ones of that path, so that it can build on their content. One that is
   * still waiting when the user disconnects never starts.
   */
  afterEarlierReads<T>(path: string, job: () => Promise<T>): Promise<T> {
    const { released } = this.connector;
    return this.wholeReads.run(path, async () => (released.throwIfAborted(), job()));
  }

  /** `session` connects if need be, and runs the repairs that are due. */
  async session(demand?: Demand): Promise<Session> {
    const session = await this.connector.session(demand);
    await this.repairs.runUnlessStalled(session.engine);
    return session;
  }

  /**
   * Connects, and fails with `changed` if the address now leads to another device than `identity`. `lead` is the first
   * sentence of that error.
   */
  async require(identity: DeviceIdentity | undefined, lead: string): Promise<void> {
    if (!identity) return;
    await this.session();
    const cause = switchBetween(identity, this.connector.identity);
    if (cause) throw new FileError('changed', `${lead} ${cause}`);
  }

  /**
   * `read` runs a job without effects, and runs it again if the connection is lost meanwhile. It is not run again once
   * the user has disconnected, since the address may then lead to another device.
   */
  async read<T>(job: (engine: FileEngine) => Promise<T>): Promise<T> {
    const { released } = this.connector;
    for (let attempt = 1; ; attempt++) {
      released.throwIfAborted();
      let session: Session | undefined;
      try {
        const { engine } = (session = await this.session());
        const answer = await this.reads(() => this.watched(job(engine)));
        this.answeredAt = clock.now();
        this.connector.rate(true);
        return answer;
      } catch (error) {
        if (session && !isConnectionFailure(error)) this.connector.rate(true);
        else if (session && attempt > 1) this.connector.rate(false);
        if (!failedWith(error, 'linkLost') || attempt === readAttempts) throw error;
        // The first failure may have hit only one channel, so the whole connection is dropped only after the second.
        if (session && attempt > 1) this.connector.drop(session, error.message);
      }
    }
  }

  /**
   * `mutate` runs a change once. It only starts on a live connection, since after a loss nobody knows if it
   * happened. A change that is still waiting when the user disconnects never starts.
   */
  async mutate<T>(job: (engine: FileEngine) => Promise<T>, released = this.connector.released): Promise<T> {
    released.throwIfAborted();
    const { connection, shell } = await this.session();
    // A shell that has just answered proves that the connection works, and VS Code sends a stat before each change.
    if (!shell || clock.now() - this.answeredAt > justNowMs) await connection?.confirm?.();
    return this.changes(async () => {
      released.throwIfAborted();
      const { engine } = await this.session();
      try {
        return await this.watched(job(engine));
      } finally {
        this.cache.clear();
      }
    });
  }

  /**
   * `mutateExclusively` is like `mutate`, but starts only when the earlier changes of the same paths, in any
   * spelling, have ended.
   */
  mutateExclusively<T>(
    paths: string | readonly string[],
    job: (engine: FileEngine) => Promise<T>,
  ): Promise<T> {
    const { released } = this.connector;
    const keys = [paths].flat().map(foldedPath);
    const change = (): Promise<T> => this.mutate(job, released);
    return this.mutex.run(keys, () => this.actsFor?.mutex.run(keys, change) ?? change());
  }

  /**
   * After a timeout, `watched` checks whether the whole connection is stuck or only that request, so that the next
   * call need not wait to find out.
   */
  private async watched<T>(work: Promise<T>): Promise<T> {
    try {
      return await work;
    } catch (error) {
      if (isConnectionFailure(error) && error.reason === 'timeout')
        this.connector.current?.engine.info('/').catch(ignore);
      throw error;
    }
  }
}

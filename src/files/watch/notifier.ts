import { clock } from '../../base/clock';
import { FileError } from '../../base/file-error';
import type { Log } from '../../base/log';
import type { FileEngine } from '../../engines/file-engine';
import type { ChangeListener } from '../../engines/optional/watch';

const retryMs = 30_000;
/** Beyond this, the events cost the connection more than polling does. */
const mostEventsPerSecond = 2000;

interface Job {
  readonly engine: FileEngine;
  readonly paths: ReadonlySet<string>;
  readonly abort: AbortController;
  isOutdated: boolean;
}

/**
 * `Notifier` keeps a change notification job running on the device, where it can. A job ends only once the next one
 * is listening.
 */
export class Notifier {
  private running: Job | undefined;
  private starting: Job | undefined;
  private failure: { readonly engine: FileEngine; readonly at: number } | undefined;
  private burst = { since: 0, events: 0 };

  constructor(
    private readonly listener: ChangeListener,
    private readonly log: Log,
  ) {}

  /** `isListening` tells whether every path that was last asked for is being listened to. */
  get isListening(): boolean {
    return this.running?.isOutdated === false;
  }

  follow(engine: FileEngine, paths: ReadonlySet<string>): void {
    const { running, failure } = this;
    if (running?.engine === engine && isSameSet(running.paths, paths) && !running.isOutdated) return;
    if (running) running.isOutdated = true;
    const isResting = failure?.engine === engine && clock.now() - failure.at < retryMs;
    if (!isResting && !this.starting) void this.run(engine, paths);
  }

  /** The device listens to a file and not to its name, so a name that has a new file needs a new job. */
  replaced(path: string): void {
    for (const job of [this.running, this.starting]) if (job?.paths.has(path)) job.isOutdated = true;
  }

  stop(): void {
    for (const job of [this.running, this.starting]) job?.abort.abort();
    this.running = this.starting = undefined;
  }

  private async run(engine: FileEngine, paths: ReadonlySet<string>): Promise<void> {
    if (!engine.optional.notifyChanges) return;
    const job = (this.starting = { engine, paths, abort: new AbortController(), isOutdated: false });
    const listener: ChangeListener = {
      ready: () => {
        this.running?.abort.abort();
        [this.running, this.starting] = [job, undefined];
        this.listener.ready();
      },
      touched: (path, isReplaced) => {
        if (job.abort.signal.aborted) return;
        if (this.isFlooded()) return this.giveUp(engine, 'there are too many events');
        if (isReplaced) this.replaced(path);
        this.listener.touched(path, isReplaced);
      },
    };
    const cause = await engine.optional.notifyChanges([...paths], listener, job.abort.signal).then(
      () => 'it ended',
      (error: unknown) => FileError.from(error).explanation,
    );
    if (!job.abort.signal.aborted) this.giveUp(engine, cause);
  }

  private giveUp(engine: FileEngine, cause: string): void {
    this.log.debug(`Polling in place of inotifywait: ${cause}`);
    this.failure = { engine, at: clock.now() };
    this.stop();
  }

  private isFlooded(): boolean {
    const now = clock.now();
    if (now - this.burst.since > 1000) this.burst = { since: now, events: 0 };
    return ++this.burst.events > mostEventsPerSecond;
  }
}

function isSameSet(one: ReadonlySet<string>, other: ReadonlySet<string>): boolean {
  return one.size === other.size && [...one].every((path) => other.has(path));
}

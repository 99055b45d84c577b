import { ignore } from '../../base/async';
import { clock } from '../../base/clock';

/** Changes come in bursts, and a save's own requests go first. */
const leastPauseMs = 200;
/** The pause is this many times as long as the last status took, which bounds its share of the device's time. */
const backoffFactor = 4;

/** A StatusSchedule runs one status at a time, and less often where it is slow. */
export class StatusSchedule {
  private readonly ending = new AbortController();
  private running: Promise<void> | undefined;
  private next: Promise<void> | undefined;
  private timer: NodeJS.Timeout | undefined;
  private isWanted = false;
  private notBefore = 0;
  private holds = 0;

  /** `read` must not reject. */
  constructor(private readonly read: (signal: AbortSignal) => Promise<void>) {}

  /** `now` is for the user's own commands. It resolves after a status that has started since the call. */
  now(): Promise<void> {
    return (this.next ??= Promise.resolve(this.running).then(() => {
      this.next = undefined;
      return (this.running = this.run());
    }));
  }

  soon(): void {
    this.isWanted = true;
    if (this.running || this.holds > 0 || this.ending.signal.aborted) return;
    const delayMs = Math.max(leastPauseMs, this.notBefore - clock.now());
    this.timer ??= clock.setTimeout(() => void this.now().catch(ignore), delayMs);
  }

  /** The changes that a command makes ask for no status while it runs. One follows at its end. */
  async holdDuring<T>(command: () => Promise<T>): Promise<T> {
    this.holds++;
    try {
      return await command();
    } finally {
      this.holds--;
      await this.now();
    }
  }

  dispose(): void {
    this.ending.abort();
    clock.clearTimeout(this.timer);
  }

  private async run(): Promise<void> {
    clock.clearTimeout(this.timer);
    [this.timer, this.isWanted] = [undefined, false];
    const startedAt = clock.now();
    await this.read(this.ending.signal);
    this.notBefore = clock.now() + backoffFactor * (clock.now() - startedAt);
    this.running = undefined;
    if (this.isWanted) this.soon();
  }
}

import { foldedPath } from '../engines/device-paths';
import type { FileEngine } from '../engines/file-engine';
import { failedWith, FileError, isLinkFailure } from '../engines/file-error';
import { ignore } from '../engines/promises';
import type { Device } from './device';
import { JournalEntry, type Repair } from './repair-journal';

const retryMs = { first: 1000, longest: 60_000 };
/** How often a repair is tried on a device whose tools fail. One that only times out is never given up. */
const mostFailures = 3;

/** The repairs that one device is owed. They are written down before the change that may need them. */
export class Repairs {
  /** With the number of times that each has failed. */
  private readonly pending = new Map<JournalEntry, number>();
  private running: Promise<void> | undefined;
  private retryTimer: NodeJS.Timeout | undefined;
  private stalls = 0;

  constructor(private readonly device: Device) {}

  /** The caller ends with `remove()` on the entry when no repair is needed, or else with `schedule`. */
  record(repair: Repair, data?: Uint8Array): Promise<JournalEntry> {
    const { root, context } = this.device;
    return JournalEntry.create(context.journalFolder, { scheme: root.scheme, host: root.host, repair }, data);
  }

  /** Queues the repair for the next connection, and tries for one at once. */
  async schedule(entry: JournalEntry): Promise<void> {
    entry.release();
    this.pending.set(entry, 0);
    if (this.device.link.state === 'disconnected') return;
    await this.device.look((engine) => this.run(engine)).catch(ignore);
  }

  /** Takes over what closed windows have left, and what others have not been able to do. */
  load(): void {
    const { root, context } = this.device;
    const known = new Set([...this.pending.keys()].map(({ id }) => id));
    for (const entry of JournalEntry.unattended(context.journalFolder)) {
      const { scheme, host } = entry.stored;
      const isOurs = scheme === root.scheme && host.toLowerCase() === root.host.toLowerCase();
      if (isOurs && !entry.isKept && !known.has(entry.id)) this.pending.set(entry, 0);
    }
  }

  /** Repairs come first, so that nobody sees or builds on what is half done. But a frozen disk must not stop all work. */
  async runUnlessStalled(engine: FileEngine): Promise<void> {
    if (this.stalls === 0) await this.run(engine);
  }

  /** Work on a file that may be torn always waits for its repair. */
  async runFor(path: string): Promise<void> {
    const isTorn = (): boolean =>
      [...this.pending.keys()].some(
        ({ stored: { repair } }) => repair.kind === 'restore' && foldedPath(repair.path) === foldedPath(path),
      );
    if (this.stalls === 0 || !isTorn()) return;
    await this.device.look((engine) => this.run(engine));
    if (isTorn())
      throw new FileError(
        'timeout',
        'A save has left it half written, and the device is not taking the repair',
      );
  }

  private async run(engine: FileEngine): Promise<void> {
    if (this.pending.size === 0) return;
    this.running ??= this.runAll(engine).finally(() => (this.running = undefined));
    await this.running;
  }

  private async runAll(engine: FileEngine): Promise<void> {
    clearTimeout(this.retryTimer);
    // The loop also meets what is scheduled meanwhile.
    for (const [entry, failures] of this.pending) {
      if (!entry.claim() || (await this.runOne(engine, entry, failures))) this.pending.delete(entry);
      this.device.lookups.forget();
    }
    if (this.pending.size === 0) return void (this.stalls = 0);
    const retry = (): void => {
      const session = this.device.link.current;
      if (session) this.run(session.engine).catch(ignore);
      else this.stalls = 0;
    };
    const delayMs = Math.min(retryMs.first * 2 ** this.stalls++, retryMs.longest);
    this.retryTimer = setTimeout(retry, delayMs).unref();
  }

  /** Resolves to whether the repair is over, done or given up. Rejects when the connection is lost. */
  private async runOne(engine: FileEngine, entry: JournalEntry, failures: number): Promise<boolean> {
    const { device } = this;
    const site = { device, engine, path: entry.stored.repair.path };
    try {
      await device.context.repair(site, entry, failures + 1 >= mostFailures);
      return true;
    } catch (error) {
      entry.release();
      device.context.log.warn(`${device.name}: a repair has to wait. ${FileError.from(error).message}`);
      if (failedWith(error, 'linkLost')) {
        this.stalls = 0;
        throw error;
      }
      if (!isLinkFailure(error) || error.reason === 'protocol') this.pending.set(entry, failures + 1);
      return false;
    }
  }
}

import { clock } from '../../base/clock';
import type { DaemonApi } from './api/daemon-api';
import type { Subscription } from './api/daemon-events';
import { isReader } from './archive/reader-containers';
import type { Daemon } from './open-connection';

const firstRetryMs = 250;
const longestRetryMs = 5000;
/** One `docker compose up` is dozens of events. */
const settleMs = 100;

/**
 * `DeviceWatch` tells listeners when the list of devices may have changed, and keeps looking for a daemon that is
 * away.
 */
export class DeviceWatch {
  private readonly listeners = new Set<{ notify: () => void }>();
  private subscription?: Subscription;
  private retryTimer?: NodeJS.Timeout;
  private settleTimer?: NodeJS.Timeout;
  private retryMs = firstRetryMs;
  /** `attempt` counts the attempts, so that one can tell when a later one has replaced it. */
  private attempt = 0;

  constructor(private readonly findDaemon: () => Promise<Daemon>) {}

  listen(notify: () => void): { dispose(): void } {
    const listener = { notify };
    this.listeners.add(listener);
    if (this.listeners.size === 1) this.restart();
    return {
      dispose: () => {
        this.listeners.delete(listener);
        if (this.listeners.size === 0) this.stop();
      },
    };
  }

  /** `restart` is for when another daemon has been chosen. */
  restart(): void {
    this.stop();
    if (this.listeners.size > 0) void this.subscribe(this.attempt);
  }

  /** `wake` is for when the daemon has just been seen to answer. */
  wake(): void {
    if (this.retryTimer) this.restart();
  }

  dispose(): void {
    this.listeners.clear();
    this.stop();
  }

  private stop(): void {
    this.attempt++;
    clock.clearTimeout(this.retryTimer);
    this.retryTimer = undefined;
    this.subscription?.dispose();
  }

  private async subscribe(attempt: number): Promise<void> {
    try {
      const { api, events } = await this.findDaemon();
      if (attempt !== this.attempt) return;
      this.subscription = events.subscribe({
        onEvent: ({ Type, Actor }) => {
          if (isReader(Actor?.Attributes)) return;
          this.notifySoon();
          if (Type === 'container' && Actor?.ID) void this.notifyOnceListed(api, Actor.ID);
        },
        onLost: () => {
          this.notifySoon();
          this.retryLater();
        },
      });
      await this.subscription.ready;
      this.retryMs = firstRetryMs;
      // Anything may have happened while nobody was listening.
      this.notifySoon();
    } catch {
      // Listing the devices reports the cause.
      if (attempt === this.attempt) this.retryLater();
    }
  }

  /**
   * The daemon sends some events before its list shows the change. An inspection waits for the container's lock,
   * which is held until the list does. A download can hold that lock for long, so this is only the second notice.
   */
  private async notifyOnceListed(api: DaemonApi, id: string): Promise<void> {
    // The container may be gone. Listing the devices reports any other cause.
    await api.inspectContainer(id).catch(() => {});
    this.notifySoon();
  }

  private retryLater(): void {
    this.stop();
    this.retryTimer = clock.setTimeout(() => this.restart(), this.retryMs).unref();
    this.retryMs = Math.min(this.retryMs * 2, longestRetryMs);
  }

  private notifySoon(): void {
    this.settleTimer ??= clock.setTimeout(() => {
      this.settleTimer = undefined;
      [...this.listeners].forEach(({ notify }) => notify());
    }, settleMs);
  }
}

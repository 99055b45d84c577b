import { clock } from '../../base/clock';
import type { ConnectionFailure } from '../connection-error';
import type { ConnectionScope } from './connection-scope';
import { noAnswer } from './errors';

const tickMs = 250;

/**
 * `Watchdog` ends a connection that stays silent. It counts ticks instead of reading the clock, so that a busy
 * event loop is not taken for a silent device.
 */
export class Watchdog {
  private silentMs = 0;
  private timer?: NodeJS.Timeout;

  constructor(private readonly scope: ConnectionScope) {
    scope.onEnd(() => this.stop());
  }

  /** `watch` replaces the previous limit. Time does not count while `isExcused`. */
  watch(limitMs: number, reason: ConnectionFailure, isExcused = (): boolean => false): void {
    this.stop();
    this.heard();
    if (this.scope.cause) return;
    this.timer = clock.setInterval(() => {
      this.silentMs = isExcused() ? 0 : this.silentMs + tickMs;
      if (this.silentMs > limitMs) this.scope.end(noAnswer(limitMs, reason));
    }, tickMs);
  }

  heard(): void {
    this.silentMs = 0;
  }

  stop(): void {
    clock.clearInterval(this.timer);
  }
}

import { clock } from '../base/clock';

/** `ufw limit` bans an address at 6 connections in 30 s. The extra half second allows for a late packet. */
const limit = { dials: 4, windowMs: 30_500 };

/**
 * `Demand` is who needs a connection that the user has not asked for: a call of VS Code or a program, or our own
 * polling.
 */
export type Demand = 'call' | 'background';

export interface Dial {
  readonly server: string;
  readonly at: number;
  /** `hasWorked` tells whether its connection has served calls. It is undefined until that is known. */
  hasWorked?: boolean;
}

/**
 * `DialHistory` holds the recent dials of all devices, since several may lie on one server or behind one jump host.
 */
export class DialHistory {
  private dials: Dial[] = [];

  record(server: string): Dial {
    const dial = { server, at: clock.date() };
    this.dials = [...this.recent(), dial];
    return dial;
  }

  /** `delayMs` says how long the next dial has to wait. A call is not held up by connections that have worked. */
  delayMs(server: string, demand: Demand): number {
    const oldest = this.recent()
      .filter((dial) => dial.server === server && (demand === 'background' || !dial.hasWorked))
      .at(-limit.dials);
    return oldest ? oldest.at + limit.windowMs - clock.date() : 0;
  }

  private recent(): Dial[] {
    const now = clock.date();
    // A dial in the future means that the clock was set back.
    return this.dials.filter(({ at }) => at <= now && now - at < limit.windowMs);
  }
}

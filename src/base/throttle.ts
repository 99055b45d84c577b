import { clock } from './clock';

/**
 * `Throttle` runs an update a little after it is first asked for, once for however many requests came meanwhile.
 */
export class Throttle {
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly delayMs: number,
    private readonly update: () => void,
  ) {}

  soon(): void {
    this.timer ??= clock.setTimeout(() => this.now(), this.delayMs);
  }

  now(): void {
    this.cancel();
    this.update();
  }

  cancel(): void {
    clock.clearTimeout(this.timer);
    this.timer = undefined;
  }
}

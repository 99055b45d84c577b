import { ignore } from '../../base/async';

/** `Span` is the bytes of a file that a call reads or writes. */
export interface Span {
  readonly start: number;
  readonly end: number;
  readonly writes: boolean;
}

/**
 * `CallOrder` holds back a call on an open file until no earlier one could be overtaken by it. The draft has the
 * server see to that, but Go's pkg/sftp (SFTPGo, rclone) reads and writes on other threads than it syncs, resizes
 * and describes on. Calls without a span keep their order among themselves everywhere, and so travel together.
 */
export class CallOrder {
  private readonly running = new Map<Promise<unknown>, Span | undefined>();
  private lastSent: Promise<unknown> = Promise.resolve();

  run<T>(send: () => Promise<T>, span?: Span): Promise<T> {
    const earlier = [...this.running].filter(([, other]) => collide(span, other)).map(([call]) => call);
    const sent = Promise.allSettled([this.lastSent, ...earlier]).then(() => ({ answer: send() }));
    const call = sent.then(({ answer }) => answer);
    this.lastSent = sent;
    this.running.set(call, span);
    void call.catch(ignore).then(() => this.running.delete(call));
    return call;
  }
}

function collide(one: Span | undefined, other: Span | undefined): boolean {
  if (!one || !other) return one !== other;
  return (one.writes || other.writes) && one.start < other.end && other.start < one.end;
}

import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import type { DaemonApi } from './daemon-api';
import { parseJson } from './http-request';

export interface DaemonEvent {
  readonly Type?: string;
  readonly Action?: string;
  readonly Actor?: { readonly ID?: string; readonly Attributes?: Record<string, string | undefined> };
}

interface EventListener {
  onEvent(event: DaemonEvent): void;
  /** The stream has ended, and the subscription with it. */
  onLost(): void;
}

export interface Subscription {
  /** `ready` resolves once no event can be missed. It rejects with a ConnectionError. */
  readonly ready: Promise<void>;
  dispose(): void;
}

/**
 * `died`, `remove` and `loadfromarchive` are Podman's words. A container that waits for its restart sends `stop`
 * and no `die`.
 */
const changes = new Set([
  ...['create', 'start', 'die', 'died', 'stop', 'pause', 'unpause', 'rename', 'destroy', 'remove'],
  ...['tag', 'untag', 'delete', 'pull', 'import', 'load', 'loadfromarchive'],
]);

interface Feed {
  readonly listeners: Set<EventListener>;
  readonly stream: Promise<Readable>;
}

/**
 * `DaemonEvents` reports changes to a daemon's containers and images, on one stream that is open while anyone
 * listens.
 */
export class DaemonEvents {
  private feed?: Feed;

  constructor(private readonly api: DaemonApi) {}

  subscribe(listener: EventListener): Subscription {
    const feed = (this.feed ??= this.open());
    feed.listeners.add(listener);
    return {
      ready: feed.stream.then(() => {}),
      dispose: () => {
        feed.listeners.delete(listener);
        if (feed.listeners.size > 0) return;
        this.forget(feed);
        feed.stream.then((stream) => stream.destroy()).catch(() => {});
      },
    };
  }

  private open(): Feed {
    const filters = encodeURIComponent(JSON.stringify({ type: ['container', 'image'] }));
    const stream = this.api.request(
      { method: 'GET', path: `/events?filters=${filters}` },
      (response, connection) => {
        connection.stopWatching();
        return response;
      },
    );
    const feed = { listeners: new Set<EventListener>(), stream };
    stream.then(
      (input) => this.deliver(input, feed),
      () => this.forget(feed),
    );
    return feed;
  }

  private deliver(input: Readable, feed: Feed): void {
    const lines = createInterface({ input }).on('error', () => {});
    lines.on('line', (line) => {
      const event = parseJson(line) as DaemonEvent | undefined;
      if (event && changes.has(event.Action ?? ''))
        [...feed.listeners].forEach((each) => each.onEvent(event));
    });
    input.once('close', () => {
      this.forget(feed);
      [...feed.listeners].forEach((each) => each.onLost());
    });
  }

  private forget(feed: Feed): void {
    if (this.feed === feed) this.feed = undefined;
  }
}

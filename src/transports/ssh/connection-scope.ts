import { clock } from '../../base/clock';
import type { ConnectionError } from '../connection-error';
import { noAnswer } from './errors';

/**
 * `ConnectionScope` holds the resources of one connection, from dialling on, and releases them all when it ends.
 */
export class ConnectionScope {
  private readonly releases = new Set<(cause: ConnectionError) => void>();
  private endedBy?: ConnectionError;
  readonly ended = new Promise<ConnectionError>((resolve) => this.onEnd(resolve));

  get cause(): ConnectionError | undefined {
    return this.endedBy;
  }

  /** Only the first cause is kept. */
  end(cause: ConnectionError): void {
    if (this.endedBy) return;
    this.endedBy = cause;
    for (const release of [...this.releases].reverse()) release(cause);
    this.releases.clear();
  }

  /** `onEnd` runs `release` at the end, or at once if that is past. It returns a way to withdraw it. */
  onEnd(release: (cause: ConnectionError) => void): () => void {
    if (this.endedBy) release(this.endedBy);
    else this.releases.add(release);
    return () => this.releases.delete(release);
  }

  /** `race` settles as `work` does, unless the connection ends or `limitMs` passes first. */
  race<T>(work: Promise<T>, limitMs?: number): Promise<T> {
    let tidy: () => void;
    return new Promise<T>((resolve, reject) => {
      const withdraw = this.onEnd(reject);
      const timer = limitMs ? clock.setTimeout(() => reject(noAnswer(limitMs)), limitMs) : undefined;
      tidy = () => {
        withdraw();
        clock.clearTimeout(timer);
      };
      work.then(resolve, reject);
    }).finally(() => tidy());
  }
}

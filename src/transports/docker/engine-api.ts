import type Docker from 'dockerode';
import pLimit from 'p-limit';
import type { TransportContext, DialGate } from '../transport';
import type { Dialer } from './dialer';
import type { EngineAddress } from './engine-address';
import { clientOver } from './engine-client';
import { explainFailure } from './engine-errors';
import { EngineLink } from './engine-link';

/** sshd allows ten channels by default, and shells and the event stream need theirs. */
const requestsAtOnceOverSsh = 3;

/** Makes requests to one engine. Each has a stream and a deadline of its own. */
export class EngineApi {
  /** Known from the first answer on. */
  isPodman = false;
  private readonly limit;
  private readonly links = new Set<EngineLink>();
  private readonly chores = new Set<Promise<void>>();

  constructor(
    readonly address: EngineAddress,
    readonly context: TransportContext,
    private readonly dialer: Dialer,
  ) {
    this.limit = pLimit(address.kind === 'ssh' ? requestsAtOnceOverSsh : Infinity);
  }

  logIn(signal: AbortSignal, beforeDial?: DialGate): Promise<void> {
    return this.dialer.logIn(signal, beforeDial);
  }

  /** `request` makes exactly one call with the client. Never prompts. Rejects with a ConnectionError. */
  call<T>(request: (docker: Docker, link: EngineLink) => Promise<T>): Promise<T> {
    return this.limit(async () => {
      let link: EngineLink | undefined;
      try {
        const { default: Client } = await import('dockerode');
        const opened = (link = await this.openLink());
        // dockerode never settles when a response breaks off.
        const broken = new Promise<never>((_resolve, reject) => {
          opened.once('error', reject);
          opened.once('close', () => setImmediate(reject, new Error('the answer broke off')));
        });
        const client = clientOver(Client, opened, this.address, ({ server }) => {
          this.isPodman = String(server).startsWith('Libpod/');
        });
        return await Promise.race([request(client, opened), broken]);
      } catch (error) {
        link?.destroy();
        throw explainFailure(error, this.address);
      }
    });
  }

  inspectContainer(id: string): Promise<Docker.ContainerInspectInfo> {
    return this.call((docker) => docker.getContainer(id).inspect());
  }

  /** Tidying up that nobody waits for, except `dispose`. */
  addChore(purpose: string, work: Promise<unknown>): void {
    const chore = work
      .then(undefined, (error: Error) => this.context.log.debug(`Could not ${purpose}: ${error.message}`))
      .then(() => void this.chores.delete(chore));
    this.chores.add(chore);
  }

  async dispose(): Promise<void> {
    while (this.chores.size > 0) await Promise.all(this.chores);
    for (const link of this.links) link.destroy();
    this.dialer.dispose();
  }

  private async openLink(): Promise<EngineLink> {
    const link = new EngineLink(
      await this.dialer.open(),
      this.context.settings().timeoutMs,
      this.address.label,
    );
    this.links.add(link);
    return link.once('close', () => this.links.delete(link));
  }
}

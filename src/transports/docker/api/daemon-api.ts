import type { IncomingHttpHeaders } from 'node:http';
import type { Duplex } from 'node:stream';
import type Docker from 'dockerode';
import pLimit from 'p-limit';
import type { DialGate, TransportContext } from '../../transport';
import type { DaemonAddress } from '../address/daemon-address';
import type { Dialer, StreamUse } from '../dialers/dialer';
import { clientOver } from './daemon-client';
import { DaemonConnection } from './daemon-connection';
import { DaemonRefusal, explainFailure } from './daemon-errors';

/** sshd allows ten channels by default, and shells and the event stream need theirs. */
const requestsAtOnceOverSsh = 3;

type Request<T> = (docker: Docker, link: DaemonConnection) => Promise<T>;

interface SendOptions {
  readonly use: StreamUse;
  readonly version?: string;
  readonly onHeaders?: (headers: IncomingHttpHeaders) => void;
}

/** Makes requests to one engine. Each has a stream and a deadline of its own. */
export class DaemonApi {
  /** Known from the first answer on. */
  isPodman = false;
  /** Kept only while a stream is open, since otherwise the engine may be replaced unnoticed. */
  private version?: Promise<string | undefined>;
  private readonly limit;
  private readonly links = new Set<DaemonConnection>();
  private readonly chores = new Set<Promise<void>>();

  constructor(
    readonly address: DaemonAddress,
    readonly context: TransportContext,
    private readonly dialer: Dialer,
  ) {
    this.limit = pLimit(address.kind === 'ssh' ? requestsAtOnceOverSsh : Infinity);
  }

  logIn(signal: AbortSignal, beforeDial?: DialGate): Promise<void> {
    return this.dialer.logIn(signal, beforeDial);
  }

  /** `request` makes exactly one call with the client. Never prompts. Rejects with a ConnectionError. */
  async call<T>(request: Request<T>, use: StreamUse = 'request'): Promise<T> {
    const version = await (this.version ??= this.askVersion());
    return this.send(request, { use, version });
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

  /** Undefined where a proxy forbids the ping. Requests then name no version, which means the newest. */
  private async askVersion(): Promise<string | undefined> {
    let version: string | undefined;
    const onHeaders = (headers: IncomingHttpHeaders): void => {
      version = /^\d+\.\d+$/.exec(String(headers['api-version']))?.[0];
    };
    try {
      await this.send((docker) => docker.ping(), { use: 'request', onHeaders });
    } catch (error) {
      if (error instanceof DaemonRefusal) return version;
      this.version = undefined;
      throw error;
    }
    return version;
  }

  private send<T>(request: Request<T>, { use, version, onHeaders }: SendOptions): Promise<T> {
    return this.limit(async () => {
      let link: DaemonConnection | undefined;
      try {
        const { default: Client } = await import('dockerode');
        const { stream, proxyHeaders } = await this.dialer.open(use);
        const opened = (link = this.linkOver(stream));
        // dockerode never settles when a response breaks off.
        const broken = new Promise<never>((_resolve, reject) => {
          opened.once('error', reject);
          opened.once('close', () => setImmediate(reject, new Error('the answer broke off')));
        });
        const client = clientOver(Client, opened, {
          address: this.address,
          version,
          proxyHeaders,
          onHeaders: (headers) => {
            this.isPodman = String(headers.server).startsWith('Libpod/');
            onHeaders?.(headers);
          },
        });
        return await Promise.race([request(client, opened), broken]);
      } catch (error) {
        link?.destroy();
        throw explainFailure(error, this.address);
      }
    });
  }

  private linkOver(stream: Duplex): DaemonConnection {
    const link = new DaemonConnection(stream, this.context.settings().timeoutMs, this.address.label);
    this.links.add(link);
    return link.once('close', () => {
      this.links.delete(link);
      if (this.links.size === 0) this.version = undefined;
    });
  }
}

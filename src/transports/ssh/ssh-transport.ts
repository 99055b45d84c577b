import {
  ConnectionError,
  type Connection,
  type HostOptions,
  type KnownDevice,
  type Terminal,
  type TerminalOptions,
  type Transport,
  type TransportContext,
} from '../transport';
import type { Attempt, Streams } from './attempt';
import { listAliases, spellHost } from './config/aliases';
import { readConfigLines } from './config/config-files';
import { longestRoute, resolveRoute, type Route } from './config/resolve';
import { formatDestination, parseDestination, type Destination } from './destination';
import { asConnectionError, cancelled, NeedsSystemSsh } from './errors';
import { Lifetime } from './lifetime';
import { Dialogue } from './trust/dialogue';
import { Vault } from './trust/vault';

/** A server may tire of waiting for the host key, a passphrase and a code in turn. */
const mostRedials = 3;

interface Link {
  readonly streams: Streams;
  readonly life: Lifetime;
}

export class SshTransport implements Transport {
  readonly scheme = 'ssh';
  /** Asked at each connection, for the host and then for each jump host that it names. */
  hostOptions: (host: string) => Promise<HostOptions | undefined> = async () => undefined;
  private readonly vault: Vault;

  constructor(private readonly context: TransportContext) {
    this.vault = new Vault(context);
  }

  async knownDevices(): Promise<KnownDevice[]> {
    return listAliases(await readConfigLines(this.context.settings().sshConfigFile));
  }

  async spelling(host: string): Promise<string> {
    return this.destinationOf(host).then(formatDestination, () => host);
  }

  async connect(host: string, signal: AbortSignal): Promise<Connection> {
    const { streams, life } = await this.openLink(host, signal);
    return {
      openShell: () => streams.openShell(),
      openSftp: () => streams.openSftp(),
      openTerminal: (options) =>
        streams.openTerminal(options).catch((error: unknown) => {
          if (!(error instanceof ConnectionError) || error.reason !== 'refused') throw error;
          return this.terminalOnOwnLink(host, options, life);
        }),
      closed: life.ended,
      close: () => life.end(closedByUser()),
    };
  }

  /** Forgets every password and passphrase, whether stored or in memory. */
  forgetPasswords(): Promise<void> {
    return this.vault.clear();
  }

  private async openLink(host: string, signal: AbortSignal): Promise<Link> {
    const connecting = new Lifetime();
    const questions = new AbortController();
    const cancel = (): void => connecting.end(cancelled());
    connecting.onEnd(() => questions.abort());
    signal.addEventListener('abort', cancel);
    if (signal.aborted) cancel();
    try {
      return await connecting.race(this.establish(host, connecting, questions.signal));
    } catch (error) {
      const failure = asConnectionError(error, 'invalid');
      connecting.end(failure);
      throw failure;
    } finally {
      signal.removeEventListener('abort', cancel);
    }
  }

  private async destinationOf(host: string): Promise<Destination> {
    const destination = parseDestination(host);
    const lines = await readConfigLines(this.context.settings().sshConfigFile);
    return { ...destination, host: spellHost(lines, destination.host) };
  }

  private async destinationWithOptions(host: string, hops = 0): Promise<Destination> {
    if (hops > longestRoute) throw new ConnectionError('invalid', 'Its jump hosts lead in a circle.');
    const [destination, options] = await Promise.all([this.destinationOf(host), this.hostOptions(host)]);
    const { keyFile, jumpHost } = options ?? {};
    const via = jumpHost ? await this.destinationWithOptions(jumpHost, hops + 1) : undefined;
    return { ...destination, keyFile, via };
  }

  private async establish(host: string, connecting: Lifetime, signal: AbortSignal): Promise<Link> {
    const { context } = this;
    const settings = context.settings();
    const route = await resolveRoute(await this.destinationWithOptions(host), settings, signal);
    const dialogue = new Dialogue(context.prompter, this.vault, signal);
    const canHandOver = settings.sshClient === 'auto' && route.hasSystemSsh;
    let usesSystem = settings.sshClient === 'system';
    for (let redials = 0; ; redials++) {
      const life = new Lifetime();
      const attempt = { context, life, dialogue };
      connecting.onEnd((cause) => life.end(cause));
      try {
        const streams = usesSystem
          ? this.useSystem(route, attempt)
          : import('./builtin/builtin-client').then((client) =>
              client.connectBuiltin(route, attempt, canHandOver),
            );
        return { streams: await life.race(streams), life };
      } catch (error) {
        const failure = asConnectionError(error, 'invalid');
        life.end(failure);
        if (failure instanceof NeedsSystemSsh && canHandOver) {
          context.log.info(`${route.target.label}: the system's ssh takes over, since ${failure.need}.`);
          usesSystem = true;
        } else if (redials >= mostRedials || !(await dialogue.recover(failure))) {
          throw failure;
        }
      }
    }
  }

  private async useSystem(route: Route, attempt: Attempt): Promise<Streams> {
    if (route.hasSystemSsh)
      return (await import('./system/system-client')).connectSystem(route.target, attempt);
    const program = this.context.settings().sshProgram;
    throw new ConnectionError(
      'invalid',
      `"${program}" is not installed. Install OpenSSH, or use the built-in client.`,
    );
  }

  /** For a server that allows few channels on one link. */
  private async terminalOnOwnLink(
    host: string,
    options: TerminalOptions,
    parent: Lifetime,
  ): Promise<Terminal> {
    const parentEnd = new AbortController();
    const withdraw = parent.onEnd(() => parentEnd.abort());
    const { streams, life } = await this.openLink(host, parentEnd.signal).finally(withdraw);
    life.onEnd(parent.onEnd((cause) => life.end(cause)));
    try {
      const terminal = await streams.openTerminal(options);
      terminal.stream.once('close', () => life.end(closedByUser()));
      return terminal;
    } catch (error) {
      life.end(closedByUser());
      throw error;
    }
  }
}

function closedByUser(): ConnectionError {
  return new ConnectionError('cancelled', 'The connection was closed.');
}

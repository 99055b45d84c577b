import { messageOf } from '../../base/error-details';
import { lastPart, quoteDevice, sentences } from '../device-text';
import {
  ConnectionError,
  type Connection,
  type DialGate,
  type HostOptions,
  type KnownDevice,
  type Terminal,
  type TerminalOptions,
  type Transport,
  type TransportContext,
} from '../transport';
import type { Attempt, Streams } from './attempt';
import { ClientChoice } from './client-choice';
import { aliasTest, listAliases, spellHost } from './config/aliases';
import { readConfigLines } from './config/config-files';
import type { HostConfig } from './config/host-config';
import { longestRoute, resolveRoute, type Route } from './config/resolve';
import { formatDestination, parseDestination, type Destination } from './destination';
import { asConnectionError, cancelled } from './errors';
import { Lifetime } from './lifetime';
import { LoginMessages } from './login-messages';
import { hasUserMaster, reachUserMaster } from './system/user-master';
import { Dialogue } from './trust/dialogue';
import { Vault } from './trust/vault';

/** A server may tire of waiting for the host key, a passphrase and a code in turn. */
const mostRedials = 3;

interface Link {
  readonly streams: Streams;
  readonly life: Lifetime;
  readonly config: HostConfig;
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

  async canonicalHost(host: string): Promise<string> {
    return this.destinationOf(host).then(formatDestination, () => host);
  }

  async connect(host: string, signal: AbortSignal, beforeDial?: DialGate): Promise<Connection & Streams> {
    const { streams, life, config } = await this.openLink(host, signal, beforeDial);
    return {
      note: remoteCommandNote(config),
      lastErrorOutput: () => streams.lastErrorOutput(),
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

  private async openLink(
    host: string,
    signal: AbortSignal,
    beforeDial: DialGate = async () => true,
  ): Promise<Link> {
    const connecting = new Lifetime();
    const questions = new AbortController();
    const cancel = (): void => connecting.end(cancelled());
    connecting.onEnd(() => questions.abort());
    signal.addEventListener('abort', cancel);
    if (signal.aborted) cancel();
    try {
      return await connecting.race(this.establish(host, connecting, questions.signal, beforeDial));
    } catch (error) {
      const failure = asConnectionError(error, 'invalid');
      connecting.end(failure);
      throw failure;
    } finally {
      signal.removeEventListener('abort', cancel);
    }
  }

  private async destinationOf(host: string): Promise<Destination> {
    const lines = await readConfigLines(this.context.settings().sshConfigFile);
    const destination = parseDestination(host, aliasTest(lines));
    return { ...destination, host: spellHost(lines, destination.host) };
  }

  private async destinationWithOptions(host: string, hops = 0): Promise<Destination> {
    if (hops > longestRoute) throw new ConnectionError('invalid', 'Its jump hosts lead in a circle.');
    const [destination, options] = await Promise.all([this.destinationOf(host), this.hostOptions(host)]);
    const { keyFile, jumpHost } = options ?? {};
    const via = jumpHost ? await this.destinationWithOptions(jumpHost, hops + 1) : undefined;
    return { ...destination, keyFile, via };
  }

  private async establish(
    host: string,
    connecting: Lifetime,
    signal: AbortSignal,
    beforeDial: DialGate,
  ): Promise<Link> {
    const { context } = this;
    const settings = context.settings();
    const route = await resolveRoute(await this.destinationWithOptions(host), settings, signal);
    const config = route.target;
    const dialogue = new Dialogue(context.prompter, this.vault, signal);
    const newAttempt = (mayRepeatDial: boolean): Attempt => {
      const life = new Lifetime();
      connecting.onEnd((cause) => life.end(cause));
      return { context, life, dialogue, messages: new LoginMessages(context, life, dialogue), mayRepeatDial };
    };
    let isSystemForced = settings.sshClient === 'system';
    if (route.hasSystemSsh && settings.sshClient !== 'builtin') {
      const shared = await this.throughUserMaster(config, newAttempt(false));
      if (shared) return shared;
      // The system's ssh finds the master of a jump host by itself.
      isSystemForced ||= (await Promise.all(route.jumps.map(hasUserMaster))).includes(true);
    }
    const choice = new ClientChoice(
      isSystemForced,
      settings.sshClient === 'auto' && route.hasSystemSsh,
      dialogue,
    );
    const { hostname, port } = route.jumps[0] ?? config;
    for (let redials = 0; ;) {
      const attempt = newAttempt(await beforeDial(`${hostname}:${port}`));
      const { life } = attempt;
      if (life.cause) throw life.cause;
      try {
        const streams = choice.usesSystem
          ? this.useSystem(route, attempt, choice)
          : import('./builtin/builtin-client').then((client) =>
              client.connectBuiltin(route, attempt, choice.canHandOver),
            );
        return { streams: await life.race(streams), life, config };
      } catch (error) {
        const failure = asConnectionError(error, 'invalid');
        life.end(failure);
        const change = choice.switchAfter(failure);
        if (change) context.log.info(`${config.label}: ${change}`);
        else if (redials++ >= mostRedials || !(await dialogue.recover(failure)))
          throw (
            choice.betterFailure(failure) ?? withLoginMessages(failure, attempt.messages, choice.usesSystem)
          );
      }
    }
  }

  /** Undefined where we have to log in by ourselves, as ssh does when its master turns it down. */
  private async throughUserMaster(config: HostConfig, attempt: Attempt): Promise<Link | undefined> {
    const { life, context } = attempt;
    const master = await reachUserMaster(config);
    if (!master) return undefined;
    try {
      const { joinUserMaster } = await import('./system/system-client');
      const streams = await joinUserMaster(config, attempt, master);
      context.log.info(`${config.label}: sharing the ControlMaster at ${master.path}.`);
      return { streams, life, config };
    } catch (error) {
      life.end(closedByUser());
      context.log.info(
        `${config.label}: the ControlMaster at ${master.path} is not used. ${messageOf(error)}`,
      );
      return undefined;
    }
  }

  private async useSystem(route: Route, attempt: Attempt, choice: ClientChoice): Promise<Streams> {
    if (route.hasSystemSsh)
      return (await import('./system/system-client')).connectSystem(route.target, attempt, choice);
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

function remoteCommandNote(config: HostConfig): string | undefined {
  const command = config.text('remotecommand');
  if (!command) return undefined;
  return (
    `On ${config.destination.host}, files and terminals are those of the user ${config.user}. ` +
    `Device FS does not run the RemoteCommand of your ssh config ("${lastPart(command, 200)}"). ` +
    'To work as another user, log in as that user.'
  );
}

/** Adds the banner, which is where PAM says why. The system's ssh has it among its own words already. */
function withLoginMessages(
  failure: ConnectionError,
  messages: LoginMessages,
  isQuoted: boolean,
): ConnectionError {
  if (!['login', 'lost', 'unreachable'].includes(failure.reason)) return failure;
  // Each new dial would ask the user for approval again.
  const reason = messages.hasWaitedForApproval ? 'login' : failure.reason;
  const said = isQuoted ? '' : quoteDevice(messages.deviceLines, 'During login the device said');
  return new ConnectionError(reason, sentences(failure.message, said), { cause: failure });
}

function closedByUser(): ConnectionError {
  return new ConnectionError('cancelled', 'The connection was closed.');
}

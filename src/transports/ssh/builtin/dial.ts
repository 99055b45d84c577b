import { once } from 'node:events';
import { connect } from 'node:net';
import type { Duplex } from 'node:stream';
import type { Client, ClientChannel } from 'ssh2';
import { clock } from '../../../base/clock';
import { codeOf, messageOf } from '../../../base/error-details';
import { ConnectionError } from '../../connection-error';
import { sentences } from '../../device-text';
import { ProgramStream } from '../../program-stream';
import { RecentLines } from '../../recent-lines';
import type { Attempt } from '../attempt';
import type { HostConfig } from '../config/host-config';
import { adviceForDial } from '../errors';
import { sshPlatform } from '../platform';
import { onLines, startProgram } from '../processes';
import { Askpass } from '../system/askpass';
import { explainSshFailure, sshOwnWords } from '../system/failure';
import { channelStream } from './channels';
import { keepWindowOpen } from './receive-window';

const readBytes = 1024 * 1024;

export interface Wire {
  readonly stream: Duplex;
  /** With true, a chunk of the stream is valid only until its `data` event has been handled. */
  lendChunks?(lends: boolean): void;
  /** `waitForExplanation` waits a moment for a proxy to end the connection with its own, more exact error. */
  waitForExplanation?(): Promise<void>;
}

/** `dial` resolves to the byte stream to a host's SSH server: through the hop before it, a ProxyCommand, or TCP. */
export async function dial(config: HostConfig, attempt: Attempt, through?: Client): Promise<Wire> {
  const command = config.text('proxycommand');
  try {
    if (through) return await forward(config, attempt, through);
    return await (command
      ? runProxy(config.expand(command), config, attempt)
      : dialDirectly(config, attempt));
  } catch (error) {
    if (attempt.scope.cause) throw attempt.scope.cause;
    const place = `${config.hostname} port ${config.port}${through ? ' from the jump host' : ''}`;
    const cause = causeOf(error);
    // Our own errors end with a next step.
    const nextStep = error instanceof ConnectionError ? '' : adviceForDial(cause, through !== undefined);
    throw new ConnectionError('unreachable', sentences(`Cannot reach ${place}: ${cause}.`, nextStep), {
      cause: error,
    });
  }
}

const wordsOfCode: Partial<Record<string, string>> = {
  ECONNREFUSED: 'the connection was refused',
  ENOTFOUND: 'the name is not known',
  EAI_AGAIN: 'the name is not known',
  EHOSTUNREACH: 'there is no route to it',
  ENETUNREACH: 'there is no route to its network',
  ETIMEDOUT: 'the connection timed out',
};

/** `administrativelyProhibited` is the code of a refused channel, for which OpenSSH's text is only "open failed". */
const administrativelyProhibited = 1;

function causeOf(error: unknown): string {
  if ((error as { reason?: unknown }).reason === administrativelyProhibited)
    return 'that is prohibited there';
  return wordsOfCode[codeOf(error) ?? ''] ?? messageOf(error).replace(/^\(SSH\) |\.$/g, '');
}

export function dialTimeoutMs(config: HostConfig, { context }: Attempt): number {
  return config.connectTimeoutMs ?? context.settings().timeoutMs;
}

async function forward(config: HostConfig, attempt: Attempt, through: Client): Promise<Wire> {
  const opening = new Promise<ClientChannel>((resolve, reject) => {
    through.forwardOut('127.0.0.1', 65535, config.hostname, config.port, (error, channel) =>
      error ? reject(error) : resolve(channel),
    );
  });
  const channel = await attempt.scope.race(opening, dialTimeoutMs(config, attempt));
  keepWindowOpen(channel, attempt.scope);
  return { stream: channelStream(channel, attempt.scope) };
}

async function dialDirectly(config: HostConfig, attempt: Attempt): Promise<Wire> {
  const { scope } = attempt;
  const buffer = Buffer.allocUnsafeSlow(readBytes);
  for (let tries = attempt.mayRepeatDial ? (config.number('connectionattempts') ?? 1) : 1; ; tries--) {
    const socket = connect({
      host: config.hostname,
      port: config.port,
      family: { inet: 4, inet6: 6 }[config.text('addressfamily') ?? ''],
      localAddress: config.text('bindaddress'),
      noDelay: true,
      onread: { buffer, callback: (bytes) => receive(buffer.subarray(0, bytes)) },
    });
    let borrower: Duplex | undefined;
    const receive = (chunk: Buffer): true => {
      if (borrower?.readableFlowing && borrower.readableLength === 0) borrower.emit('data', chunk);
      else socket.emit('data', Buffer.from(chunk));
      return true;
    };
    const kill = (): void => void socket.destroy();
    const ended = new Promise((resolve) => socket.on('error', () => {}).once('close', resolve));
    // After a plain close the system goes on sending, and a write given up as lost could arrive much later.
    scope.onEnd(({ reason }) =>
      reason === 'lost' && socket.readyState === 'open' ? socket.resetAndDestroy() : kill(),
    );
    try {
      await scope.race(once(socket, 'connect'), dialTimeoutMs(config, attempt));
      // A login that waits for approval has no timeout, and must still notice a dead network.
      socket.setKeepAlive(true, 15_000);
      const stream = new ProgramStream({ stdin: socket, stdout: socket, ended, kill });
      return { stream, lendChunks: (lends) => (borrower = lends ? stream : undefined) };
    } catch (error) {
      kill();
      if (tries <= 1) throw error;
      await scope.race(clock.sleep(1000));
    }
  }
}

async function runProxy(command: string, config: HostConfig, attempt: Attempt): Promise<Wire> {
  const { scope, context, dialogue, messages } = attempt;
  // The command is often `ssh -W`, with questions of its own.
  const { env } = (await Askpass.start(config, attempt)).connect();
  const program = startProgram(scope, sshPlatform().proxyCommand(command), env);
  const complaints = new RecentLines();
  let hasAnswered = false;
  program.stdout.once('data', () => (hasAnswered = true));
  onLines(program.stderr, (said) => {
    const line = dialogue.sentSecrets.conceal(said, sshOwnWords);
    context.log.debug(`ProxyCommand: ${line}`);
    complaints.add(line);
    if (!hasAnswered) messages.fromProxy(config.label, line);
  });
  const explained = program.ended.then((status) => {
    // One that could not be started has no status, only a complaint.
    if (!(status ?? complaints.lines.length)) return;
    const { reason, message } = explainSshFailure(complaints.lines, `It exited with status ${status}.`);
    scope.end(new ConnectionError(reason, `The ProxyCommand failed. ${message}`));
  });
  return {
    stream: new ProgramStream(program),
    waitForExplanation: () => Promise.race([explained, clock.sleep(500)]),
  };
}

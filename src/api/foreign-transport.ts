import { EventEmitter } from 'node:events';
import { Duplex } from 'node:stream';
import { messageOf } from '../base/error-details';
import { FileError } from '../base/file-error';
import type { DevicesContext, Handler } from '../devices/handler';
import { transportHandler } from '../devices/transport-handler';
import type { Started } from '../transports/command/command-connection';
import { commandTransport } from '../transports/command/command-transport';
import { ConnectionError } from '../transports/connection-error';
import { ProgramStream } from '../transports/program-stream';
import { RecentLines } from '../transports/recent-lines';
import { checkScheme, guardOf, knownHosts } from './foreign-handler';
import type { ShellStream, TransportProvider } from './published';

/** `foreignTransportHandler` serves a scheme through the shells that another extension opens. */
export function foreignTransportHandler(
  scheme: string,
  provider: TransportProvider,
  context: DevicesContext,
): Handler {
  checkScheme(scheme);
  if (typeof provider?.hosts !== 'function' || typeof provider.openShell !== 'function')
    throw new FileError('invalid', 'A transport needs the methods hosts and openShell');
  const guard = guardOf(context);
  const start = async (host: string): Promise<Started> => {
    try {
      return await guard(() => {
        const shell = provider.openShell(host);
        // A process that cannot start says so in the next tick.
        return isPromiseLike(shell) ? shell.then(adopt) : adopt(shell);
      });
    } catch (error) {
      throw new ConnectionError('unreachable', messageOf(error), { cause: error });
    }
  };
  const kind = {
    knownDevices: () => knownHosts(provider, guard),
    routeTo: (host: string) => ({ name: `The extension for ${scheme}`, start: () => start(host) }),
  };
  const settings = (): { timeoutMs: number } => context.limits();
  return transportHandler(commandTransport(scheme, kind, { settings }), context);
}

function isPromiseLike(shell: ShellStream | PromiseLike<ShellStream>): shell is PromiseLike<ShellStream> {
  return typeof (shell as Partial<PromiseLike<unknown>> | undefined)?.then === 'function';
}

function adopt(shell: ShellStream): Started {
  const { stdin, stdout, kill } =
    shell instanceof Duplex
      ? { stdin: shell, stdout: shell, kill: () => shell.destroy() }
      : { ...shell, kill: () => shell.kill?.() };
  if (!stdin?.write || !stdout?.on)
    throw new FileError('invalid', 'openShell must give a Duplex stream, or an object with stdin and stdout');
  if (stdout.readableEncoding) {
    kill();
    throw new FileError('invalid', 'The stream of openShell must carry bytes, so do not set its encoding');
  }
  const errors = new RecentLines();
  if (shell instanceof EventEmitter) shell.on('error', (error) => errors.add(`${messageOf(error)}\n`));
  // A process whose stderr nobody reads would block.
  if ('stderr' in shell) shell.stderr?.on('data', (text) => errors.add(String(text).slice(0, 1000)));
  const ended = new Promise((resolve) => stdout.once('end', resolve).once('close', resolve));
  const stream = new ProgramStream({ stdin, stdout, ended, kill: () => (stdin.destroy(), kill()) });
  return { stream, errorOutput: () => errors.lines };
}

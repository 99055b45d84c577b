import { Duplex } from 'node:stream';
import { messageOf } from '../base/error-details';
import { FileError } from '../base/file-error';
import type { DevicesContext, Handler } from '../devices/handler';
import { transportHandler } from '../devices/transport-handler';
import type { Started } from '../transports/command/command-connection';
import { commandTransport } from '../transports/command/command-transport';
import { ProgramStream } from '../transports/program-stream';
import { ConnectionError } from '../transports/transport';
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
      return { stream: streamOf(await guard(() => provider.openShell(host))) };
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

function streamOf(shell: ShellStream): Duplex {
  const { stdin, stdout, kill } =
    shell instanceof Duplex
      ? { stdin: shell, stdout: shell, kill: () => shell.destroy() }
      : { ...shell, kill: () => shell.kill?.() };
  if (!stdin?.write || !stdout?.on)
    throw new FileError('invalid', 'openShell must give a Duplex stream, or an object with stdin and stdout');
  // A process whose stderr nobody reads would block.
  if ('stderr' in shell) shell.stderr?.resume();
  const ended = new Promise((resolve) => stdout.once('end', resolve).once('close', resolve));
  return new ProgramStream({ stdin, stdout, ended, kill: () => (stdin.destroy(), kill()) });
}

import type { Duplex } from 'node:stream';
import { FileError } from '../base/file-error';
import { SentSecrets } from '../base/sent-secrets';
import type { FileEngine } from '../engines/file-engine';
import { Shell } from '../engines/shell/shell';
import { ShellEngine } from '../engines/shell/shell-engine';
import { opener } from './choose-engine';
import type { Device } from './device';
import { timeoutOptionsOf, type Session } from './handler';
import { openSudoShell } from '../transports/sudo';

/** `Elevation` says how to become root: through sudo, or by asking the container's daemon for a shell of root's. */
export type Elevation = 'sudo' | 'root';

/** `elevationOf` gives undefined where there is no way, or the user is root already. */
export function elevationOf({ connection, shell, engine }: Session): Elevation | undefined {
  if (!connection || !shell || engine.account.uid === 0) return undefined;
  if (connection.openRootShell) return 'root';
  return shell.has('sudo') ? 'sudo' : undefined;
}

/**
 * `asRoot` runs `use` with an engine that acts as root, and then closes it. It may ask for a password, and stores
 * none.
 */
export async function asRoot<T>(device: Device, use: (engine: FileEngine) => Promise<T>): Promise<T> {
  const { context } = device;
  const session = await device.session();
  const { connection } = session;
  if (!connection || !elevationOf(session)) {
    throw new FileError('unsupported', session.noShellReason ?? 'The device offers no way to become root');
  }
  const options = timeoutOptionsOf(context);
  const openShell = opener(connection, () => connection.openRootShell?.() ?? connection.openShell(), options);
  const { host } = device.root;
  const streams: Duplex[] = [
    await (connection.openRootShell
      ? openShell()
      : openSudoShell({
          host,
          openShell,
          prompter: context.prompter,
          passwordPrompt: `Enter your password for ${host} to save as root this once.`,
          sentSecrets: connection.sentSecrets ?? new SentSecrets(),
          timeoutMs: options.timeoutMs(),
        })),
  ];
  // A second shell would need the password again, and the engine works with one.
  const onlyStream = async (): Promise<Duplex> => streams.pop() ?? Promise.reject(new FileError('linkLost'));
  const engine = new ShellEngine(await Shell.start(onlyStream, options));
  context.log.info(`${device.name}: acting as root for one save`);
  return use(engine).finally(() => engine.close());
}

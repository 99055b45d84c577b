import type { Duplex } from 'node:stream';
import type { FileEngine } from '../engines/file-engine';
import { FileError } from '../engines/file-error';
import { timeoutError, type LaneOptions } from '../engines/lanes/lane';
import { ignore, sentAhead, within } from '../engines/promises';
import { seeSameTree, SftpWithShell } from '../engines/sftp-with-shell';
import { SftpEngine } from '../engines/sftp/sftp-engine';
import { Shell } from '../engines/shell/shell';
import { ShellEngine } from '../engines/shell/shell-engine';
import { ConnectionError, type Connection, type Log, type Transport } from '../transports/transport';
import type { DevicesContext, Handler } from './handler';

/** Once one engine is ready, how long the other may take. Some accounts accept a command and never answer. */
const graceMs = 4000;

/** Reaches devices through a transport, and gives each the best engine that it can run. */
export function transportHandler(transport: Transport, context: DevicesContext): Handler {
  const options = { timeoutMs: () => context.limits().timeoutMs };
  return {
    scheme: transport.scheme,
    knownDevices: () => transport.knownDevices(),
    spelling: (host) => transport.spelling(host),
    async connect(host, signal) {
      const connection = await transport.connect(host, signal);
      const hangUp = (): void => connection.close();
      signal.addEventListener('abort', hangUp);
      try {
        const engine = await chooseEngine(connection, options, context.log);
        const close = (): void => {
          engine.close();
          hangUp();
        };
        return { engine, connection, closed: connection.closed, close };
      } catch (error) {
        hangUp();
        throw error;
      } finally {
        signal.removeEventListener('abort', hangUp);
      }
    },
  };
}

async function chooseEngine(connection: Connection, options: LaneOptions, log: Log): Promise<FileEngine> {
  const openSftp = connection.openSftp?.bind(connection);
  const startShell = async (): Promise<ShellEngine> =>
    new ShellEngine(
      await Shell.start(
        opener(connection, () => connection.openShell(), options),
        options,
      ),
    );
  if (!openSftp) return startShell();

  // Both start at once, which saves round trips. SFTP asks first, in case the server allows one channel only.
  const startingSftp = sentAhead(SftpEngine.start(opener(connection, openSftp, options), options));
  const startingShell = sentAhead(startShell());
  await Promise.any([startingSftp, startingShell]).catch(ignore);
  const [sftp, shell] = await Promise.all([outcomeOf(startingSftp), outcomeOf(startingShell)]);

  if (sftp instanceof FileError) {
    log.info(`No SFTP: ${sftp.message}`);
    if (!(shell instanceof FileError)) return shell;
    // The failed SFTP may have held the only channel.
    return startShell().catch((error: unknown) => {
      const { message } = FileError.from(error);
      throw new ConnectionError(
        'refused',
        `The device offers neither SFTP nor a shell. ${sftp.message} ${message}`,
      );
    });
  }
  if (shell instanceof FileError) log.info(`No shell: ${shell.message}`);
  else if (!shell.shell.has('stat')) log.info('The shell is not used: it has no stat -c.');
  else if (await seeSameTree(sftp, shell)) return new SftpWithShell(sftp, shell);
  else log.info('The shell is not used: it sees other files than SFTP does.');
  if (!(shell instanceof FileError)) shell.close();
  return sftp;
}

function outcomeOf<Engine extends FileEngine>(starting: Promise<Engine>): Promise<Engine | FileError> {
  const outcome = starting.catch((error: unknown) => FileError.from(error));
  return within(graceMs, outcome, () => {
    starting.then((late) => late.close(), ignore);
    return new FileError('timeout', 'It did not start in time');
  });
}

/** A device that turns a stream down is still there. One that cannot even do that needs a new connection. */
export function opener(
  connection: Connection,
  open: () => Promise<Duplex>,
  options: LaneOptions,
): () => Promise<Duplex> {
  return async () => {
    try {
      const timeoutMs = options.timeoutMs();
      return await within(timeoutMs, open(), () => {
        throw timeoutError(timeoutMs);
      });
    } catch (error) {
      if (!(error instanceof ConnectionError && error.reason === 'refused')) connection.close();
      throw error instanceof FileError ? error : new FileError('linkLost', FileError.from(error).explanation);
    }
  };
}

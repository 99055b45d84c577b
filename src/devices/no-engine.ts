import { FileError } from '../base/file-error';
import { ConnectionError } from '../transports/connection-error';
import { hungUpAdvice, quoteDevice, sentences } from '../transports/device-text';
import type { Connection } from '../transports/transport';

const expiry = /password (has |is )?expired|password change required|change your password/i;

/**
 * `noEngineError` says why a device that let us log in gave neither SFTP nor a shell, in its own words where it had
 * any.
 */
export async function noEngineError(connection: Connection, failures: FileError[]): Promise<ConnectionError> {
  const stderr = connection.lastErrorOutput?.() ?? [];
  const telling = failures.filter((failure) => !hasSimplyEnded(failure));
  // Both often fail alike, and one of them then adds a next step.
  const messages = telling
    .map(({ message }) => message)
    .filter((message, _index, all) => !all.some((other) => other !== message && other.startsWith(message)));
  const printed = failures.flatMap(({ details }) => details.deviceOutput ?? []);
  const lines = [...printed, ...stderr];
  const said = quoteDevice(lines);
  if (expiry.test(lines.join(' '))) {
    const nextStep = 'To change it, run "Device FS: Open Terminal on Device".';
    return new ConnectionError('passwordExpired', sentences('The password has expired.', said, nextStep));
  }
  const end = await Promise.race([connection.closed, Promise.resolve(undefined)]);
  const tryAgain = end?.hasAdvice ? '' : hungUpAdvice;
  if (end?.reason === 'lost') return new ConnectionError('lost', sentences(end.message, said, tryAgain));
  return new ConnectionError(
    'refused',
    sentences(
      'The login worked, but the device offers neither SFTP nor a shell.',
      // What the device printed may only explain one of the two failures.
      said,
      ...messages,
      'Log in as another user, or ask its administrator to allow SFTP.',
    ),
  );
}

/** `endedShellError` gives a container's own words for a shell that has started and ended at once, if it had any. */
export function endedShellError(connection: Connection, failure: unknown): ConnectionError | undefined {
  const said = quoteDevice(connection.lastErrorOutput?.() ?? [], 'It said');
  if (!said || !hasSimplyEnded(failure)) return undefined;
  const nextStep = "Check the container's limits on processes and memory.";
  return new ConnectionError('unreachable', sentences('The shell ended at its start.', said, nextStep), {
    cause: failure,
  });
}

/** An engine that cannot start quotes what came in its place, where a gateway may have repeated the password. */
export function concealingSecrets<T>({ sentSecrets }: Connection, starting: Promise<T>): Promise<T> {
  return starting.catch((error: unknown) => {
    const printed = error instanceof FileError && error.details.deviceOutput;
    if (!printed || !sentSecrets) throw error;
    const deviceOutput = sentSecrets.conceal(printed);
    const explanation = error.explanation.replace(printed, () => deviceOutput);
    throw error.as(error.reason, explanation).with({ deviceOutput });
  });
}

/** Such a stream gives no reason, apart from what the device printed. */
function hasSimplyEnded(failure: unknown): boolean {
  return failure instanceof FileError && failure.reason === 'linkLost' && failure.cause === undefined;
}

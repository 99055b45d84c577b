import { FileError } from '../base/file-error';
import { quoteDevice, sentences } from '../transports/device-text';
import { advice } from '../transports/ssh/errors';
import { ConnectionError, type Connection } from '../transports/transport';

const expiry = /password (has |is )?expired|password change required|change your password/i;
const saysNothing = new FileError('linkLost').message;

/** Why a device that let us log in gave neither SFTP nor a shell, in its own words where it had any. */
export async function noEngineError(connection: Connection, failures: FileError[]): Promise<ConnectionError> {
  const stderr = connection.lastErrorOutput?.() ?? [];
  const messages = failures.map(({ message }) => message).filter((message) => message !== saysNothing);
  // Both streams usually print the same.
  const printed = messages.flatMap((message) => /device printed: (.*?)\.?$/s.exec(message)?.[1] ?? []);
  const lines = [...printed, ...stderr];
  const said = quoteDevice(lines);
  if (expiry.test(lines.join(' '))) {
    const nextStep = 'To change it, run "Device FS: Open Terminal on Device".';
    return new ConnectionError('passwordExpired', sentences('The password has expired.', said, nextStep));
  }
  const end = await Promise.race([connection.closed, Promise.resolve(undefined)]);
  const tryAgain = end?.message.includes(advice.hungUp) ? '' : advice.hungUp;
  if (end?.reason === 'lost') return new ConnectionError('lost', sentences(end.message, said, tryAgain));
  return new ConnectionError(
    'refused',
    sentences(
      'The login worked, but the device offers neither SFTP nor a shell.',
      // What the device printed may only explain one of the two failures.
      said,
      ...messages.filter((message) => !message.includes('device printed: ')),
      'Log in as another user, or ask its administrator to allow SFTP.',
    ),
  );
}

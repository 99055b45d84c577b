import { FileError } from '../../base/file-error';
import type { Session } from '../../devices/handler';
import type { Terminal, TerminalOptions } from '../../transports/transport';

/** `terminalOpener` throws with the cause where the device has no terminals at all. */
export function terminalOpener({
  connection,
}: Pick<Session, 'connection'>): (options: TerminalOptions) => Promise<Terminal> {
  if (connection?.openTerminal) return connection.openTerminal.bind(connection);
  throw new FileError('unsupported', connection?.noTerminalReason ?? 'It runs no programs');
}

import { ignore } from '../../base/async';
import type { Device } from '../../devices/device';
import type { Terminal, TerminalSize } from '../../transports/transport';
import type { Services } from '../ui/services';

/** Whether `ssh HOST` would get a terminal although no file can be reached, as with an expired password. */
export function hasOnlyLogin({ root, connector }: Device): boolean {
  return (
    root.scheme === 'ssh' && (connector.failure === 'passwordExpired' || connector.failure === 'refused')
  );
}

/** A terminal on a connection of its own. Once a password has been changed in it, the device connects. */
export async function openLoginTerminal(
  services: Pick<Services, 'ssh'>,
  device: Device,
  size: TerminalSize,
): Promise<Terminal> {
  const connection = await (await services.ssh()).connect(device.root.host, new AbortController().signal);
  try {
    const terminal = await connection.openTerminal({ ...size, isPlainLogin: true });
    terminal.stream.once('close', () => connection.close());
    void terminal.exited.then((status) => {
      if (status !== 0 || device.connector.failure !== 'passwordExpired') return;
      device.connector.resume();
      device.session().catch(ignore);
    });
    return terminal;
  } catch (error) {
    connection.close();
    throw error;
  }
}

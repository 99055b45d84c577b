import * as vscode from 'vscode';
import { FileError } from '../../base/file-error';
import type { Device } from '../../devices/device';
import type { ForwardList } from '../../ports/forward-list';
import { listeningPorts } from '../../ports/listening';
import { asLabel } from '../host/plain-text';
import type { Services } from '../services';

interface PortItem extends vscode.QuickPickItem {
  readonly port: number;
}

/** Returns the port that a number or its digits name, if they name one. */
export function portIn(value: unknown): number | undefined {
  const port = typeof value === 'string' && /^\s*\d+\s*$/.test(value) ? Number(value) : value;
  return typeof port === 'number' && Number.isInteger(port) && port >= 1 && port <= 65535 ? port : undefined;
}

/** `pickPort` offers the ports that the device listens on, and takes a typed one. */
export function pickPort(
  { devices }: Services,
  forwards: ForwardList,
  device: Device,
): Promise<number | undefined> {
  const pick = vscode.window.createQuickPick<PortItem>();
  const title = (pick.title = `Forward Port of ${asLabel(device.root.host)}`);
  pick.placeholder = 'Pick a port that the device listens on, or type its number';
  pick.matchOnDescription = true;
  // The Devices view may take the focus back as it redraws a device that has just connected.
  pick.ignoreFocusOut = true;
  pick.busy = true;

  let listed: PortItem[] = [];
  const typed = (): PortItem | undefined => {
    const port = portIn(pick.value);
    if (!port) return undefined;
    const known = listed.find((item) => item.port === port);
    return known ?? { label: `${port}`, description: 'Forward this port', port };
  };
  // The typed port comes first, so that Enter after "80" does not mean 8080.
  const show = (): void => {
    const first = typed();
    pick.title = title;
    pick.items = first ? [first, ...listed.filter((item) => item !== first)] : listed;
  };
  void listeningPorts(devices, device.root)
    .then(
      (ports) => {
        listed = ports.map(({ port, host, program }) => {
          const isForwarded = forwards.of(device).some((one) => one.port === port);
          const details = [program, `on ${host}`, isForwarded && 'forwarded'].filter(Boolean);
          return { label: `${port}`, description: asLabel(details.join(' · ')), port };
        });
        if (listed.length === 0)
          pick.placeholder = 'Nothing listens on the device. Type the number of a port';
        show();
      },
      (error: unknown) => {
        pick.placeholder = `Type the number of a port. They cannot be listed: ${FileError.from(error).explanation}`;
      },
    )
    .finally(() => (pick.busy = false));

  return new Promise<number | undefined>((resolve) => {
    pick.onDidChangeValue(show);
    pick.onDidAccept(() => {
      const [chosen] = pick.selectedItems;
      // The list may lag behind fast typing, and the entry for typed text must mean the text as it is now.
      const item = chosen && listed.includes(chosen) ? chosen : typed();
      if (item) resolve(item.port);
      else pick.title = `${title}: a port is a number from 1 to 65535`;
    });
    pick.onDidHide(() => resolve(undefined));
    pick.show();
  }).finally(() => pick.dispose());
}

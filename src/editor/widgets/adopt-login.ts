import * as vscode from 'vscode';
import { FileError } from '../../base/file-error';
import { findByHost } from '../../devices/catalog';
import { parseEntry } from '../../devices/sources/device-entries';
import { FilePath } from '../../path/file-path';
import type { Services } from '../services';
import { ConfiguredDevices } from '../host/configured-devices';
import type { Login } from '../../devices/sources/foreign-logins';

export async function sshAliases({ catalog }: Services): Promise<string[]> {
  const { devices } = await catalog.list('ssh');
  return devices
    .filter(({ origin }) => origin === 'handler')
    .flatMap(({ host, aliases = [] }) => [host, ...aliases]);
}

/**
 * Stores the key and the jump host that another extension's settings give a device, and tells whether the device has
 * them now. Those settings may come from a cloned repository, and ours hold for every workspace, so the user is asked.
 * With `wasShown`, that is only needed for a device that is known already.
 */
export async function adoptLogin(
  services: Services,
  login: Login,
  { origin, wasShown = false }: { origin: string; wasShown?: boolean },
): Promise<boolean> {
  const device = parseEntry(login);
  const present = await services.catalog.optionsOf('ssh', device.host);
  const changes = (['keyFile', 'jumpHost'] as const).filter(
    (key) => device.options?.[key] && device.options[key] !== present?.[key],
  );
  if (changes.length === 0) return true;

  const { devices: listed } = await services.catalog.list('ssh');
  const known = findByHost(listed, device.host) ?? findByHost(listed, login.host);
  if (known || !wasShown) {
    const lines = changes.map((key) => {
      const before = present?.[key] ? `, in place of ${present[key]}` : '';
      return `${key === 'keyFile' ? 'With the key' : 'Through'} ${login[key]}${before}`;
    });
    const effect = known ? 'This changes how you log in to that device' : 'This adds the device';
    const detail = `${lines.join('\n')}\n\n${effect}, in your user settings and so for every workspace.`;
    const agree = known ? 'Change Login' : 'Add Device';
    const question = `Log in to ${device.host} as ${origin} does?`;
    const answer = await vscode.window.showWarningMessage(question, { modal: true, detail }, agree, 'Skip');
    if (!answer) throw new FileError('cancelled', 'The login was not taken over');
    if (answer !== agree) return false;
  }

  await new ConfiguredDevices().put({
    ...login,
    keyFile: login.keyFile ?? present?.keyFile,
    jumpHost: login.jumpHost ?? present?.jumpHost,
  });
  // An open connection would keep leading to the machine that the address meant before.
  const root = FilePath.fromParts('ssh', device.host, '/');
  if (changes.includes('jumpHost') && services.devices.inUse.some((one) => one.root.isSameDevice(root)))
    await vscode.commands.executeCommand('devicefs.disconnect', root);
  return true;
}

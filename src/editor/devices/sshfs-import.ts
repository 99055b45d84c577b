// This file is the part of Add Device that offers the hosts of the extension SSH FS.
import * as vscode from 'vscode';
import { FileError } from '../../base/file-error';
import { parseEntry } from '../../devices/sources/device-entries';
import { asLabel } from '../host/plain-text';
import type { Services } from '../services';
import { adoptLogin, sshAliases } from '../widgets/adopt-login';
import type { ConfiguredDevices } from '../host/configured-devices';
import { sentencesOf, type Login } from '../../devices/sources/foreign-logins';
import { sshFsHosts, type SshFsHost } from './sshfs-configs';

/** Offers the hosts that have not been added yet. Without any, the user types an address. */
export async function pickSshFsHost(
  services: Services,
  configured: ConfiguredDevices,
): Promise<SshFsHost | 'type' | undefined> {
  const { globalValue = [], workspaceValue = [] } =
    vscode.workspace.getConfiguration('sshfs').inspect('configs') ?? {};
  const settings = [globalValue, vscode.workspace.isTrusted ? workspaceValue : []].flat();
  if (settings.length === 0) return 'type';
  const hosts = sshFsHosts(settings, await sshAliases(services)).filter(({ route }) => {
    const target = route.at(-1);
    return !target || !configured.has(parseEntry(target));
  });
  if (hosts.length === 0) return 'type';
  const items: (vscode.QuickPickItem & { host?: SshFsHost })[] = [
    { label: '$(edit) Type an Address…' },
    { label: 'From SSH FS, without their passwords', kind: vscode.QuickPickItemKind.Separator },
    ...hosts.map((host) => {
      const [target, ...jumps] = host.route.map(loginText).reverse();
      return {
        label: asLabel(host.name),
        description: asLabel(target ?? 'cannot be taken over'),
        detail: jumps.length > 0 ? asLabel(`Through ${jumps.join(', through ')}`) : undefined,
        host,
      };
    }),
  ];
  const picked = await vscode.window.showQuickPick(items, { title: 'Add Device', matchOnDescription: true });
  return picked && (picked.host ?? 'type');
}

export async function addSshFsHost(
  services: Services,
  configured: ConfiguredDevices,
  { name, route, remarks }: SshFsHost,
): Promise<void> {
  const target = route.at(-1);
  const said = sentencesOf(remarks).join(' ');
  if (!target) throw new FileError('invalid', `${name} of sshfs.configs cannot be taken over. ${said}`);
  for (const login of route)
    if (!(await adoptLogin(services, login, { origin: 'SSH FS', wasShown: true })))
      return services.notices.inform(
        `${name} was not added, since it would not log in as it does in SSH FS.`,
      );
  if (!configured.has(parseEntry(target))) await configured.add(target);
  if (said) services.notices.inform(`${name} was added from sshfs.configs. ${said}`);
}

function loginText(login: Login): string {
  return `${parseEntry(login).host}${login.keyFile ? ` with ${login.keyFile}` : ''}`;
}

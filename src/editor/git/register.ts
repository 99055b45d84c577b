// Everything else in this folder loads only once a device with a workspace folder has connected.
import * as vscode from 'vscode';
import { once } from '../../base/async';
import { registerCommand } from '../host/register-command';
import { workspaceUris } from '../host/window-contents';
import type { Services } from '../services';

const settings = ['devicefs.git', 'git.openRepositoryInParentFolders'];

export function registerGit(services: Services): vscode.Disposable[] {
  let isLoaded = false;
  const repositories = once(async () => {
    isLoaded = true;
    const loaded = new (await import('./repositories')).Repositories(services);
    services.context.subscriptions.push(loaded);
    return loaded;
  });
  const update = (): void => {
    if (!isLoaded && !workspaceUris().some((uri) => services.uris.isOurs(uri))) return;
    repositories()
      .then((loaded) => loaded.update())
      .catch((error: unknown) => services.notices.show(error));
  };
  const commands = (['stage', 'unstage', 'discard', 'commit', 'refresh', 'openFile'] as const).map((name) =>
    registerCommand(services, `git.${name}`, async (...args) =>
      (await import('./commands'))[name](services, await repositories(), args),
    ),
  );
  return [
    ...commands,
    services.devices.onDidChangeState(({ connector }) => connector.state === 'connected' && update()),
    vscode.workspace.onDidChangeConfiguration(
      (change) => settings.some((name) => change.affectsConfiguration(name)) && update(),
    ),
    vscode.workspace.onDidChangeWorkspaceFolders(update),
    vscode.workspace.onDidGrantWorkspaceTrust(update),
  ];
}

// Everything else in this folder loads only once a workspace has a mapping or lacks trust, or a command is run.
import * as vscode from 'vscode';
import { once } from '../../base/async';
import type { FilePath } from '../../path/file-path';
import { registerCommand } from '../host/register-command';
import { workspaceUris } from '../host/window-contents';
import type { Services } from '../services';
import type { Mapping } from './mappings';

export async function deployedFolders(services: Services): Promise<Mapping[]> {
  return (await import('./mappings')).readMappings(services).mappings;
}

export interface DeployFeature extends vscode.Disposable {
  /** See `Deployments`. */
  readonly beforeTask: (folder: FilePath, deploys: boolean) => Promise<string | undefined>;
}

export function registerDeploy(services: Services): DeployFeature {
  let isLoaded = false;
  const deployments = once(async () => {
    isLoaded = true;
    const loaded = new (await import('./deployments')).Deployments(services);
    services.context.subscriptions.push(loaded);
    return loaded;
  });
  const update = (): void => {
    const isSet = workspaceUris().some(
      (folder) =>
        [vscode.workspace.getConfiguration('devicefs', folder).get('deploy') ?? []].flat().length > 0,
    );
    if (isSet || isLoaded) {
      void vscode.commands.executeCommand('setContext', 'devicefs.hasDeployment', isSet);
      deployments()
        .then((loaded) => loaded.update())
        .catch((error: unknown) => services.notices.show(error));
    }
  };
  update();
  if (!vscode.workspace.isTrusted)
    void import('./untrusted').then(({ showMissingTrust }) =>
      showMissingTrust(services.context.subscriptions),
    );
  const registrations = [
    registerCommand(services, 'setUpDeployment', async (argument) => (await deployments()).setUp(argument)),
    registerCommand(services, 'deploy', async (...args) => (await deployments()).deploy(args)),
    registerCommand(services, 'previewDeployment', async (...args) => (await deployments()).preview(args)),
    registerCommand(services, 'pullChanges', async (...args) => (await deployments()).pull(args)),
    registerCommand(services, 'workOnLocalCopy', async (...args) =>
      (await deployments()).workOnLocalCopy(args),
    ),
    vscode.workspace.onDidChangeConfiguration(
      (change) => change.affectsConfiguration('devicefs.deploy') && update(),
    ),
    vscode.workspace.onDidChangeWorkspaceFolders(update),
    vscode.workspace.onDidGrantWorkspaceTrust(update),
  ];
  return {
    beforeTask: async (folder, deploys) =>
      isLoaded || deploys ? (await deployments()).beforeTask(folder, deploys) : undefined,
    dispose: () => registrations.forEach((one) => void one.dispose()),
  };
}

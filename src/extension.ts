import * as vscode from 'vscode';
import { createApi, type DeviceFsApi } from './api';
import { Catalog } from './devices/catalog';
import { Devices } from './devices/devices';
import { transportHandler } from './devices/transport-handler';
import { BuiltInCopy } from './editor/commands/built-in-copy';
import { registerOpenCommands } from './editor/commands/open';
import { DeviceSources } from './editor/device-sources';
import { registerPathCommands } from './editor/commands/paths/path-commands';
import { systemTrash } from './editor/commands/trash/system-trash';
import { registerTrashCommands } from './editor/commands/trash/trash-commands';
import { registerTransferCommands } from './editor/commands/transfer';
import { Notices } from './editor/notices';
import { withoutLinks } from './editor/plain-text';
import { EditorPrompter } from './editor/prompts/prompter';
import { DeviceFileSystem } from './editor/provider/provider';
import { registerSchemes } from './editor/provider/schemes';
import { registerSearch } from './editor/search/register';
import type { Services } from './editor/services';
import { limits, transportSettings } from './editor/settings';
import { registerTerminals } from './editor/terminal/open-terminal';
import { Uris } from './editor/uris';
import { registerDevicesView } from './editor/view/devices-view';
import { DockerTransport } from './transports/docker/docker-transport';
import { SshTransport } from './transports/ssh/ssh-transport';

let running: Services | undefined;

export function activate(context: vscode.ExtensionContext): DeviceFsApi {
  const services = (running = createServices(context));
  const { devices, ssh, docker } = services;
  const provider = new DeviceFileSystem(services);
  const sources = new DeviceSources(services);
  const builtInCopy = new BuiltInCopy(services);
  context.subscriptions.push(
    devices.register(transportHandler(ssh, devices.context)),
    devices.register(transportHandler(docker, devices.context)),
    services.notices.refreshExplorerOnRecovery(),
    ...sources.start(),
    ...provider.start(),
    ...registerSchemes(services, provider),
    ...registerOpenCommands(services),
    ...registerDevicesView(services, sources),
    ...registerTerminals(services),
    builtInCopy,
    ...registerPathCommands(services),
    ...registerTrashCommands(services, builtInCopy),
    ...registerSearch(services),
    ...registerTransferCommands(services),
  );
  return createApi(devices, systemTrash);
}

/** VS Code waits for this, which gives Docker the time to remove what we made there. */
export async function deactivate(): Promise<void> {
  running?.devices.dispose();
  await running?.docker.dispose();
}

function createServices(context: vscode.ExtensionContext): Services {
  const log = vscode.window.createOutputChannel('Device FS', { log: true });
  const prompter = new EditorPrompter();
  const transportContext = { log, prompter, secrets: context.secrets, settings: transportSettings };
  const ssh = new SshTransport(transportContext);
  const docker = new DockerTransport(transportContext, ssh);
  const devices = new Devices({
    log,
    prompter,
    limits,
    recoveryFolder: vscode.Uri.joinPath(context.globalStorageUri, 'recovery').fsPath,
    warn(message) {
      log.warn(message);
      void vscode.window.showWarningMessage(withoutLinks(message));
    },
  });
  const notices = new Notices(devices, log);
  return { context, log, devices, notices, ssh, docker, catalog: new Catalog(devices), uris: new Uris() };
}

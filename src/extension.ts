import * as vscode from 'vscode';
import type { DeviceFsApi } from './api';
import { apiOnFirstUse } from './api/on-first-use';
import { Catalog } from './devices/catalog';
import { Devices } from './devices/devices';
import { transportHandler } from './devices/transport-handler';
import { BuiltInCopy } from './editor/commands/built-in-copy';
import { registerOpenCommands } from './editor/commands/open';
import { registerCommand } from './editor/commands/register';
import { DeviceSources } from './editor/device-sources';
import { registerPathCommands } from './editor/commands/paths/path-commands';
import { systemTrash } from './editor/commands/trash/system-trash';
import { registerTrashCommands } from './editor/commands/trash/register';
import { registerTransferCommands } from './editor/commands/transfer';
import { Notices } from './editor/notices';
import { withoutLinks } from './editor/plain-text';
import { EditorPrompter } from './editor/prompts/prompter';
import { DeviceFileSystem } from './editor/provider/provider';
import { registerSchemes } from './editor/provider/schemes';
import { registerSearch } from './editor/search/register';
import type { Services } from './editor/services';
import { inPlaceGlobs, limits, transportSettings } from './editor/settings';
import { registerTerminals } from './editor/terminal/open-terminal';
import { Uris } from './editor/uris';
import { registerDevicesView } from './editor/view/devices-view';
import { once } from './engines/promises';
import type { DockerTransport } from './transports/docker/docker-transport';
import { lazyTransport } from './transports/lazy-transport';

let running: Services | undefined;
let dockerInUse: DockerTransport | undefined;

export function activate(context: vscode.ExtensionContext): DeviceFsApi {
  const services = (running = createServices(context));
  const { devices } = services;
  const provider = new DeviceFileSystem(services);
  const sources = new DeviceSources(services);
  const builtInCopy = new BuiltInCopy(services);
  context.subscriptions.push(
    devices.register(transportHandler(lazyTransport('ssh', services.ssh), devices.context)),
    devices.register(transportHandler(lazyTransport('docker', services.docker), devices.context)),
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
    registerCommand(services, 'restoreRecoveryCopy', async (...args) =>
      (await import('./editor/commands/recovery')).restoreRecoveryCopy(services, args),
    ),
    ...registerSearch(services),
    ...registerTransferCommands(services),
  );
  return apiOnFirstUse(devices, systemTrash);
}

/** VS Code waits for this, which gives Docker the time to remove what we made there. */
export async function deactivate(): Promise<void> {
  running?.devices.dispose();
  await dockerInUse?.dispose();
}

function createServices(context: vscode.ExtensionContext): Services {
  const log = vscode.window.createOutputChannel('Device FS', { log: true });
  const prompter = new EditorPrompter(context.globalState);
  const transportContext = { log, prompter, secrets: context.secrets, settings: transportSettings };
  const devices = new Devices({
    log,
    prompter,
    limits,
    recoveryFolder: vscode.Uri.joinPath(context.globalStorageUri, 'recovery').fsPath,
    journalFolder: vscode.Uri.joinPath(context.globalStorageUri, 'repairs').fsPath,
    repair: async (...call) => (await import('./files/repair')).runRepair(...call),
    inPlaceGlobs,
    warn(message) {
      log.warn(message);
      void vscode.window.showWarningMessage(withoutLinks(message));
    },
  });
  const catalog = new Catalog(devices);
  const ssh = once(async () => {
    const transport = new (await import('./transports/ssh/ssh-transport')).SshTransport(transportContext);
    transport.hostOptions = (host) => catalog.optionsOf(transport.scheme, host);
    return transport;
  });
  const docker = once(async () => {
    const { DockerTransport } = await import('./transports/docker/docker-transport');
    return (dockerInUse = new DockerTransport(transportContext, lazyTransport('ssh', ssh)));
  });
  const notices = new Notices(devices, log);
  return { context, log, devices, notices, ssh, docker, catalog, uris: new Uris() };
}

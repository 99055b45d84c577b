import * as vscode from 'vscode';
import type { DeviceFsApi } from './api';
import { apiOnFirstUse } from './api/on-first-use';
import { once } from './base/async';
import { Catalog } from './devices/catalog';
import { Devices } from './devices/devices';
import { transportHandler } from './devices/transport-handler';
import { DeviceSources } from './editor/devices/device-sources';
import { registerDevicesView } from './editor/devices/devices-view';
import { registerOpenCommands } from './editor/devices/open-commands';
import { registerPathCommands } from './editor/paths/path-commands';
import { DeviceFileSystem } from './editor/provider/provider';
import { registerSchemes } from './editor/provider/schemes';
import { registerSearch } from './editor/search/register';
import { registerTerminals } from './editor/terminal/open-terminal';
import { registerTransferCommands } from './editor/transfers/register';
import { registerTrashCommands } from './editor/trash/register';
import { systemTrash } from './editor/trash/system-trash';
import { BuiltInCopy } from './editor/ui/built-in-copy';
import { Notices } from './editor/ui/notices';
import { withoutLinks } from './editor/ui/plain-text';
import { EditorPrompter } from './editor/ui/prompter';
import { registerCommand } from './editor/ui/register-command';
import type { Services } from './editor/ui/services';
import { inPlaceGlobs, limits, transportSettings } from './editor/ui/settings';
import { Uris } from './editor/ui/uris';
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
      (await import('./editor/recovery/restore-recovery-copy')).restoreRecoveryCopy(services, args),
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

import * as vscode from 'vscode';
import { clock } from '../../base/clock';
import { readDefinitions, type ServerDefinition } from '../../languages/definitions';
import type { DeviceTrust } from '../host/device-trust';
import { configuration } from '../host/settings';
import { isVirtual } from '../host/uris';
import type { Services } from '../services';
import { Consent } from './consent';
import { deviceKeyOf } from './editor-names';
import { Server, type ServerContext } from './server';
import { ServerStatus } from './status';

/** A preview closes one tab before it opens the next, which should find the server still running. */
const lingerMs = 2000;
/** Each server takes over 100 MB, and one of the device's eight turns for lasting programs, which tasks need too. */
const mostOnDevice = 4;

/** `Servers` decides which server each open document belongs to, and tells each whether a tab needs it. */
export class Servers implements vscode.Disposable {
  private definitions: readonly ServerDefinition[] = [];
  /** The one whose file was last active comes first. */
  private servers: Server[] = [];
  /** By URI. A document keeps its server until it closes, since the server holds its text. */
  private readonly owners = new Map<string, Server>();
  /** The servers that were made for files outside the workspace, as opposed to those whose folder has since left it. */
  private readonly forLooseFiles = new WeakSet<Server>();
  private readonly status = new ServerStatus();
  private readonly context: ServerContext;
  private readonly subscriptions: vscode.Disposable[];
  private lingering: NodeJS.Timeout | undefined;

  constructor(
    private readonly services: Services,
    trust: DeviceTrust,
  ) {
    const consent = new Consent(services, trust);
    this.context = {
      services,
      consent,
      serves: (server, uri) => this.owners.get(uri) === server,
      onDidChange: () => this.status.show(this.active),
    };
    const updateAll = (): void => this.servers.forEach((server) => server.update());
    const { workspace, window } = vscode;
    this.subscriptions = [
      this.status,
      consent.onDidChange(updateAll),
      trust.onDidChange(updateAll),
      services.devices.onDidChangeState(updateAll),
      // This listener is older than those of the clients, and so runs before them.
      workspace.onDidOpenTextDocument((document) => (this.assign(document), this.followTabs())),
      workspace.onDidCloseTextDocument(() => this.followTabs()),
      window.tabGroups.onDidChangeTabs(({ opened, closed }) => {
        for (const uri of opened.flatMap(urisOf)) this.owners.get(uri)?.resumeAfterDisconnect();
        if (opened.length + closed.length > 0) this.followTabs();
      }),
      window.onDidChangeActiveTextEditor(() => {
        const { active } = this;
        if (active) this.servers = [active, ...this.servers.filter((server) => server !== active)];
        this.followTabs();
      }),
      workspace.onDidGrantWorkspaceTrust(() => this.reset()),
      workspace.onDidChangeConfiguration(
        (change) => change.affectsConfiguration('devicefs.languages') && this.reset(),
      ),
    ];
    this.reset();
  }

  /** The server of the active editor's file. */
  get active(): Server | undefined {
    return this.owners.get(String(vscode.window.activeTextEditor?.document.uri));
  }

  dispose(): void {
    clock.clearTimeout(this.lingering);
    for (const server of this.servers) server.stop();
    for (const subscription of this.subscriptions) subscription.dispose();
  }

  private reset(): void {
    for (const server of this.servers.splice(0)) server.stop();
    this.owners.clear();
    const isEnabled = vscode.workspace.isTrusted && configuration().get('languages.enabled') !== false;
    const { servers, problems } = readDefinitions(configuration().inspect('languages.servers')?.globalValue);
    this.definitions = isEnabled ? servers : [];
    if (isEnabled) for (const problem of problems) this.services.notices.warn(problem.message);
    for (const document of vscode.workspace.textDocuments) this.assign(document);
    this.followTabs();
  }

  private assign({ uri, languageId }: vscode.TextDocument): void {
    const { uris } = this.services;
    const candidates = this.definitions.filter(({ languages }) => languages.includes(languageId));
    const device = candidates.length > 0 && deviceKeyOf(uris, uri);
    if (!device) return void this.owners.delete(String(uri));
    const family = (list: readonly ServerDefinition[]): string => list.map(({ name }) => name).join('\n');
    const related = this.servers.filter(
      (server) =>
        deviceKeyOf(uris, server.rootUri) === device && family(server.candidates) === family(candidates),
    );
    const folder = this.folderOf(uri);
    const rootUri = folder ?? vscode.Uri.joinPath(uri, '..');
    // A file outside the workspace goes to the server that led to it, as to a system header. The other such files share one.
    const joinable = folder ? [] : related.filter(({ isInUse, found }) => isInUse && found);
    let server = joinable.find(({ mentioned }) => mentioned.has(String(uri)));
    server ??= joinable.find((one) => this.forLooseFiles.has(one) && !this.folderOf(one.rootUri));
    server ??= related.find((one) => one.rootUri.path === rootUri.path);
    if (!server) {
      this.servers.push((server = new Server(this.context, rootUri, candidates)));
      if (!folder) this.forLooseFiles.add(server);
    }
    server.resumeAfterDisconnect();
    this.owners.set(String(uri), server);
  }

  /** A `qtc:` folder may lie above the devices. */
  private folderOf(uri: vscode.Uri): vscode.Uri | undefined {
    const { uris } = this.services;
    const folder = vscode.workspace.getWorkspaceFolder(uri)?.uri;
    return folder && !isVirtual(folder) && deviceKeyOf(uris, folder) === deviceKeyOf(uris, uri)
      ? folder
      : undefined;
  }

  /** Tabs decide, because VS Code keeps a document open for minutes after a program has read it. */
  private followTabs(): void {
    for (const server of this.neededServers()) server.setNeeded(true);
    this.status.show(this.active);
    if (this.servers.length === 0) return;
    this.lingering ??= clock.setTimeout(() => {
      this.lingering = undefined;
      const open = new Set(vscode.workspace.textDocuments.map(({ uri }) => String(uri)));
      const needed = this.neededServers();
      for (const server of this.servers) server.setNeeded(needed.includes(server));
      for (const uri of this.owners.keys()) if (!open.has(uri)) this.owners.delete(uri);
    }, lingerMs);
  }

  /** The servers that have a tab. Where a device has too many, those whose files were last active win. */
  private neededServers(): Server[] {
    const uris = vscode.window.tabGroups.all.flatMap(({ tabs }) => tabs.flatMap(urisOf));
    const owners = new Set(uris.map((uri) => this.owners.get(uri)));
    const shown = this.servers.filter((server) => owners.has(server));
    return shown.filter(({ root }, index) => {
      const ahead = shown.slice(0, index).filter((one) => one.wantsProcess && one.root.isSameDevice(root));
      return ahead.length < mostOnDevice;
    });
  }
}

function urisOf({ input }: vscode.Tab): string[] {
  if (input instanceof vscode.TabInputTextDiff) return [String(input.modified)];
  return input instanceof vscode.TabInputText ? [String(input.uri)] : [];
}

import * as vscode from 'vscode';
import { ignore } from '../../base/async';
import { isSameDevice, switchBetween, type DeviceIdentity } from '../../base/device-identity';
import { Emitter } from '../../base/events';
import { FileError } from '../../base/file-error';
import type { Device } from '../../devices/device';
import { configuresEditor } from '../../path/configuration-files';
import type { FilePath } from '../../path/file-path';
import type { Services } from '../services';
import { withoutLinks } from './plain-text';
import { fileTabs, workspaceUris } from './window-contents';
import { isOwnWorkspace, WithheldWorkspace } from './withheld-workspace';

/** Both are in global state, by `scheme://host`: the answer, and the identities of the devices that a yes was for. */
const storageKeys = { answers: 'trustedDevices', identities: 'trustedIdentities' };

/**
 * VS Code trusts every folder on a custom scheme, so a device could set it up to run programs on this computer.
 * Until the user trusts the device, those files are refused. They are not hidden: what seems missing gets overwritten.
 * Trust covers only the device that the address led to when it was given.
 */
export class DeviceTrust {
  private readonly asked = new Set<string>();
  private readonly askedInTabs = new WeakSet<vscode.Tab>();
  /** The files that configure the editor, and that the user has created in this window. */
  private readonly created = new Set<string>();
  /** Each settles once the answer to an open dialog is stored. */
  private readonly dialogs = new Map<Device, Promise<unknown>>();
  private readonly withheld = new Map<Device, Map<string, FilePath>>();
  private readonly changes = new Emitter<void>();
  private readonly workspace: WithheldWorkspace;
  readonly onDidChange = this.changes.on;

  constructor(private readonly services: Services) {
    this.workspace = new WithheldWorkspace(services);
  }

  start(): vscode.Disposable[] {
    const { devices, uris } = this.services;
    return [
      // VS Code reads a new file of settings or tasks before it reports the creation.
      vscode.workspace.onWillCreateFiles(({ files }) => {
        for (const uri of files)
          if (uris.isOurs(uri) && configuresEditor(uri.path)) this.created.add(uri.toString());
      }),
      // Trust that was given without a connection, or in a release without identities, takes the first device it meets.
      devices.onDidChangeState(({ name, connector: { identity } }) => {
        if (identity && this.answers[name] && !this.identities[name]) void this.bind(name, [identity]);
      }),
    ];
  }

  /** Connects to a trusted address, to learn where it leads. */
  async trusts(path: FilePath): Promise<boolean> {
    if (!path.needsDevice()) return true;
    const device = await this.services.devices.deviceOf(path);
    if (this.answers[device.name] && !device.connector.identity) await device.session();
    return this.answerFor(device) === true;
  }

  async withholds(uri: vscode.Uri, path: FilePath): Promise<boolean> {
    return (configuresEditor(path.path) || isOwnWorkspace(uri)) && !(await this.trusts(path));
  }

  /** Fails if the file is withheld. A file that the user has just created waits for the dialog, so that it shows no error. */
  async requireReadable(uri: vscode.Uri, path: FilePath): Promise<void> {
    if (!(await this.withholds(uri, path))) return;
    const device = await this.services.devices.deviceOf(path);
    if (isOwnWorkspace(uri)) {
      await this.workspace.moveEditor(uri);
      if (this.answerFor(device) === false) this.workspace.explainOnce(uri, path);
    }
    const isCreated = this.created.has(uri.toString());
    const refusal = await this.refusal(path, isCreated);
    if (!isCreated) throw refusal;
    await this.dialogs.get(device);
    if (await this.withholds(uri, path)) throw refusal;
  }

  /**
   * For a withheld file that turned out to exist. It asks if the user has never answered, and in a dialog if they have
   * opened or created the file. The request does not wait for the answer: it may be that of VS Code's Configure Task, which takes a
   * withheld tasks.json for empty, and would put its template in place of the tasks.
   */
  async refusal(path: FilePath, isCreated = false): Promise<FileError> {
    const device = await this.services.devices.deviceOf(path);
    this.withheld.set(
      device,
      (this.withheld.get(device) ?? new Map<string, FilePath>()).set(path.toString(), path),
    );
    const isOpened = this.isNewlyOpened(path);
    if (this.answerFor(device) === undefined && (isOpened || !this.asked.has(askedKeyOf(device))))
      this.ask(device, isOpened || isCreated).catch(ignore);
    return new FileError(
      'permission',
      'It configures the editor, and the device is not trusted. Run "Device FS: Trust or Distrust Device"',
    );
  }

  /** The question hides after some seconds. Whoever missed it would not learn why a device's tasks are missing. */
  askAboutWithheldTasks(): void {
    for (const [device, paths] of this.withheld) {
      const hasTasks = [...paths.values()].some((path) => path.fileName() === 'tasks.json');
      if (hasTasks && this.answerFor(device) === undefined) void this.ask(device, false);
    }
  }

  /** `reason` is a sentence that says what needs the trust, if that is not the device's own settings. */
  async ask(device: Device, modal: boolean, reason?: string): Promise<void> {
    // A second question cannot be taken back, and would outlast the dialog's answer.
    if (this.dialogs.has(device)) return;
    const answering = this.askAndStore(device, modal, reason);
    if (modal)
      this.dialogs.set(
        device,
        answering.catch(ignore).then(() => this.dialogs.delete(device)),
      );
    if (!(await answering)) return;
    // An editor that was refused its file shows an error until it is opened again.
    for (const { tab, uri } of [...(this.withheld.get(device)?.values() ?? [])].flatMap((path) =>
      this.visibleTabsOf(path),
    ))
      await vscode.commands.executeCommand('vscode.open', uri, { viewColumn: tab.group.viewColumn });
  }

  /** Resolves to whether the user has given trust. */
  private async askAndStore(device: Device, modal: boolean, reason?: string): Promise<boolean> {
    const { name, connector } = device;
    const shown = connector.identity;
    this.asked.add(askedKeyOf(device));
    const answer = this.answerFor(device);
    const question = withoutLinks(`Do you trust ${name}?`);
    const cause = answer === undefined && switchBetween(this.identities[name]?.at(-1), shown);
    const risk = [
      cause && withoutLinks(cause),
      reason,
      'Its workspace files, settings and tasks can run programs on this computer, and are not used until you trust it.',
    ]
      .filter(Boolean)
      .join(' ');
    const detail = `${risk} At present it is ${answer ? 'trusted' : 'not trusted'}.`;
    const buttons = ['Trust', "Don't Trust"];
    const choice = await (modal
      ? vscode.window.showWarningMessage(question, { modal, detail }, ...buttons)
      : vscode.window.showWarningMessage(`${question} ${risk}`, ...buttons));
    if (choice === undefined) return false;
    await this.store(name, shown, choice === 'Trust');
    return choice === 'Trust';
  }

  /** Stores the user's answer about the device that the address led to when the question was `shown`. */
  async store(name: string, shown: DeviceIdentity | undefined, isTrusted: boolean): Promise<void> {
    if (!isTrusted) await this.bind(name, undefined);
    else if (shown) {
      const others = this.identities[name]?.filter((one) => !isSameDevice(one, shown)) ?? [];
      await this.bind(name, [...others, shown]);
    }
    await this.services.context.globalState.update(storageKeys.answers, {
      ...this.answers,
      [name]: isTrusted,
    });
    const { uris } = this.services;
    const inUse = [
      vscode.workspace.workspaceFile ?? [],
      workspaceUris().map((uri) => vscode.Uri.joinPath(uri, '.vscode/settings.json')),
    ].flat();
    const paths = [
      ...[...this.withheld].flatMap(([device, files]) => (device.name === name ? [...files.values()] : [])),
      ...inUse.filter((uri) => uris.isOurs(uri)).map((uri) => uris.toPath(uri)),
    ];
    this.services.devices.announce(...paths.map((path) => ({ type: 'changed' as const, path })));
    this.changes.fire();
  }

  private visibleTabsOf(path: FilePath): ReturnType<typeof fileTabs> {
    const names = this.services.uris.allUris(path).map(String);
    return fileTabs().filter(({ tab, uri }) => tab.isActive && names.includes(String(uri)));
  }

  /** Is true once for each tab that shows the file. */
  private isNewlyOpened(path: FilePath): boolean {
    const tab = this.visibleTabsOf(path)[0]?.tab;
    if (!tab || this.askedInTabs.has(tab)) return false;
    this.askedInTabs.add(tab);
    return true;
  }

  /** Gives undefined if the user has not answered for this device. A no covers whatever the address leads to. */
  answerFor({ name, connector }: Device): boolean | undefined {
    const isCovered = this.identities[name]?.some((one) => isSameDevice(one, connector.identity)) ?? true;
    return this.answers[name] && (isCovered || undefined);
  }

  private bind(name: string, identities: DeviceIdentity[] | undefined): Thenable<void> {
    return this.services.context.globalState.update(storageKeys.identities, {
      ...this.identities,
      [name]: identities,
    });
  }

  private get answers(): Partial<Record<string, boolean>> {
    return this.services.context.globalState.get(storageKeys.answers, {});
  }

  private get identities(): Partial<Record<string, DeviceIdentity[]>> {
    return this.services.context.globalState.get(storageKeys.identities, {});
  }
}

function askedKeyOf({ name, connector }: Device): string {
  return `${name} ${connector.identity?.key}`;
}

import * as vscode from 'vscode';
import { FileError } from '../../base/file-error';
import type { FilePath } from '../../path/file-path';
import { configuresEditor } from './configuration-files';
import { withoutLinks } from './plain-text';
import { registerCommand } from './register-command';
import { givenOrPickedDevice } from './selection';
import type { Services } from './services';
import { workspaceUris } from './window-contents';

/** The value is stored in global state as `{ ['scheme://host']: boolean }`. */
const storageKey = 'trustedDevices';

/**
 * VS Code trusts every folder on a custom scheme, so a device could set it up to run programs on this computer.
 * Until the user trusts the device, those files are refused. They are not hidden: what seems missing gets overwritten.
 */
export class DeviceTrust {
  private readonly asked = new Set<string>();
  private readonly withheld = new Map<string, Map<string, FilePath>>();

  constructor(private readonly services: Services) {}

  start(): vscode.Disposable {
    return registerCommand(this.services, 'manageTrust', async (argument) => {
      const path = await givenOrPickedDevice(this.services, argument, { title: 'Trust or Distrust Device' });
      if (path) await this.ask(await this.nameOf(path), true);
    });
  }

  async trusts(path: FilePath): Promise<boolean> {
    return !path.needsDevice() || this.answers[await this.nameOf(path)] === true;
  }

  async withholds(path: FilePath): Promise<boolean> {
    return configuresEditor(path.path) && !(await this.trusts(path));
  }

  /**
   * `refusal` is for a withheld file that turned out to exist. It asks, without waiting, if the user has never
   * answered.
   */
  async refusal(path: FilePath): Promise<FileError> {
    const device = await this.nameOf(path);
    this.withheld.set(
      device,
      (this.withheld.get(device) ?? new Map<string, FilePath>()).set(path.toString(), path),
    );
    if (!(device in this.answers) && !this.asked.has(device)) void this.ask(device, false);
    return new FileError(
      'permission',
      'It configures the editor, and the device is not trusted. Run "Device FS: Trust or Distrust Device"',
    );
  }

  /** The question hides after some seconds. Whoever missed it would not learn why a device's tasks are missing. */
  askAboutWithheldTasks(): void {
    for (const [device, paths] of this.withheld) {
      const hasTasks = [...paths.values()].some((path) => path.fileName() === 'tasks.json');
      if (hasTasks && !(device in this.answers)) void this.ask(device, false);
    }
  }

  private async ask(device: string, modal: boolean): Promise<void> {
    this.asked.add(device);
    const question = withoutLinks(`Do you trust ${device}?`);
    const risk =
      'Its .vscode settings and tasks can run programs on this computer, and are not used until you do.';
    const detail = `${risk} At present it is ${this.answers[device] ? 'trusted' : 'not trusted'}.`;
    const buttons = ['Trust', "Don't Trust"];
    const choice = await (modal
      ? vscode.window.showWarningMessage(question, { modal, detail }, ...buttons)
      : vscode.window.showWarningMessage(`${question} ${risk}`, ...buttons));
    if (choice === undefined) return;
    await this.services.context.globalState.update(storageKey, {
      ...this.answers,
      [device]: choice === 'Trust',
    });
    const folders = workspaceUris().filter((uri) => this.services.uris.isOurs(uri));
    const paths = [
      ...(this.withheld.get(device)?.values() ?? []),
      ...folders.map((uri) => this.services.uris.toPath(uri).pathAppended('.vscode/settings.json')),
    ];
    this.services.devices.announce(...paths.map((path) => ({ type: 'changed' as const, path })));
  }

  private get answers(): Record<string, boolean> {
    return this.services.context.globalState.get(storageKey, {});
  }

  private async nameOf(path: FilePath): Promise<string> {
    return (await this.services.devices.deviceOf(path)).name;
  }
}

import * as vscode from 'vscode';
import { Throttle } from '../../base/throttle';
import { limits, limitsOfSession, type Limit } from '../ui/limits';
import type { Services } from '../ui/services';
import { openUris } from '../ui/window-contents';

/** A file, or a folder with what is in it. */
interface Shown {
  readonly uri: vscode.Uri;
  readonly names: readonly string[];
}

const mostRemembered = 10_000;
const publishMs = 100;

/**
 * Keeps a command out of the menus of files whose device refuses it. A `when` clause cannot ask for a file's device,
 * only whether `resource` is in a list. So each limit has a context key that lists the files in sight that it holds for.
 */
export class LimitedFiles {
  /** By URI, the latest last. */
  private readonly shown = new Map<string, Shown>();
  private remembered = 0;
  private readonly published = new Map<Limit, string>();
  private readonly publishing = new Throttle(publishMs, () => void this.publish());

  constructor(private readonly services: Pick<Services, 'devices' | 'uris'>) {}

  start(): vscode.Disposable[] {
    const update = (): void => this.update();
    return [
      this.services.devices.onDidChangeState(update),
      vscode.window.tabGroups.onDidChangeTabs(({ opened }) => opened.length > 0 && update()),
      // The explorer shows these without listing their folder again.
      vscode.workspace.onDidCreateFiles(({ files }) => files.forEach((uri) => this.remember(uri))),
      vscode.workspace.onDidRenameFiles(({ files }) => files.forEach(({ newUri }) => this.remember(newUri))),
      { dispose: () => this.publishing.cancel() },
    ];
  }

  /** On any device, since a container may stop while its files are in the explorer. */
  remember(uri: vscode.Uri, names: readonly string[] = []): void {
    if (!vscode.workspace.getWorkspaceFolder(uri)) return;
    const key = uri.toString();
    this.forget(key);
    for (const oldest of this.shown.keys()) {
      if (this.remembered <= mostRemembered) break;
      this.forget(oldest);
    }
    this.shown.set(key, { uri, names: names.slice(0, mostRemembered) });
    this.remembered += this.sizeOf(key);
    this.update();
  }

  private forget(key: string): void {
    this.remembered -= this.sizeOf(key);
    this.shown.delete(key);
  }

  private sizeOf(key: string): number {
    const shown = this.shown.get(key);
    return shown ? 1 + shown.names.length : 0;
  }

  private update(): void {
    const isAnyLimited = this.services.devices.inUse.some(
      ({ connector }) => limitsOfSession(connector.current).length > 0,
    );
    if (isAnyLimited || [...this.published.values()].some(Boolean)) this.publishing.soon();
  }

  private async publish(): Promise<void> {
    const all = [...this.shown.values(), ...openUris().map((uri) => ({ uri, names: [] }))];
    const limitsOfAll = await Promise.all(
      all.map(({ uri }) => this.limitsAt(uri).catch((): readonly Limit[] => [])),
    );
    for (const limit of limits) {
      const resources = all.filter((_, index) => limitsOfAll[index]?.includes(limit)).flatMap(resourcesOf);
      const text = resources.toSorted().join('\n');
      if (text === (this.published.get(limit) ?? '')) continue;
      this.published.set(limit, text);
      void vscode.commands.executeCommand('setContext', `devicefs.${limit}`, resources);
    }
  }

  private async limitsAt(uri: vscode.Uri): Promise<readonly Limit[]> {
    const { devices, uris } = this.services;
    return uris.isOurs(uri)
      ? limitsOfSession((await devices.deviceOf(uris.toPath(uri))).connector.current)
      : [];
  }
}

function resourcesOf({ uri, names }: Shown): string[] {
  return [uri, ...names.map((name) => vscode.Uri.joinPath(uri, name))].map(String);
}

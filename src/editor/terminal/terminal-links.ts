import * as vscode from 'vscode';
import { ignore } from '../../base/async';
import { followed } from '../../engines/file-info';
import type { FilePath } from '../../path/file-path';
import type { Services } from '../ui/services';
import { DeviceTerminal } from './device-terminal';
import { findMentions, type Mention } from './mentions';

/** This is limited because each mention costs a few stats whenever the pointer enters a line. */
const mostMentions = 16;

interface FileLink extends Mention {
  readonly tooltip: string;
  readonly uri: vscode.Uri;
  readonly isFolder: boolean;
}

/** `TerminalLinks` makes links of the paths in a device's terminal that exist on that device. */
export class TerminalLinks implements vscode.TerminalLinkProvider<FileLink> {
  /** `origins` holds the Uri that each terminal was opened from, whose scheme its links keep. */
  readonly origins = new WeakMap<DeviceTerminal, vscode.Uri | undefined>();

  constructor(private readonly services: Services) {}

  async provideTerminalLinks({ terminal, line }: vscode.TerminalLinkContext): Promise<FileLink[]> {
    const { pty } = terminal.creationOptions as Partial<vscode.ExtensionTerminalOptions>;
    if (!(pty instanceof DeviceTerminal)) return [];
    // Moving the pointer is no reason to connect.
    const session = pty.device.connector.current;
    if (!session) return [];

    const home = pty.folder.withNewPath(session.engine.account.home);
    const start = pty.folder.isEmpty()
      ? home.resolvePath(session.connection?.workingFolder || '.')
      : pty.folder;
    const resolve = (folder: FilePath, path: string): FilePath =>
      /^~(\/|$)/.test(path) ? home.resolvePath(`.${path.slice(1)}`) : folder.resolvePath(path);
    const folders = [resolve(start, pty.currentFolder.path ?? '.'), start];
    const candidates = findMentions(line)
      .slice(0, mostMentions)
      .map((mention) => {
        // git puts a/ and b/ before the names in a diff.
        const names = [mention.path, mention.path.replace(/^[ab]\//, '')];
        const paths = names.flatMap((name) => folders.map((folder) => resolve(folder, name)));
        return this.linkTo(mention, paths, this.origins.get(pty));
      });

    const links: FileLink[] = [];
    for (const link of await Promise.all(candidates)) {
      if (link && !links.some((other) => overlap(link, other))) links.push(link);
    }
    return links;
  }

  async handleTerminalLink({ uri, isFolder, line, column = 1 }: FileLink): Promise<void> {
    if (isFolder) return vscode.commands.executeCommand('devicefs.openFile', uri);
    const at = line ? new vscode.Position(line - 1, Math.max(column - 1, 0)) : undefined;
    await vscode.commands.executeCommand('vscode.open', uri, { selection: at && new vscode.Range(at, at) });
  }

  /** `linkTo` resolves to the first of the paths that exists. Equal requests are merged below. */
  private async linkTo(
    mention: Mention,
    paths: FilePath[],
    like?: vscode.Uri,
  ): Promise<FileLink | undefined> {
    const { devices, uris } = this.services;
    const types = await Promise.all(
      paths.map((path) => devices.info(path).then((info) => followed(info).type, ignore)),
    );
    const found = types.findIndex((type) => type === 'file' || type === 'directory');
    const path = paths[found];
    if (!path) return undefined;
    const isFolder = types[found] === 'directory';
    const tooltip = isFolder ? 'Browse folder on device' : 'Open file on device';
    return { ...mention, uri: uris.toUri(path, like), isFolder, tooltip };
  }
}

function overlap(one: Mention, other: Mention): boolean {
  return one.startIndex < other.startIndex + other.length && other.startIndex < one.startIndex + one.length;
}

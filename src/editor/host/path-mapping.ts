import * as vscode from 'vscode';
import type { FilePath } from '../../path/file-path';
import type { Services } from '../services';
import { workspaceUris } from './window-contents';
import { endIn } from './workspace-files';

export interface DeployedFolder {
  readonly fromUri: vscode.Uri;
  readonly from: FilePath;
  readonly to: FilePath;
}

/** Converts between the files that the editor shows and their paths on one device. */
export class PathMapping {
  constructor(
    private readonly services: Services,
    private readonly deployed: readonly DeployedFolder[],
    readonly device: FilePath,
  ) {}

  /** `onDevice` gives undefined for a file that is not there, and is not deployed there. */
  onDevice(uri: vscode.Uri): FilePath | undefined {
    const path = endIn(this.services, uri);
    if (this.isHere(path)) return path;
    const pairs = this.deployed
      .filter(({ to }) => this.isHere(to))
      .map(({ from, to }) => [from, to] as const);
    const [target, rest] = closest(pairs, path) ?? [];
    return target && (rest ? target.pathAppended(rest) : target);
  }

  /** `sourceOf` gives the local file that is deployed to this path, which need not exist. */
  sourceOf(path: FilePath): vscode.Uri | undefined {
    const pairs = this.deployed.filter(({ to }) => this.isHere(to));
    const [source, rest = ''] =
      closest(
        pairs.map(({ fromUri, to }) => [path.withNewPath(to.path), fromUri]),
        path,
      ) ?? [];
    return source && vscode.Uri.joinPath(source, rest);
  }

  /** `uriOf` keeps the spelling of a workspace folder, so that a file that is open is not opened twice. */
  uriOf(path: FilePath): vscode.Uri {
    const { uris } = this.services;
    const folder = workspaceUris().find((uri) => uris.isOurs(uri) && this.isHere(uris.toPath(uri)));
    return uris.toUri(folder ? uris.toPath(folder).withNewPath(path.path) : path, folder);
  }

  /** VS Code lower-cases hosts. */
  private isHere({ scheme, host }: FilePath): boolean {
    return scheme === this.device.scheme && host.toLowerCase() === this.device.host.toLowerCase();
  }
}

/** `closest` finds the deepest folder that holds the path, and gives its value with the rest of the path. */
function closest<T>(pairs: readonly (readonly [FilePath, T])[], path: FilePath): [T, string] | undefined {
  const [pair] = pairs
    .filter(([folder]) => path.equals(folder) || path.isChildOf(folder))
    .sort(([one], [other]) => other.path.length - one.path.length);
  return pair && [pair[1], path.equals(pair[0]) ? '' : path.relativeChildPath(pair[0]).path];
}

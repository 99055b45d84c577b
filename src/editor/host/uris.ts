import * as vscode from 'vscode';
import { FileError } from '../../base/file-error';
import { FilePath } from '../../path/file-path';
import { devicesFolderName } from '../../path/path-strings';
import { deviceKinds, kindOf, refusalOf, type ConfiguredTest } from '../../transports/kinds';

export const qtcScheme = 'qtc';
export const devicesFolder = `/${devicesFolderName}`;
/**
 * `directSchemes` holds the schemes that can name a device's file directly. Every device can also be reached
 * through `qtc:`.
 */
export const directSchemes: readonly string[] = deviceKinds.flatMap(({ scheme, isOptional }) =>
  isOptional ? [] : scheme,
);

/** A URI's text may not carry these hosts. VS Code escapes nothing after the last colon, and at times no slash. */
const fragileHost = /\/|:[^:\]]*[#?%][^:\]]*$/;

/** `Uris` converts between VS Code's names for files and ours. */
export class Uris {
  /** These direct schemes are ours in this window. Another extension may have been first. */
  readonly owned = new Set<string>();

  /** `workspaceSchemes` holds the schemes of VS Code's other file systems that a transfer has used. */
  readonly workspaceSchemes = new Set<string>();

  constructor(private readonly isConfigured?: ConfiguredTest) {}

  /** `isOurs` tells whether the provider serves it. */
  isOurs(uri: vscode.Uri): boolean {
    return uri.scheme === qtcScheme || this.owned.has(uri.scheme);
  }

  /** `toPath` takes our schemes and `file:`. */
  toPath(uri: vscode.Uri): FilePath {
    const path = FilePath.fromUrl(uri);
    const refusal = refusalOf(path, this.isConfigured);
    if (refusal) throw new FileError('invalid', refusal);
    const name = path.needsDevice() && path.isEmpty() ? path.withNewPath('/') : path;
    return /(^|\/)\.\.?(\/|$)|.\/(\/|$)/.test(name.path) ? name.cleanPath() : name;
  }

  /** The URI is in the scheme of `like` where that can name the path, so that VS Code sees both as one tree. */
  toUri(path: FilePath, like?: vscode.Uri): vscode.Uri {
    if (like?.scheme === qtcScheme) return qtcUri(path);
    if (path.isLocal()) return vscode.Uri.file(path.path);
    if (this.workspaceSchemes.has(path.scheme))
      return vscode.Uri.from({ scheme: path.scheme, authority: path.host, path: path.path });
    const isLike = like?.scheme === path.scheme && like.authority.toLowerCase() === path.host.toLowerCase();
    return (isLike || !fragileHost.test(path.host) ? this.directUri(path) : undefined) ?? qtcUri(path);
  }

  /** `allUris` returns every name under which VS Code may know the file. */
  allUris(path: FilePath): vscode.Uri[] {
    const direct = this.directUri(path);
    return direct ? [direct, qtcUri(path)] : [qtcUri(path)];
  }

  private directUri(path: FilePath): vscode.Uri | undefined {
    if (!this.owned.has(path.scheme) || !path.startsWith('/')) return undefined;
    return vscode.Uri.from({ scheme: path.scheme, authority: path.host, path: path.path });
  }
}

export function qtcUri(path: FilePath): vscode.Uri {
  // On Windows the form starts with a drive, which the tree of devices does not have.
  const form = path.needsDevice() ? path.toFSPathString().replace(/^[a-z]:/i, '') : path.toFSPathString();
  return vscode.Uri.from({ scheme: qtcScheme, path: form.startsWith('/') ? form : `/${form}` });
}

/** `servedUri` turns an address such as `kube://ns:pod/app`, which no file system of VS Code has, into its `qtc:` form. */
export function servedUri(uri: vscode.Uri): vscode.Uri {
  const isOurs =
    kindOf(uri.scheme)?.isOptional && vscode.workspace.fs.isWritableFileSystem(uri.scheme) === undefined;
  return isOurs ? qtcUri(FilePath.fromUrl(uri)) : uri;
}

/** `isVirtual` tells whether it is the folder of the schemes, or the folder of one scheme's devices. */
export function isVirtual(uri: vscode.Uri): boolean {
  return (namesBelowTop(uri)?.length ?? Infinity) < 2;
}

/** For a `qtc:` URI in the folder of devices, `namesBelowTop` returns the scheme, the host and the rest. */
export function namesBelowTop({ scheme, path }: vscode.Uri): string[] | undefined {
  const [top, ...names] = path
    .replace(/^\/[a-z]:/i, '')
    .split('/')
    .filter(Boolean);
  return scheme === qtcScheme && `/${top}` === devicesFolder ? names : undefined;
}

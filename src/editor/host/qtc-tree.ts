import * as vscode from 'vscode';
import { FileError } from '../../base/file-error';
import { FilePath } from '../../path/file-path';
import type { Services } from '../services';
import { devicesFolder, isVirtual, namesBelowTop, qtcScheme, qtcUri } from './uris';

type VirtualListing = [string, vscode.FileType][];

const folderStat: vscode.FileStat = { type: vscode.FileType.Directory, size: 0, mtime: 0, ctime: 0 };

/**
 * `QtcTree` is the top of the `qtc:` tree: the folders that list the schemes and their devices, without connecting.
 */
export class QtcTree {
  constructor(private readonly services: Pick<Services, 'devices' | 'catalog'>) {}

  /** `stat` gives undefined for a URI that names a real file. */
  async stat(uri: vscode.Uri): Promise<vscode.FileStat | undefined> {
    const [scheme, host, ...inside] = namesBelowTop(uri) ?? [];
    if (!isVirtual(uri) && (host === undefined || inside.length > 0)) return undefined;
    await this.requireKnown(uri);
    if (scheme === undefined || host === undefined)
      return { ...folderStat, permissions: vscode.FilePermission.Readonly };
    // VS Code stats every entry of a listing when it likes, and that must not dial every device.
    const device = await this.services.devices.deviceOf(FilePath.fromUrl(uri));
    return device.connector.state === 'connected' ? undefined : folderStat;
  }

  /** `list` gives undefined for a URI that names a real folder. */
  async list(uri: vscode.Uri): Promise<VirtualListing | undefined> {
    if (!isVirtual(uri)) return undefined;
    await this.requireKnown(uri);
    const [scheme] = namesBelowTop(uri) ?? [];
    if (scheme === undefined) return (await this.services.catalog.schemesInUse()).map(asFolder);
    const { devices, problem } = await this.services.catalog.list(scheme);
    if (problem && devices.length === 0) throw problem.during('list', FilePath.fromParts('', '', uri.path));
    return devices.map(({ host }) =>
      asFolder(qtcUri(FilePath.fromParts(scheme, host, '')).path.split('/')[3] ?? ''),
    );
  }

  /** `extraEntries` returns what the tree adds to a real folder. */
  extraEntries(uri: vscode.Uri): VirtualListing {
    return uri.scheme === qtcScheme && uri.path === '/' ? [asFolder(devicesFolder.slice(1))] : [];
  }

  /** VS Code probes names such as `AGENTS.md` in every folder, and here each would be a host to dial. */
  async requireKnown(uri: vscode.Uri): Promise<void> {
    const [scheme, host] = namesBelowTop(uri) ?? [];
    if (scheme === undefined) return;
    const { devices, catalog } = this.services;
    const isScheme = devices.schemes.includes(scheme);
    if (isScheme && (host === undefined || (await catalog.knows(scheme, FilePath.fromUrl(uri).host)))) return;
    throw new FileError(
      'notFound',
      isScheme ? `No ${scheme} device is known as "${host}"` : `No scheme is known as "${scheme}"`,
    );
  }
}

function asFolder(name: string): VirtualListing[number] {
  return [name, vscode.FileType.Directory];
}

// A transfer's end may be in any file system that VS Code has, and not only on this computer or on a device.
import { isAbsolute } from 'node:path';
import * as vscode from 'vscode';
import { FileError } from '../../base/file-error';
import { permanentSession, type Handler } from '../../devices/handler';
import type { FileInfo } from '../../engines/file-info';
import type { WorkspaceFs } from '../../engines/workspace-engine';
import type { FilePath } from '../../path/file-path';
import type { Services } from '../services';
import { fromFileSystemError } from './file-system-errors';
import { uriIn } from './selection';
import { directSchemes, isVirtual } from './uris';

/**
 * `isWorkspaceFile` tells whether another provider in VS Code serves it. Another extension's `ssh:` does not count,
 * since that scheme is also ours.
 */
export function isWorkspaceFile({ uris }: Services, uri: vscode.Uri): boolean {
  const { scheme } = uri;
  if (scheme === 'file' || uris.isOurs(uri) || directSchemes.includes(scheme)) return false;
  // An extension host on the remote side lists that file system as `file:` only.
  return scheme === 'vscode-remote' || vscode.workspace.fs.isWritableFileSystem(scheme) !== undefined;
}

/** `workspacePath` returns the file's path, which from now on leads to `WorkspaceEngine`. */
export function workspacePath({ devices, uris }: Services, uri: vscode.Uri): FilePath {
  const { scheme } = uri;
  const handler: Handler = {
    scheme,
    isHidden: true,
    knownDevices: async () => [],
    canonicalHost: async (host) => host,
    async connect(authority) {
      const { WorkspaceEngine } = await import('../../engines/workspace-engine');
      const root = vscode.Uri.from({ scheme, authority, path: '/' });
      return permanentSession(
        new WorkspaceEngine(workspaceFsAt(root), () => devices.context.limits().maxFileBytes),
      );
    },
  };
  if (!devices.serves(scheme) || devices.handlerOf(scheme).isOptional) devices.register(handler);
  uris.workspaceSchemes.add(scheme);
  return uris.toPath(uri);
}

/** `endIn` takes an argument that names one end of a transfer, a comparison or a deployment. */
export function endIn(services: Services, argument: unknown): FilePath {
  const { uris } = services;
  const isLocalPath = typeof argument === 'string' && isAbsolute(argument);
  const uri = isLocalPath ? vscode.Uri.file(argument) : uriIn(argument);
  if (!uri) throw new FileError('invalid', 'Each end must be a URI or an absolute path');
  if (isWorkspaceFile(services, uri)) return workspacePath(services, uri);
  if (uri.scheme !== 'file' && !uris.isOurs(uri))
    throw new FileError('unsupported', `Files on "${uri.scheme}:" cannot be transferred`);
  if (isVirtual(uri)) throw new FileError('invalid', 'This is a list of devices. Choose a folder on one');
  return uris.toPath(uri);
}

function workspaceFsAt(root: vscode.Uri): WorkspaceFs {
  const { fs } = vscode.workspace;
  const at = (path: string): vscode.Uri => root.with({ path });
  const call = <T>(work: Thenable<T>): Promise<T> =>
    Promise.resolve(work).catch((error: unknown) => Promise.reject(fromFileSystemError(error)));
  return {
    stat: (path) => call(fs.stat(at(path))).then(infoOf),
    readDirectory: async (path) => (await call(fs.readDirectory(at(path)))).map(([name]) => name),
    readFile: (path) => call(fs.readFile(at(path))),
    writeFile: (path, content) => call(fs.writeFile(at(path), content)),
    createDirectory: (path) => call(fs.createDirectory(at(path))),
    delete: (path) => call(fs.delete(at(path))),
    rename: (from, to) => call(fs.rename(at(from), at(to), { overwrite: false })),
  };
}

function infoOf({ type, size, mtime, permissions }: vscode.FileStat): FileInfo {
  const isFolder = type & vscode.FileType.Directory;
  const info: FileInfo = {
    type: isFolder ? 'directory' : type & vscode.FileType.File ? 'file' : 'unknown',
    size,
    modified: mtime,
    mode: isFolder ? 0o777 : (permissions ?? 0) & vscode.FilePermission.Readonly ? 0o444 : 0o666,
  };
  if (!(type & vscode.FileType.SymbolicLink)) return info;
  return { ...info, type: 'link', target: info.type === 'unknown' ? undefined : info };
}

// A transfer's end may be in any file system that VS Code has, and not only on this computer or on a device.
import { isAbsolute } from 'node:path';
import * as vscode from 'vscode';
import { FileError } from '../../base/file-error';
import { permanentSession, type Handler } from '../../devices/handler';
import type { FilePath } from '../../path/file-path';
import { uriIn } from './selection';
import type { Services } from './services';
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
      const { WorkspaceEngine } = await import('./workspace-engine');
      const root = vscode.Uri.from({ scheme, authority, path: '/' });
      return permanentSession(new WorkspaceEngine(root, () => devices.context.limits().maxFileBytes));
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

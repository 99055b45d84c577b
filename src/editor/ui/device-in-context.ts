import type * as vscode from 'vscode';
import type { FilePath } from '../../path/file-path';
import type { DeviceQuestion } from './device-picker';
import { connectNow, givenOrPickedDevice, isReachable, targetsOf, uriIn } from './selection';
import type { Services } from './services';
import { activeUri, workspaceUris } from './window-contents';

/**
 * `deviceInContext` resolves to a path on the device that a command is about: the argument's, the active editor's,
 * the workspace's, or a picked one.
 */
export async function deviceInContext(
  services: Services,
  argument: unknown,
  question: DeviceQuestion,
): Promise<FilePath | undefined> {
  const reachable = (uri: vscode.Uri | undefined): uri is vscode.Uri =>
    uri !== undefined && isReachable(services, uri);
  const folders = workspaceUris().filter(reachable);
  const deviceNames = new Set(folders.map((uri) => services.uris.toPath(uri).withNewPath('').toString()));
  const uri =
    uriIn(argument) ?? [activeUri(), deviceNames.size === 1 ? folders[0] : undefined].find(reachable);
  const path = uri
    ? targetsOf(services, [uri])[0].path
    : await givenOrPickedDevice(services, undefined, question);
  if (path?.needsDevice()) await connectNow(services, path);
  return path;
}

import * as vscode from 'vscode';
import type { SearchedFolder } from '../host/search-folders';
import { selectedUris, uriIn } from '../host/selection';
import { isVirtual } from '../host/uris';
import { workspaceUris } from '../host/window-contents';
import type { Services } from '../services';
import { choosePath } from '../widgets/choose-device';

/**
 * `chooseFolders` returns the folders in a command's arguments, else the workspace's device folders, else one that
 * the user picks.
 */
export async function chooseFolders(
  services: Services,
  args: unknown[],
  title: string,
): Promise<vscode.Uri[]> {
  const [clicked, selection] = args;
  if (uriIn(clicked) || (Array.isArray(selection) && selection.some(uriIn))) return selectedUris(args);
  const open = workspaceUris().filter((uri) => services.uris.isOurs(uri) && !isVirtual(uri));
  if (open.length > 0) return open;
  const picked = await choosePath(services, undefined, { title, wants: 'folder', verb: 'Search' });
  return picked ? [services.uris.toUri(picked)] : [];
}

/** The user asked, so an earlier refusal or cancelled login does not stand in the way. */
export async function allowConnecting(
  { devices }: Services,
  folders: readonly SearchedFolder[],
): Promise<void> {
  await Promise.allSettled(
    folders.map(async ({ path }) => (await devices.deviceOf(path)).connector.resume()),
  );
}

/** A folder that the workspace has renamed goes by that name, as in the explorer. */
export function folderLabel({ uri, path }: SearchedFolder): string {
  const open = vscode.workspace.workspaceFolders?.find((one) => one.uri.toString() === uri.toString());
  const name = path.fileName() || '/';
  if (open?.name && open.name !== name) return open.name;
  return path.isLocal() ? name : `${name} [${path.host}]`;
}

/** `placeLabel` says where the file lies, for showing beside its name. */
export function placeLabel(folder: SearchedFolder, file: string, amongSeveral: boolean): string {
  const parent = file.slice(0, Math.max(0, file.lastIndexOf('/')));
  return [amongSeveral && folderLabel(folder), parent].filter(Boolean).join(' • ');
}

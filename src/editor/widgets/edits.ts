import * as vscode from 'vscode';
import { FileError } from '../../base/file-error';
import { Throttle } from '../../base/throttle';
import type { FilePath } from '../../path/file-path';
import { isWorkspaceFile, workspacePath } from '../host/workspace-files';
import type { Services } from '../services';

const gatheringMs = 300;

/** Tells, a few at a time, of the files that an editor has saved or that Device FS has changed. */
export function onDidEditFiles(
  services: Services,
  listener: (paths: readonly FilePath[]) => void,
): vscode.Disposable {
  const gathered: FilePath[] = [];
  const timer = new Throttle(gatheringMs, () => listener(gathered.splice(0)));
  const add = (path: FilePath): void => {
    gathered.push(path);
    timer.soon();
  };
  return vscode.Disposable.from(
    services.devices.onDidChangeFiles((changes) => changes.forEach(({ path }) => add(path))),
    vscode.workspace.onDidSaveTextDocument(({ uri }) => {
      if (uri.scheme === 'file') add(services.uris.toPath(uri));
      else if (isWorkspaceFile(services, uri)) add(workspacePath(services, uri));
    }),
    { dispose: () => timer.cancel() },
  );
}

/** The paths that lie in one of the folders, relative to that folder. */
export function pathsBelow(folders: readonly FilePath[], paths: readonly FilePath[]): string[] {
  const below = folders.flatMap((top) =>
    paths.filter((path) => path.isChildOf(top)).map((path) => path.relativeChildPath(top).path),
  );
  return [...new Set(below)];
}

/** Has `update` look again at what is edited in the folders of a comparison. */
export function followEdits(
  services: Services,
  folders: readonly FilePath[],
  update: (paths: readonly string[]) => Promise<unknown>,
): vscode.Disposable {
  return onDidEditFiles(services, (paths) => {
    const below = pathsBelow(folders, paths);
    if (below.length > 0)
      update(below).catch((error: unknown) => services.notices.showOnce(FileError.from(error)));
  });
}

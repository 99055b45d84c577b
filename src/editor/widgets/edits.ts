import * as vscode from 'vscode';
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

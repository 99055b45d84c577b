import * as vscode from 'vscode';
import { failedWith, FileError } from '../../base/file-error';
import { exists } from '../../files/queries';
import { moveToTrash } from '../../files/trash/move-to-trash';
import { restoreFromTrash, type TrashItem } from '../../files/trash/trash-contents';
import type { FilePath } from '../../path/file-path';
import { forEach } from '../ui/for-each';
import { isReachable, nameOfAll, type Target } from '../ui/selection';
import type { Services } from '../ui/services';
import { fileTabs } from '../ui/window-contents';
import { systemTrash } from './system-trash';

/** `trashFiles` resolves to the places in the trash, where they are known. */
export async function trashFiles(services: Services, targets: readonly Target[]): Promise<vscode.Uri[]> {
  const { devices, uris } = services;
  const root = targets.find(({ uri, path }) => {
    const folder = vscode.workspace.getWorkspaceFolder(uri);
    return folder && uris.toPath(folder.uri).path === path.path;
  });
  if (root) throw new FileError('invalid', 'It is a workspace folder. Nothing was moved', 'trash', root.path);
  // An entry inside a selected folder is trashed with that folder.
  const outermost = targets.filter(
    ({ path }, index) =>
      !targets.some((other, at) => path.isChildOf(other.path) || (at < index && path.equals(other.path))),
  );
  const trashed = await forEach(services, 'Moving to the trash', outermost, async (target) => ({
    ...target,
    item: await moveToTrash(devices, target.path, systemTrash),
  }));
  if (trashed.length === 0) return [];

  const paths = trashed.map(({ path }) => path);
  const items = trashed.flatMap(({ item }) => item ?? []);
  const tabs = tabsShowing(services, paths);
  // Closing an editor with unsaved edits would ask a question, or lose them.
  await vscode.window.tabGroups
    .close(
      tabs.filter((tab) => !tab.isDirty),
      true,
    )
    .then(undefined, () => false);
  const kept = tabs.some((tab) => tab.isDirty) ? ' Unsaved edits stay open in the editor.' : '';
  services.notices.inform(
    `Moved ${nameOfAll(paths)} to the trash.${kept}`,
    items.length > 0 ? { Undo: () => restoreItems(services, items) } : {},
  );
  return items.map(({ pathInTrash }) => uris.toUri(pathInTrash));
}

/** `restoreItems` resolves to the paths of those that are back. Where a name is taken, it offers another. */
export async function restoreItems(services: Services, items: readonly TrashItem[]): Promise<FilePath[]> {
  const restore = async (item: TrashItem): Promise<FilePath[]> => {
    try {
      return [await restoreFromTrash(services.devices, item)];
    } catch (error) {
      if (!failedWith(error, 'exists')) throw error;
      services.notices.warn(error.message, { 'Keep Both': () => restoreBeside(services, item) });
      return [];
    }
  };
  // A folder must be back before what was trashed from inside it, or its name would be taken.
  const depthOf = ({ originalPath }: TrashItem): number => originalPath?.path.split('/').length ?? 0;
  const activity = 'Restoring from the trash';
  const restored: FilePath[] = [];
  for (const depth of [...new Set(items.map(depthOf))].sort((one, other) => one - other)) {
    const level = items.filter((item) => depthOf(item) === depth);
    const isFirstOfName = (item: TrashItem): boolean =>
      level.find((other) => String(other.originalPath) === String(item.originalPath)) === item;
    restored.push(...(await forEach(services, activity, level.filter(isFirstOfName), restore)).flat());
    for (const namesake of level.filter((item) => !isFirstOfName(item)))
      restored.push(...(await forEach(services, activity, [namesake], restore)).flat());
  }
  return restored;
}

async function restoreBeside({ devices }: Services, item: TrashItem): Promise<void> {
  const original = item.originalPath;
  for (let count = 1; original; count++) {
    const mark = count === 1 ? ' (restored)' : ` (restored ${count})`;
    const to = original
      .parentDir()
      .pathAppended(original.fileName().replace(/(?<=.)(\.[^.]*)?$/s, `${mark}$1`));
    if (!(await exists(devices, to))) return void (await restoreFromTrash(devices, item, to));
  }
}

function tabsShowing(services: Services, paths: readonly FilePath[]): vscode.Tab[] {
  return fileTabs().flatMap(({ tab, uri }) => {
    const shown = isReachable(services, uri) && services.uris.toPath(uri);
    return shown && paths.some((path) => shown.equals(path) || shown.isChildOf(path)) ? tab : [];
  });
}

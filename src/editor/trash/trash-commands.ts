import * as vscode from 'vscode';
import { FileError } from '../../base/file-error';
import { emptyTrash, listTrash, type TrashItem } from '../../trash/trash-contents';
import type { FilePath } from '../../path/file-path';
import { asLabel } from '../host/plain-text';
import { answerIn, isReachable, nameOfAll, pathIn, selectedFiles } from '../host/selection';
import { workspaceUris } from '../host/window-contents';
import type { Services } from '../services';
import { deviceInContext } from '../widgets/choose-device';
import { confirmDone, withSpinner } from '../widgets/progress';
import type { ExplorerTrash } from './explorer-trash';
import { restoreItems, trashAll } from './trash-files';

/** Resolves to the places in the trash, where they are known. Git's Discard passes an abort signal as the third argument. */
export async function trashGiven(
  services: Services,
  explorer: ExplorerTrash,
  args: readonly unknown[],
): Promise<vscode.Uri[]> {
  const signal = args[2] instanceof AbortSignal ? args[2] : undefined;
  const trashed = await trashAll(services, selectedFiles(services, args), signal);
  if (trashed.length > 0) await explorer.conclude({ trashed, isOnExplorersStack: false });
  return trashed.flatMap(({ item }) => (item ? services.uris.toUri(item.pathInTrash) : []));
}

/** The answer is an item's original path, or its path in the trash. */
export async function restore(
  services: Services,
  args: readonly unknown[],
): Promise<vscode.Uri[] | undefined> {
  const trash = await openTrash(services, args[0], 'Restore from Trash');
  if (!trash) return undefined;
  const answer = answerIn(args);
  const chosen =
    answer === undefined ? await pickItems(trash) : [itemAt(trash, pathIn(services, answer, trash.near))];
  const restored = await restoreItems(services, chosen ?? []);
  const [first] = restored;
  if (first)
    services.notices.inform(
      `Restored ${nameOfAll(restored)}${restored.length === 1 ? ` to ${first.parentDir().displayName()}` : ''}.`,
    );
  return restored.map((path) => services.uris.toUri(path));
}

/** The answer `true` stands for the confirmation. */
export async function empty(services: Services, args: readonly unknown[]): Promise<void> {
  const trash = await openTrash(services, args[0], 'Empty Trash');
  if (!trash) return;
  const { items, device, near } = trash;
  const subject = nameOfAll(items.map((item) => item.originalPath ?? item.pathInTrash));
  const detail = `This permanently deletes ${subject}. It cannot be undone.`;
  const isConfirmed =
    answerIn(args) === true ||
    (await vscode.window.showWarningMessage(
      `Empty the trash on ${device}?`,
      { modal: true, detail },
      'Empty Trash',
    ));
  if (!isConfirmed) return;
  await vscode.window.withProgress(
    { location: vscode.ProgressLocation.Notification, title: `Emptying the trash on ${device}` },
    () => emptyTrash(services.devices, near, foldersOn(services, near)),
  );
  confirmDone('$(trash) Emptied the trash');
}

interface Trash {
  readonly near: FilePath;
  readonly device: string;
  readonly items: readonly TrashItem[];
}

/** `openTrash` gives undefined when the user cancels, or has been told that the trash is empty. */
async function openTrash(services: Services, argument: unknown, title: string): Promise<Trash | undefined> {
  const near = await deviceInContext(services, argument, { title, needs: 'remove' });
  if (!near) return undefined;
  const { name: device } = await services.devices.deviceOf(near);
  const items = await withSpinner(
    'Reading the trash',
    listTrash(services.devices, near, foldersOn(services, near)),
  );
  if (items.length > 0) return { near, device, items };
  services.notices.inform(`The trash on ${device} is empty.`);
  return undefined;
}

function foldersOn(services: Services, device: FilePath): string[] {
  return workspaceUris()
    .flatMap((uri) => (isReachable(services, uri) ? [services.uris.toPath(uri)] : []))
    .flatMap((folder) => (folder.isSameDevice(device) ? [folder.path] : []));
}

function itemAt({ items }: Trash, { path }: FilePath): TrashItem {
  const item = items.find((one) => one.originalPath?.path === path || one.pathInTrash.path === path);
  if (!item) throw new FileError('notFound', `${path} is not in the trash`);
  return item;
}

async function pickItems({ items, device }: Trash): Promise<TrashItem[] | undefined> {
  const pick = vscode.window.createQuickPick<vscode.QuickPickItem & { item: TrashItem }>();
  pick.title = `Restore from the Trash on ${device}`;
  pick.placeholder = 'Tick what to restore';
  pick.canSelectMany = pick.matchOnDetail = true;
  pick.items = items.map((item) => ({
    item,
    label: `$(${item.type === 'directory' ? 'folder' : 'file'}) ${asLabel((item.originalPath ?? item.pathInTrash).fileName())}`,
    description: item.deletedAt.replace('T', ' '),
    detail: asLabel(
      item.originalPath?.parentDir().path ?? `Origin unknown. It is at ${item.pathInTrash.path}`,
    ),
  }));
  // A list with tick boxes starts with no line highlighted, and Enter would do nothing.
  pick.activeItems = pick.items.slice(0, 1);
  return new Promise<TrashItem[] | undefined>((resolve) => {
    // Enter with nothing ticked means the line that is highlighted.
    pick.onDidAccept(() =>
      resolve(
        (pick.selectedItems.length > 0 ? pick.selectedItems : pick.activeItems).map(({ item }) => item),
      ),
    );
    pick.onDidHide(() => resolve(undefined));
    pick.show();
  }).finally(() => pick.dispose());
}

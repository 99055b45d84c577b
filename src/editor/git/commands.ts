// Menus pass rows, a group or the source control, and programs pass the URIs of files.
import * as vscode from 'vscode';
import { FileError, unlessDeviceError } from '../../base/file-error';
import type { Change } from '../../files/git/status';
import { readFile } from '../../files/read';
import { withCancelButton, withSpinner } from '../ui/progress';
import { connectNow, uriIn } from '../ui/selection';
import type { Services } from '../ui/services';
import { activeUri } from '../ui/window-contents';
import type { Repositories } from './repositories';
import type { RepositoryView, Row } from './repository-view';

type Command = (services: Services, repositories: Repositories, args: readonly unknown[]) => Promise<unknown>;

const mostNamesAsked = 10;

export const stage: Command = async (services, repositories, args) => {
  const rows = rowsIn(repositories, args).filter(({ change }) => change.group !== 'staged');
  const marked = await Promise.all(
    rows.map(async ({ change, resourceUri }) => {
      if (change.kind !== 'conflict') return [];
      const content = await unlessDeviceError(readFile(services.devices, services.uris.toPath(resourceUri)));
      return content && /^<{7} /m.test(content.data.toString('latin1')) ? [change] : [];
    }),
  );
  if (
    marked.flat().length > 0 &&
    !(await confirm('Stage with conflict markers?', namesOf(marked.flat()), 'Stage'))
  )
    return;
  await inEachRepository(rows, (view, changes) => view.repository.stage(changes));
};

export const unstage: Command = (_services, repositories, args) =>
  inEachRepository(
    rowsIn(repositories, args).filter(({ change }) => change.group === 'staged'),
    (view, changes) => view.repository.unstage(changes),
  );

export const discard: Command = async ({ notices, uris }, repositories, args) => {
  const chosen = rowsIn(repositories, args).filter(({ change }) => change.group === 'unstaged');
  const rows = chosen.filter(({ change }) => change.type !== 'submodule');
  if (rows.length < chosen.length)
    notices.warn('Submodules are left as they are. Discard their changes in a terminal.');
  if (rows.length === 0) return;
  const asked = rows.map(({ change }) => change);
  const [toTrash, toRestore] = [asked.filter(isNew), asked.filter((change) => !isNew(change))];
  const detail = [
    toRestore.length > 0 && `The changes of these are lost for good:\n${namesOf(toRestore)}`,
    toTrash.length > 0 && `These go to the device's trash:\n${namesOf(toTrash)}`,
  ];
  if (!(await confirm('Discard the changes?', detail.filter(Boolean).join('\n\n'), 'Discard'))) return;

  await inEachRepository(rows, async (view, changes) => {
    // The trash is given the workspace's own paths, and a link among them may have been turned to another release.
    if (!(await view.repository.isReachedBy(uris.toPath(view.base.uri), view.base.prefix)))
      throw new FileError(
        'failed',
        'Nothing was discarded, since the folder leads elsewhere now. Reload the window',
      );
    // The list may be old, and a file that was deleted then may hold new work now.
    const status = await view.refresh();
    if (!status) throw new FileError('failed', 'Nothing was discarded, since the status cannot be read');
    const keyOf = ({ group, kind, type, path }: Change): string => `${group} ${kind} ${type} ${path}`;
    const keys = new Set(changes.map(keyOf));
    const current = status.changes.filter((change) => keys.has(keyOf(change)));
    // Git replaces whatever has a changed file's name, so this follows the status at once. The trash may take long.
    await view.repository.restore(current.filter((change) => !isNew(change) && change.kind !== 'deleted'));
    await view.repository.unstage(current.filter(({ kind }) => kind === 'intentToAdd'));
    const files = current.filter(isNew).map(({ path }) => view.uriOf(path));
    if (files.length > 0) await vscode.commands.executeCommand('devicefs.moveToTrash', files[0], files);
    await view.repository.restore(current.filter(({ kind }) => kind === 'deleted'));
  });
};

export const commit: Command = async (_services, repositories, [argument]) => {
  const { views } = repositories;
  const items = views.map((view) => ({ view, label: view.repository.top.displayName() }));
  const view =
    views.find(({ control }) => control === argument) ??
    (items.length > 1 ? await vscode.window.showQuickPick(items, { title: 'Commit' }) : items[0])?.view;
  if (!view) return;
  const { inputBox } = view.control;
  const message =
    inputBox.value.trim() || (await vscode.window.showInputBox({ title: 'Commit', prompt: 'The message' }));
  if (!message) return;
  inputBox.value = message;
  const changes = (await view.refresh())?.changes ?? [];
  const stagesAll = changes.length > 0 && changes.every(({ group }) => group === 'unstaged');
  if (stagesAll && !(await confirm('Nothing is staged. Commit all changes?', namesOf(changes), 'Commit All')))
    return;
  try {
    if (stagesAll) await view.repository.stage(changes);
    // A hook may run for long.
    await withCancelButton('Committing', (signal) => view.repository.commit(message, signal));
    inputBox.value = '';
  } finally {
    await view.refresh();
  }
};

export const refresh: Command = async (services, repositories) => {
  await Promise.all(repositories.views.map(async ({ repository }) => connectNow(services, repository.top)));
  await repositories.update({ looksAgain: true });
  await withSpinner('Git', Promise.all(repositories.views.map((view) => view.refresh())));
};

export const openFile: Command = async (_services, repositories, args) => {
  for (const { resourceUri } of rowsIn(repositories, args))
    await vscode.commands.executeCommand('vscode.open', resourceUri);
};

function rowsIn({ views }: Repositories, args: readonly unknown[]): Row[] {
  const given = new Set(args.length > 0 ? args.flat() : [activeUri()]);
  const uris = new Set([...given].map((argument) => uriIn(argument)?.toString()));
  const groups = views.flatMap((view) => view.groups).filter((group) => given.has(group));
  const rows = [...given].filter((argument): argument is Row =>
    views.includes((argument as Row | undefined)?.view as RepositoryView),
  );
  return [
    ...rows,
    ...groups.flatMap(({ resourceStates }) => resourceStates as Row[]),
    ...views.flatMap((view) => view.rows).filter(({ resourceUri }) => uris.has(resourceUri.toString())),
  ];
}

async function inEachRepository(
  rows: readonly Row[],
  job: (view: RepositoryView, changes: readonly Change[]) => Promise<void>,
): Promise<void> {
  for (const view of new Set(rows.map((row) => row.view))) {
    const changes = rows.flatMap((row) => (row.view === view ? row.change : []));
    await withSpinner(
      'Git',
      job(view, changes).finally(() => view.refresh()),
    );
  }
}

function isNew({ kind }: Change): boolean {
  return kind === 'untracked' || kind === 'intentToAdd';
}

function namesOf(changes: readonly Change[]): string {
  const more = changes.length - mostNamesAsked;
  return [
    ...changes.slice(0, mostNamesAsked).map(({ path }) => path),
    ...(more > 0 ? [`and ${more} more`] : []),
  ].join('\n');
}

async function confirm(question: string, detail: string, button: string): Promise<boolean> {
  return (await vscode.window.showWarningMessage(question, { modal: true, detail }, button)) === button;
}

// This file says which changes a command acts on. Menus pass rows, a group or the source control, and programs pass
// the URIs of files.
import * as vscode from 'vscode';
import { countText } from '../../base/words';
import type { Change } from '../../git/status';
import { uriIn } from '../host/selection';
import { activeUri } from '../host/window-contents';
import { pathLines } from '../widgets/path-lists';
import type { RepositoryView, ChangeRow } from './repository-view';

/** A dialog has up to three lists, and must fit on a small screen. */
const mostNamesShown = 7;
const onlyInside = 'Only in the Opened Folder';

export interface Chosen {
  readonly view: RepositoryView;
  readonly changes: readonly Change[];
  /** A group or a remainder row was chosen, which stands for changes that the user may not have seen. */
  readonly isSweeping?: boolean;
}

export function chosenIn(
  views: readonly RepositoryView[],
  args: readonly unknown[],
  applies: (change: Change) => boolean = () => true,
): Chosen[] {
  const given = new Set(args.length > 0 ? args.flat() : [activeUri()]);
  const uris = new Set([...given].flatMap((argument) => uriIn(argument)?.toString() ?? []));
  return views.flatMap((view) => {
    const groups = view.groups.filter((group) => given.has(group)).map(({ id }) => id);
    const rows = [...given].filter(
      (argument): argument is ChangeRow => (argument as ChangeRow | undefined)?.view === view,
    );
    const named = view.changes.filter(
      ({ group, path }) => groups.includes(group) || (uris.size > 0 && uris.has(view.uriOf(path).toString())),
    );
    const changes = [...new Set([...rows.flatMap((row) => row.changes), ...named])].filter(applies);
    const isSweeping = groups.length > 0 || rows.some((row) => row.isRemainder);
    return changes.length > 0 ? { view, changes, isSweeping } : [];
  });
}

export function outsideOf({ view, changes }: Chosen): Change[] {
  return changes.filter(({ path }) => !view.isInWorkspace(path));
}

/**
 * Asks, and resolves to the changes that the answer covers, which are none after Cancel. Where some lie outside the
 * workspace, the dialog says so and offers to leave them out.
 */
export async function confirmChanges(
  chosen: Chosen,
  question: string,
  button: string,
  paragraphs: readonly string[] = [],
): Promise<readonly Change[]> {
  const outside = outsideOf(chosen);
  const inside = chosen.changes.filter(({ path }) => chosen.view.isInWorkspace(path));
  const warning = `${countText(outside.length, 'file')} ${outside.length === 1 ? 'lies' : 'lie'} outside the opened folder:`;
  const detail = [...listOf(warning, outside), ...paragraphs].join('\n\n');
  const buttons = outside.length > 0 && inside.length > 0 ? [onlyInside, button] : [button];
  const answer = await vscode.window.showWarningMessage(question, { modal: true, detail }, ...buttons);
  return answer === button ? chosen.changes : answer === onlyInside ? inside : [];
}

/** Returns a dialog's paragraph with the first names, or none where there are no changes. */
export function listOf(heading: string, changes: readonly Change[]): string[] {
  return changes.length > 0 ? [[heading, ...pathLines(changes, mostNamesShown)].join('\n')] : [];
}

import * as vscode from 'vscode';
import { FileError } from '../../base/file-error';
import type { FileInfo } from '../../engines/file-info';
import type { Item } from '../../files/transfer/plan';
import type { FilePath } from '../../path/file-path';
import { sizeText } from '../ui/amounts';
import { asLabel } from '../ui/plain-text';

const mostNamed = 6;

/**
 * `askBeforeOverwriting` asks about files that would be replaced, and returns the items that the user still wants
 * copied. It fails with `cancelled`.
 */
export async function askBeforeOverwriting(items: readonly Item[], destination: FilePath): Promise<Item[]> {
  const conflicts = items.filter(({ existing }) => existing);
  const [first] = conflicts;
  if (!first) return [...items];
  const chosen = await (conflicts.length === 1
    ? askForOne(first, items.length > 1)
    : askForMany(conflicts, destination));
  if (!chosen) throw new FileError('cancelled');
  const replaced = new Set(chosen);
  return items.filter((item) => !item.existing || replaced.has(item));
}

async function askForOne(item: Item, hasOthers: boolean): Promise<Item[] | undefined> {
  const detail = [
    item.to.displayName(),
    comparison(item).join('\n'),
    hasOthers ? 'Skip keeps it and copies the rest. Nothing else at the destination is changed.' : '',
  ];
  const choice = await vscode.window.showWarningMessage(
    `"${item.to.fileName()}" already exists. Replace it?`,
    { modal: true, detail: detail.join('\n\n').trim() },
    ...(hasOthers ? ['Replace', 'Skip'] : ['Replace']),
  );
  return choice === undefined ? undefined : choice === 'Replace' ? [item] : [];
}

async function askForMany(conflicts: Item[], destination: FilePath): Promise<Item[] | undefined> {
  const nameOf = ({ to }: Item): string => to.relativeChildPath(destination).path;
  const names = conflicts.slice(0, mostNamed).map(nameOf);
  if (conflicts.length > mostNamed) names.push(`and ${conflicts.length - mostNamed} more`);
  const detail =
    `In ${destination.displayName()}:\n${names.join('\n')}\n\n` +
    'Replace All overwrites these files. Skip All keeps them and copies the rest. ' +
    'Either way folders are merged, and what only the destination has stays.';
  const choice = await vscode.window.showWarningMessage(
    `${conflicts.length} files already exist. Replace them?`,
    { modal: true, detail },
    'Replace All',
    'Skip All',
    'Choose…',
  );
  if (choice !== 'Choose…') return choice && (choice === 'Replace All' ? conflicts : []);
  const picked = await vscode.window.showQuickPick(
    conflicts.map((item) => ({ item, label: asLabel(nameOf(item)), detail: comparison(item).join(' · ') })),
    {
      title: 'Replace Files',
      placeHolder: 'Tick the files to replace. The others are kept.',
      canPickMany: true,
      ignoreFocusOut: true,
    },
  );
  return picked?.map(({ item }) => item);
}

function comparison({ tree, existing }: Item): string[] {
  return [...(existing ? [`Existing: ${describe(existing)}`] : []), `New: ${describe(tree.info)}`];
}

function describe({ type, size, modified }: FileInfo): string {
  const what = type === 'file' ? sizeText(size) : type === 'link' ? 'a link' : 'a folder';
  return `${what}, ${new Date(modified).toLocaleString(vscode.env.language)}`;
}

import * as vscode from 'vscode';
import { ignore, untilAborted } from '../../base/async';
import { FileError } from '../../base/file-error';
import { sizeText } from '../../base/words';
import { isFolder, type FileInfo } from '../../engines/file-info';
import { alikeItems } from '../../sync/compare';
import type { Item } from '../../sync/transfer/plan';
import type { FilePath } from '../../path/file-path';
import { asLabel, withoutLinks } from '../host/plain-text';
import type { Services } from '../services';
import { comparisonView, openCompared, type ComparedFile } from '../widgets/comparison-view';

const mostNamed = 6;

type Ask = (question: string, detail: string, ...buttons: string[]) => Promise<string | undefined>;

/**
 * `askBeforeOverwriting` asks about files that would be replaced, and returns the items that the user still wants
 * copied. It fails with `cancelled`.
 */
export async function askBeforeOverwriting(
  services: Services,
  signal: AbortSignal,
  items: readonly Item[],
  destination: FilePath,
): Promise<Item[]> {
  const conflicts = items.filter(({ existing }) => existing);
  const [first] = conflicts;
  if (!first) return [...items];
  const ask: Ask = async (question, detail, ...buttons) => {
    const choice = await vscode.window.showWarningMessage(
      question,
      { modal: true, detail },
      ...buttons,
      'Compare',
    );
    if (choice !== 'Compare') return choice;
    await compare(services, conflicts, destination);
    // A dialog would cover the comparison, so the question comes back as a notification.
    const asking = vscode.window.showWarningMessage(withoutLinks(question), ...buttons);
    return untilAborted(signal, Promise.resolve(asking), ignore);
  };
  const chosen = await (conflicts.length === 1
    ? askForOne(ask, first, items.length > 1)
    : askForMany(ask, conflicts, destination));
  if (!chosen) throw new FileError('cancelled');
  const replaced = new Set(chosen);
  return items.filter((item) => !item.existing || replaced.has(item));
}

async function askForOne(ask: Ask, item: Item, hasOthers: boolean): Promise<Item[] | undefined> {
  const detail = [
    item.to.displayName(),
    comparison(item).join('\n'),
    hasOthers ? 'Skip keeps it and copies the rest. Nothing else at the destination is changed.' : '',
  ];
  const choice = await ask(
    `"${item.to.fileName()}" already exists. Replace it?`,
    detail.join('\n\n').trim(),
    ...(hasOthers ? ['Replace', 'Skip'] : ['Replace']),
  );
  return choice === undefined ? undefined : choice === 'Replace' ? [item] : [];
}

async function askForMany(ask: Ask, conflicts: Item[], destination: FilePath): Promise<Item[] | undefined> {
  const nameOf = ({ to }: Item): string => to.relativeChildPath(destination).path;
  const names = conflicts.slice(0, mostNamed).map(nameOf);
  if (conflicts.length > mostNamed) names.push(`and ${conflicts.length - mostNamed} more`);
  const detail =
    `In ${destination.displayName()}:\n${names.join('\n')}\n\n` +
    'Replace All overwrites these files. Skip All keeps them and copies the rest. ' +
    'Either way folders are merged, and what only the destination has stays.';
  const choice = await ask(
    `${conflicts.length} files already exist. Replace them?`,
    detail,
    'Replace All',
    'Skip All',
    'Choose…',
  );
  if (choice !== 'Choose…') return choice ? (choice === 'Replace All' ? conflicts : []) : undefined;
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

/** `compare` opens the diff of one file, or lists several by whether their content differs. */
async function compare(services: Services, conflicts: readonly Item[], destination: FilePath): Promise<void> {
  const fileOf = ({ from, to, tree }: Item): ComparedFile => ({
    path: to.relativeChildPath(destination).path || to.fileName(),
    left: to,
    right: isFolder(tree.info) ? undefined : from,
  });
  const [first] = conflicts;
  if (first && conflicts.length === 1) return openCompared(services, fileOf(first));
  await comparisonView(services).show({
    heading: `Left: what ${destination.displayName()} has. Right: what would replace it.`,
    async load(signal) {
      const isAlike = await alikeItems(services.devices, conflicts, signal);
      const filesThat = (areAlike: boolean): ComparedFile[] =>
        conflicts.filter((item) => isAlike.has(item) === areAlike).map(fileOf);
      return [
        { label: 'Different', icon: 'diff-modified', marks: [], files: filesThat(false) },
        { label: 'Identical', icon: 'check', marks: [], files: filesThat(true) },
      ];
    },
  });
}

function comparison({ tree, existing, through }: Item): string[] {
  const behindLink = through ? `, through a link to ${through.path}` : '';
  return [
    ...(existing ? [`Existing: ${describe(existing)}${behindLink}`] : []),
    `New: ${describe(tree.info)}`,
  ];
}

function describe({ type, size, modified }: FileInfo): string {
  const what = type === 'file' ? sizeText(size) : type === 'link' ? 'a link' : 'a folder';
  return `${what}, ${new Date(modified).toLocaleString(vscode.env.language)}`;
}

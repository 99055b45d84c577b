import * as vscode from 'vscode';
import { ignore, untilAborted } from '../../base/async';
import { FileError } from '../../base/file-error';
import { sizeText } from '../../base/words';
import { isFolder, type FileInfo } from '../../engines/file-info';
import { nameOf } from '../../path/device-paths';
import type { Plan } from '../../sync/plan';
import { withAction, type Change } from '../../sync/reconcile';
import { asLabel, withoutLinks } from '../host/plain-text';
import type { Services } from '../services';
import { comparisonView, openCompared, type ComparedFile, type Comparison } from '../widgets/comparison-view';
import { byPath, pathLines } from '../widgets/path-lists';
import type { Display } from '../widgets/progress';

const mostNamed = 6;

type Ask = (question: string, detail: string, ...buttons: string[]) => Promise<string | undefined>;

/** Asks about the files that differ from what has their name, and resolves to those that the user keeps. It fails with `cancelled`. */
export async function askBeforeOverwriting(
  services: Services,
  signal: AbortSignal,
  plan: Plan,
  display: Display,
): Promise<Set<Change>> {
  const differing = byPath(withAction(plan.changes, 'replace'));
  const [first] = differing;
  if (!first) return new Set();
  display.report({ message: 'Waiting for your answer…' });
  const ask: Ask = async (question, detail, ...buttons) => {
    const choice = await vscode.window.showWarningMessage(
      question,
      { modal: true, detail },
      ...buttons,
      'Compare',
    );
    if (choice !== 'Compare') return choice;
    const shown = await compare(services, plan, differing);
    // A dialog would cover the comparison, so the question comes back as a notification.
    const asking = vscode.window.showWarningMessage(withoutLinks(question), ...buttons);
    return untilAborted(signal, Promise.resolve(asking), ignore).finally(
      () => shown && comparisonView(services).closeIf(shown),
    );
  };
  const hasOthers = withAction(plan.changes, 'create').length > 0;
  const chosen = await (differing.length === 1
    ? askForOne(ask, plan, first, hasOthers)
    : askForMany(ask, plan, differing));
  if (!chosen || signal.aborted) throw new FileError('cancelled');
  const replaced = new Set(chosen);
  return new Set(differing.filter((change) => !replaced.has(change)));
}

async function askForOne(
  ask: Ask,
  { to }: Plan,
  change: Change,
  hasOthers: boolean,
): Promise<Change[] | undefined> {
  const detail = [
    to.withNewPath(change.to).displayName(),
    comparison(change).join('\n'),
    hasOthers ? 'Skip keeps it and copies the rest. Nothing else at the destination is changed.' : '',
  ];
  const choice = await ask(
    `"${nameOf(change.path)}" already exists. Replace it?`,
    detail.join('\n\n').trim(),
    ...(hasOthers ? ['Replace', 'Skip'] : ['Replace']),
  );
  return choice === undefined ? undefined : choice === 'Replace' ? [change] : [];
}

async function askForMany(ask: Ask, { to }: Plan, differing: Change[]): Promise<Change[] | undefined> {
  const detail =
    `In ${to.displayName()}:\n${pathLines(differing, mostNamed).join('\n')}\n\n` +
    'Replace All overwrites these files. Skip All keeps them and copies the rest. ' +
    'Either way folders are merged, and what only the destination has stays.';
  const question = `${differing.length} files already exist, with other content. Replace them?`;
  const choice = await ask(question, detail, 'Replace All', 'Skip All', 'Choose…');
  if (choice !== 'Choose…') return choice ? (choice === 'Replace All' ? differing : []) : undefined;
  const picked = await vscode.window.showQuickPick(
    differing.map((change) => ({
      change,
      label: asLabel(change.path),
      detail: comparison(change).join(' · '),
    })),
    {
      title: 'Replace Files',
      placeHolder: 'Tick the files to replace. The others are kept.',
      canPickMany: true,
      ignoreFocusOut: true,
    },
  );
  return picked?.map(({ change }) => change);
}

/** Opens the diff of one file, or lists several and resolves to that list. */
async function compare(
  services: Services,
  { from, to }: Plan,
  differing: readonly Change[],
): Promise<Comparison | undefined> {
  const files = differing.map(({ path, source, to: at }): ComparedFile => ({
    path,
    left: to.withNewPath(at),
    right: !source || isFolder(source.info) ? undefined : from.withNewPath(source.path),
  }));
  if (files[0] && files.length === 1) return openCompared(services, files[0]).then(ignore);
  const list: Comparison = {
    heading: `Left: what ${to.displayName()} has. Right: what would replace it.`,
    load: async () => [{ label: 'Different', icon: 'diff-modified', marks: [], files }],
  };
  await comparisonView(services).show(list);
  return list;
}

function comparison({ source, target }: Change): string[] {
  const behindLink = target?.isBehindLink ? `, through a link to ${target.path}` : '';
  return source && target
    ? [`Existing: ${describe(target.info)}${behindLink}`, `New: ${describe(source.info)}`]
    : [];
}

function describe({ type, size, modified }: FileInfo): string {
  const what = type === 'file' ? sizeText(size) : type === 'link' ? 'a link' : 'a folder';
  return `${what}, ${new Date(modified).toLocaleString(vscode.env.language)}`;
}

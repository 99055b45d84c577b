// This file says what the user is told when a transfer has ended.
import * as vscode from 'vscode';
import { countText, sizeText } from '../../base/words';
import type { Progress } from '../../sync/deliver/copy-job';
import { nearestFolder } from '../../files/folders';
import type { Outcome } from '../../sync/apply';
import { omissionsOf, type Omission } from '../../copy/omissions';
import { hasContent } from '../../sync/pair';
import { withAction } from '../../sync/reconcile';
import type { TransferPlan } from '../../copy/transfer';
import type { FilePath } from '../../path/file-path';
import { asLabel } from '../host/plain-text';
import { qtcUri } from '../host/uris';
import type { Services } from '../services';
import type { Actions } from '../widgets/notices';
import { outwardLinksRemark } from '../widgets/outward-links';
import { byPath, pathLines } from '../widgets/path-lists';
import { pickPath } from '../widgets/path-picker';
import { confirmDone } from '../widgets/progress';

const mostNamed = 6;

export interface Result {
  readonly plan: TransferPlan;
  readonly outcome: Outcome;
  /** The paths in the plan of what was asked for. */
  readonly targets: readonly string[];
  readonly copied: Progress;
  /** How many files the user chose not to replace. */
  readonly kept: number;
}

export type Retry = (omissions: readonly Omission[]) => Promise<unknown>;

/** Says which files had been replaced by then, since their old content is gone. */
export function concludeCancelled({ notices, log }: Services, { to }: TransferPlan, { done }: Outcome): void {
  const files = [...done.values()].map(({ change }) => change).filter(({ source }) => hasContent(source));
  if (files.length === 0) return confirmDone('The transfer was cancelled');
  const [replaced, added] = [byPath(withAction(files, 'replace')), withAction(files, 'create')];
  for (const change of replaced) log.info(`Replaced ${to.withNewPath(change.to).displayName()}.`);
  const parts = [
    replaced.length > 0 && `replaced ${pathLines(replaced, mostNamed).join(', ')}`,
    added.length > 0 && `copied ${countText(added.length, 'new file')}`,
  ];
  const message = `The transfer was cancelled after it had ${parts.filter(Boolean).join(', and ')}.`;
  // VS Code cuts a message without a button down to one line.
  notices.warn(message, replaced.length > 0 ? { 'Show Log': () => log.show() } : {});
}

/** `done` is a word such as "Downloaded". */
export function conclude(services: Services, done: string, result: Result, retry: Retry): void {
  const { plan, outcome, targets, copied, kept } = result;
  const omissions = omissionsOf(result);
  for (const { from, cause } of omissions) services.log.warn(`Left out ${from.displayName()}. ${cause}.`);
  const [omission] = omissions;
  if (targets[0] === undefined) return;
  const target = plan.to.pathAppended(targets[0]);
  const hasCopied = outcome.done.size > 0;
  const identical = withAction(plan.changes, 'none').filter(({ source }) => hasContent(source)).length;
  const subject = targets.length > 1 ? countText(targets.length, 'item') : target.fileName();
  const amount = `${copied.files === 1 ? '' : `${countText(copied.files, 'file')}, `}${sizeText(copied.bytes)}`;
  const names = omissions.slice(0, 3).map(({ from }) => from.fileName());
  const links = plan.outwardLinks
    .filter((path) => outcome.done.has(path))
    .map((path) => plan.to.pathAppended(path));
  const sentences = [
    hasCopied
      ? `${done} ${subject} (${amount}) to ${(targets.length > 1 ? plan.to : target.parentDir()).displayName()}.`
      : 'Nothing was copied.',
    identical > 0 && `Skipped ${countText(identical, 'identical file')}.`,
    kept > 0 && `Kept ${countText(kept, 'existing file')}.`,
    omission &&
      `Left out ${countText(omissions.length, 'item')}: ${names.join(', ')}${omissions.length > 3 ? ' and more' : ''}.`,
    omissions.length === 1 && `${omission?.cause}.`,
    outwardLinksRemark(services, links, 'copied'),
  ];
  const message = sentences.filter(Boolean).join(' ');
  const revealing = hasCopied || kept + identical > 0 ? revealButton(services, target) : {};
  if (!omission) return services.notices.inform(message, revealing);
  const failures = omissions.filter(({ failure }) => failure);
  services.notices.warn(message, {
    'Show List': () => showList(omissions, retry),
    ...(failures.length > 0 && { Retry: () => retry(failures) }),
    ...revealing,
  });
}

/** A notice may never be closed. A closure made in `conclude` would keep the whole plan in memory for that long. */
function revealButton(services: Services, target: FilePath): Actions {
  return { Reveal: () => reveal(services, target) };
}

async function showList(omissions: readonly Omission[], retry: Retry): Promise<unknown> {
  const items = omissions.map((omission) => ({
    omission,
    label: asLabel(omission.from.fileName()),
    description: asLabel(omission.from.parentDir().displayName()),
    detail: asLabel(omission.cause),
    picked: omission.failure !== undefined,
  }));
  const picked = await vscode.window.showQuickPick(items, {
    title: 'Left Out of the Transfer',
    placeHolder: 'OK tries the ticked items again. The log has this list too',
    canPickMany: true,
    ignoreFocusOut: true,
    matchOnDescription: true,
    matchOnDetail: true,
  });
  return picked?.length ? retry(picked.map(({ omission }) => omission)) : undefined;
}

/**
 * `reveal` shows the result in the explorer if the workspace has it, else in the system's file manager, else in a
 * list of its folder.
 */
async function reveal({ uris, devices }: Services, path: FilePath): Promise<void> {
  const { executeCommand, getCommands } = vscode.commands;
  const uri = uris.toUri(path);
  const inWorkspace = [uri, qtcUri(path)].find((one) => vscode.workspace.getWorkspaceFolder(one));
  if (inWorkspace) return executeCommand('revealInExplorer', inWorkspace);
  if (path.isLocal() && (await getCommands()).includes('revealFileInOS'))
    return executeCommand('revealFileInOS', uri);
  const start = await nearestFolder(devices, path).catch(() => path.parentDir());
  const picked = await pickPath(devices, { title: 'Open File', start, wants: 'file', verb: 'Open' });
  if (picked) await executeCommand('vscode.open', uris.toUri(picked));
}

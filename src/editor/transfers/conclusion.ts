// This file says what the user is told when a transfer has ended.
import * as vscode from 'vscode';
import { countText, sizeText } from '../../base/words';
import type { Progress } from '../../sync/copy/copy-job';
import { nearestFolder } from '../../files/folders';
import type { Omission } from '../../sync/transfer/plan';
import type { FilePath } from '../../path/file-path';
import { asLabel } from '../host/plain-text';
import { qtcUri } from '../host/uris';
import type { Services } from '../services';
import type { Actions } from '../widgets/notices';
import { outwardLinksRemark } from '../widgets/outward-links';
import { pickPath } from '../widgets/path-picker';

export interface Outcome {
  /** `targets` holds what the sources are called at the destination. */
  readonly targets: readonly FilePath[];
  readonly hasCopied: boolean;
  readonly copied: Progress;
  /** `kept` is how many files the user chose not to replace. */
  readonly kept: number;
  readonly omissions: readonly Omission[];
  readonly outwardLinks: readonly FilePath[];
}

export type Retry = (omissions: readonly Omission[]) => Promise<unknown>;

/** `done` is a word such as "Downloaded". */
export function conclude(services: Services, done: string, outcome: Outcome, retry: Retry): void {
  const { targets, hasCopied, copied, kept } = outcome;
  const omissions = outcome.omissions.toSorted((one, other) => one.from.path.localeCompare(other.from.path));
  for (const { from, cause } of omissions) services.log.warn(`Left out ${from.displayName()}. ${cause}.`);
  const [omission] = omissions;
  const [target] = targets;
  if (!target) return;
  const subject = targets.length > 1 ? countText(targets.length, 'item') : target.fileName();
  const amount = `${copied.files === 1 ? '' : `${countText(copied.files, 'file')}, `}${sizeText(copied.bytes)}`;
  const names = omissions.slice(0, 3).map(({ from }) => from.fileName());
  const sentences = [
    hasCopied
      ? `${done} ${subject} (${amount}) to ${target.parentDir().displayName()}.`
      : 'Nothing was copied.',
    kept > 0 && `Kept ${countText(kept, 'existing file')}.`,
    omission &&
      `Left out ${countText(omissions.length, 'item')}: ${names.join(', ')}${omissions.length > 3 ? ' and more' : ''}.`,
    omissions.length === 1 && `${omission?.cause}.`,
    outwardLinksRemark(services, outcome.outwardLinks, 'copied'),
  ];
  const message = sentences.filter(Boolean).join(' ');
  const revealing: Actions = hasCopied || kept > 0 ? { Reveal: () => reveal(services, target) } : {};
  if (!omission) return services.notices.inform(message, revealing);
  const failures = omissions.filter(({ failure }) => failure);
  services.notices.warn(message, {
    'Show List': () => showList(omissions, retry),
    ...(failures.length > 0 && { Retry: () => retry(failures) }),
    ...revealing,
  });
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

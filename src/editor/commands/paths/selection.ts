import * as vscode from 'vscode';
import { FileError } from '../../../engines/file-error';
import type { FilePath } from '../../../path/file-path';
import { withoutLinks } from '../../plain-text';
import { isVirtual } from '../../provider/qtc-tree';
import type { Services } from '../../services';
import { selectedUris, uriIn } from '../targets';

export interface Target {
  readonly uri: vscode.Uri;
  readonly path: FilePath;
}

export type Targets = readonly [Target, ...Target[]];

/** Whether it names a file that these commands can reach. */
export function isReachable({ uris }: Services, uri: vscode.Uri): boolean {
  return uri.scheme === 'file' || (uris.isOurs(uri) && !isVirtual(uri));
}

export function targetsOf(services: Services, args: readonly unknown[]): Targets {
  // The active editor stands in only for no argument, never for one that was not understood.
  if (args[0] !== undefined && args[0] !== null && !uriIn(args[0]))
    throw new FileError('invalid', 'The first argument must be the URI of a file');
  const [first, ...others] = selectedUris(args).map((uri) => {
    if (!isReachable(services, uri))
      throw new FileError('invalid', `${uri.toString(true)} is not a file on this computer or on a device`);
    return { uri, path: services.uris.toPath(uri) };
  });
  if (!first) throw new FileError('invalid', 'Nothing is selected');
  return [first, ...others];
}

/** What a program passed in place of a prompt. It follows the selection, or takes its place. */
export function answerIn([, second, third]: readonly unknown[]): unknown {
  const answer = third ?? second;
  // Menus pass a list of files, or a tab's place.
  return typeof answer === 'object' && !uriIn(answer) ? undefined : answer;
}

/** A URI, or the text of a path that starts from `folder` and stays on its device. */
export function pathIn({ uris }: Services, answer: unknown, folder: FilePath): FilePath {
  const uri = uriIn(answer);
  if (uri) return uris.toPath(uri);
  if (typeof answer !== 'string' || answer === '') throw new FileError('invalid', 'A path is needed');
  return folder.resolvePath(answer);
}

export function nameOfAll(paths: readonly FilePath[]): string {
  const [only] = paths;
  return only && paths.length === 1 ? `"${only.fileName() || only.path}"` : `${paths.length} items`;
}

export async function copyLines(lines: readonly string[]): Promise<string> {
  const text = lines.join('\n');
  await vscode.env.clipboard.writeText(text);
  vscode.window.setStatusBarMessage(
    `$(copy) Copied ${lines.length === 1 ? 'the path' : `${lines.length} paths`}`,
    3000,
  );
  return text;
}

/** Shows a message without holding up the command, and runs the action that the user picks. */
export function offer(
  { notices }: Services,
  message: string,
  actions: Record<string, () => unknown> = {},
  level: 'showInformationMessage' | 'showWarningMessage' = 'showInformationMessage',
): void {
  Promise.resolve(vscode.window[level](withoutLinks(message), ...Object.keys(actions)))
    .then((choice) => choice && actions[choice]?.())
    .catch((error: unknown) => notices.show(error));
}

/** One failure does not stop the others, and is reported. Resolves to the results of those that worked. */
export async function forEach<Item, Result>(
  { notices, log }: Services,
  items: readonly Item[],
  job: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const outcomes = await Promise.allSettled(items.map(job));
  const [failure, ...more] = outcomes.flatMap((one) =>
    one.status === 'rejected' ? [FileError.from(one.reason)] : [],
  );
  if (failure)
    void notices.show(more.length > 0 ? failure.adding(`${more.length} more failed, see the log`) : failure);
  for (const { message } of more) log.error(message);
  return outcomes.flatMap((one) => (one.status === 'fulfilled' ? [one.value] : []));
}

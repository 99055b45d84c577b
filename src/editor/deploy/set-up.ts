import * as vscode from 'vscode';
import { FileError, unlessMissing } from '../../base/file-error';
import { nearestFolder } from '../../files/folders';
import { readFile } from '../../files/read';
import { uriIn } from '../host/selection';
import { endIn } from '../host/workspace-files';
import type { Services } from '../services';
import { connectNow, givenOrPickedDevice } from '../widgets/choose-device';
import type { Actions } from '../widgets/notices';
import { pickPath } from '../widgets/path-picker';
import {
  deploymentOf,
  deploySetting,
  editorFolder,
  requireTrust,
  uriText,
  type Confirmations,
  type Mapping,
} from './mappings';
import { takeOverSftpJson, type NewEntry } from './take-over';

const title = 'Set Up Deployment';
/** VS Code cuts a message off after 1,000 characters. */
const longestMessage = 900;

export async function setUpDeployment(
  services: Services,
  confirmations: Confirmations,
  argument: unknown,
  deploy: (mappings: readonly Mapping[]) => unknown,
): Promise<void> {
  requireTrust();
  const given = uriIn(argument);
  const folders = vscode.workspace.workspaceFolders ?? [];
  if (folders.length === 0) throw new FileError('invalid', 'Open the folder of your project first');
  const folder = given
    ? vscode.workspace.getWorkspaceFolder(given)
    : folders.length === 1
      ? folders[0]
      : await vscode.window.showWorkspaceFolderPick({ placeHolder: 'Choose the folder to deploy' });
  if (given && !folder) throw new FileError('invalid', 'Only a folder of the workspace can be deployed');
  if (!folder) return;
  const top = endIn(services, folder.uri);
  const sftpJson = await unlessMissing(readFile(services.devices, top.pathAppended('.vscode/sftp.json')));
  const takeOver = { label: 'Take Over .vscode/sftp.json', detail: 'That file stays as it is.' };
  const choice =
    sftpJson && (await vscode.window.showQuickPick([takeOver, { label: 'Choose a Device…' }], { title }));
  if (sftpJson && !choice) return;

  const source = given ? await nearestFolder(services.devices, endIn(services, given)) : top;
  const { entries: made, sentences } =
    sftpJson && choice === takeOver
      ? await takeOverSftpJson(services, top, sftpJson.data)
      : { entries: await askForEntry(services, source.relativeChildPath(top).path || '.'), sentences: [] };
  if (made.length === 0) {
    if (sentences.length > 0) services.notices.warn(...withinLimit(services, sentences));
    return;
  }
  const entries = made.map((entry) => ({
    ...entry,
    to: uriText(services, entry.to),
    // The last pattern wins, so no negation brings the folder back.
    exclude: [...entry.exclude.filter((one) => one !== editorFolder), editorFolder],
  }));
  const mappings = entries.map((entry) =>
    deploymentOf(services, vscode.Uri.joinPath(folder.uri, entry.from), entry),
  );
  // What the user has just picked needs no confirmation. What a file has named does.
  for (const mapping of choice === takeOver ? [] : mappings) await confirmations.add(mapping);
  const setting = deploySetting(folder.uri);
  const present = [setting.inspect('deploy')?.workspaceFolderValue ?? []].flat() as {
    from?: string;
    to?: string;
  }[];
  const others = present.filter(
    (old) => !entries.some(({ from, to }) => (old?.from ?? '.') === from && old?.to === to),
  );
  await setting.update('deploy', [...others, ...entries], vscode.ConfigurationTarget.WorkspaceFolder);
  const [message, actions] = withinLimit(services, [
    'The deployment is set up in .vscode/settings.json.',
    ...sentences,
  ]);
  services.notices.inform(message, { Deploy: () => deploy(mappings), ...actions });
}

function withinLimit({ log }: Services, sentences: readonly string[]): [message: string, actions: Actions] {
  const message = sentences.join(' ');
  if (message.length <= longestMessage) return [message, {}];
  log.info(sentences.join('\n'));
  return [`${message.slice(0, longestMessage)}… The log has the rest.`, { 'Show Log': () => log.show() }];
}

async function askForEntry(services: Services, from: string): Promise<NewEntry[]> {
  const device = await givenOrPickedDevice(services, undefined, { title, needs: 'write' });
  if (device) await connectNow(services, device);
  const to =
    device &&
    (await pickPath(services.devices, {
      title,
      start: device,
      wants: 'folder',
      verb: 'Deploy to',
      mayBeNew: true,
    }));
  const timings = [
    { label: 'On Every Save', detail: 'Changes by a build or a branch switch follow too.', onSave: true },
    { label: 'When I Run Deploy', onSave: false },
  ];
  const timing =
    to && (await vscode.window.showQuickPick(timings, { title, placeHolder: 'When is a change sent?' }));
  const deletions = [
    {
      label: 'Delete It There Too',
      detail: 'Only if it was deployed from here, and is unchanged there.',
      deletes: true as const,
    },
    { label: 'Keep It There', detail: 'A renamed file also stays under its old name.' },
  ];
  const placeHolder = 'What happens on the device when you delete or rename a file?';
  const deletion = timing && (await vscode.window.showQuickPick(deletions, { title, placeHolder }));
  return deletion ? [{ from, to, exclude: [], onSave: timing.onSave, delete: deletion.deletes }] : [];
}

import * as vscode from 'vscode';
import { FileError, unlessMissing } from '../../base/file-error';
import { nearestFolder } from '../../files/folders';
import { exists } from '../../files/queries';
import { readFile } from '../../files/read';
import type { FilePath } from '../../path/file-path';
import { uriIn } from '../host/selection';
import { endIn } from '../host/workspace-files';
import type { Services } from '../services';
import { connectNow, givenOrPickedDevice } from '../widgets/choose-device';
import { pickPath } from '../widgets/path-picker';
import { deploymentOf, deploySetting, ignoreFileIn, requireTrust, type Confirmations } from './mappings';
import { readSftpJson, type TakeOver } from './sftp-json';

const title = 'Set Up Deployment';
/** The editor's settings are of no use on a device. */
const editorFolder = '.vscode';

interface DeployEntry {
  readonly from: string;
  readonly to: string;
  readonly exclude: readonly string[];
  readonly ignoreFile?: string;
  readonly onSave: boolean;
}

export async function setUpDeployment(
  services: Services,
  confirmations: Confirmations,
  argument: unknown,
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
  const { entries, left, whyNotOnSave } =
    sftpJson && choice === takeOver
      ? await takeOverEntries(services, top, sftpJson.data)
      : {
          entries: await askForEntry(services, source.relativeChildPath(top).path || '.'),
          left: [],
          whyNotOnSave: [],
        };
  if (entries.length === 0 && left.length === 0) return;
  // What the user has just picked needs no confirmation. What a file has named does.
  for (const entry of choice === takeOver ? [] : entries)
    await confirmations.add(deploymentOf(services, vscode.Uri.joinPath(folder.uri, entry.from), entry));
  const setting = deploySetting(folder.uri);
  const present = [setting.inspect('deploy')?.workspaceFolderValue ?? []].flat() as Partial<DeployEntry>[];
  const others = present.filter(
    (old) => !entries.some(({ from, to }) => (old?.from ?? '.') === from && old?.to === to),
  );
  if (entries.length > 0)
    await setting.update('deploy', [...others, ...entries], vscode.ConfigurationTarget.WorkspaceFolder);
  const sentences = [
    entries.length > 0
      ? 'The deployment is set up in .vscode/settings.json.'
      : 'Nothing could be taken over.',
    whyNotOnSave.length > 0 &&
      `Saves are not deployed, since ${whyNotOnSave.join(', and ')}. Check the entry, and then set "onSave".`,
    left.length > 0 && `Left out of sftp.json: ${left.join(', ')}.`,
    left.some((key) => /^pass/i.test(key)) && 'You are asked for passwords, so remove them from that file.',
  ];
  const deploy = (): unknown => vscode.commands.executeCommand('devicefs.deploy', given ?? folder.uri);
  services.notices.inform(sentences.filter(Boolean).join(' '), entries.length > 0 ? { Deploy: deploy } : {});
}

async function askForEntry(services: Services, from: string): Promise<DeployEntry[]> {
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
  return timing ? [{ from, to: uriText(services, to), exclude: [editorFolder], onSave: timing.onSave }] : [];
}

async function takeOverEntries(
  services: Services,
  top: FilePath,
  content: Uint8Array,
): Promise<TakeOver<DeployEntry>> {
  const { entries: taken, left, whyNotOnSave } = readSftpJson(content);
  const entries: DeployEntry[] = [];
  for (const { from, to, exclude, ignoreFile, onSave } of taken) {
    const lacksPatterns = !!ignoreFile && !(await exists(services.devices, ignoreFileIn(top, ignoreFile)));
    if (onSave && lacksPatterns) whyNotOnSave.push('the file that "ignoreFile" names is missing');
    if (!to.startsWith('/')) await connectNow(services, to);
    const absolute = to.withNewPath((await services.devices.resolve(to)).path).cleanPath();
    entries.push({
      from,
      to: uriText(services, absolute),
      exclude: [...new Set([editorFolder, ...exclude])],
      ignoreFile,
      onSave: onSave && !lacksPatterns,
    });
  }
  return { entries, left, whyNotOnSave };
}

/** The text is left unescaped where that reads back as the same URI. */
function uriText({ uris }: Services, path: FilePath): string {
  const uri = uris.toUri(path);
  const isLossless = (text: string): boolean => vscode.Uri.parse(text).toString() === uri.toString();
  return isLossless(uri.toString(true)) ? uri.toString(true) : uri.toString();
}

// This file is Work on a Local Copy: it pulls a device's folder into a new one, which deploys each save, and opens that.
import * as vscode from 'vscode';
import { succeeded } from '../../base/async';
import { FileError, unless } from '../../base/file-error';
import { followed, isFolder } from '../../engines/file-info';
import { createFolder } from '../../files/folders';
import { saveFile } from '../../files/save/save';
import { whyNameIsRefused } from '../../path/file-names';
import type { FilePath } from '../../path/file-path';
import { hasContent } from '../../sync/pair';
import { workspaceUris } from '../host/window-contents';
import { endIn } from '../host/workspace-files';
import type { Services } from '../services';
import { choosePath, connectNow } from '../widgets/choose-device';
import { pickLocalFolder } from '../widgets/local-picker';
import { pathsInSentence } from '../widgets/path-lists';
import { Conversation } from './conversation';
import { deploymentOf, editorFolder, newDeployment, uriText, type Confirmations } from './mappings';

const mostNames = 100;

/** The third argument is the folder that gets the copy. It resolves to the copy's URI. */
export async function workOnLocalCopy(
  services: Services,
  confirmations: Confirmations,
  [clicked, , other]: readonly unknown[],
): Promise<vscode.Uri | undefined> {
  const { devices, uris, notices } = services;
  const original = await choosePath(services, clicked, {
    title: 'Work on a Local Copy',
    wants: 'folder',
    verb: 'Copy',
  });
  if (!original) return undefined;
  await connectNow(services, original);
  const info = await devices.info(original);
  if (!original.needsDevice() || !isFolder(info))
    throw new FileError('invalid', 'Choose a folder on a device');
  const parent = other ?? (await pickLocalFolder(services, 'Copy'));
  if (!parent) return undefined;

  const copy = await createNewFolder(
    services,
    endIn(services, parent),
    original,
    (followed(info).mode & 0o777) | 0o700,
  );
  const entry = { to: uriText(services, original), exclude: [editorFolder], onSave: true };
  const mapping = deploymentOf(services, uris.toUri(copy), entry);
  const deployment = newDeployment(services, mapping);
  const { skipped } = await new Conversation(services, deployment, () => Promise.resolve())
    .pull({ isFresh: true })
    .catch((error: unknown) => {
      throw FileError.from(error).adding(`What has arrived is in ${copy.displayName()}`);
    })
    .finally(() => deployment.dispose());
  const left = skipped.filter(({ source }) => hasContent(source));
  if (left.length > 0)
    notices.warn(
      `The copy lacks ${pathsInSentence(left)}. A link that leads out of the folder, or a file that sets up the editor, is not copied.`,
    );

  await createFolder(devices, copy.pathAppended(editorFolder));
  const settings = Buffer.from(`${JSON.stringify({ 'devicefs.deploy': [entry] }, undefined, 2)}\n`);
  await saveFile(devices, copy.pathAppended(`${editorFolder}/settings.json`), settings, {
    create: true,
    overwrite: false,
  });
  await confirmations.add(mapping);
  await vscode.commands.executeCommand('vscode.openFolder', mapping.fromUri, {
    forceNewWindow: workspaceUris().length > 0,
  });
  return mapping.fromUri;
}

/** The copy never goes into a folder that exists, whose own files would then be deployed. */
async function createNewFolder(
  { devices }: Services,
  parent: FilePath,
  original: FilePath,
  mode: number,
): Promise<FilePath> {
  const names = [original.fileName(), original.host, 'copy'];
  const name = names.find((one) => one && !whyNameIsRefused(parent.osType(), one));
  for (let count = 1; count <= mostNames; count++) {
    const folder = parent.pathAppended(count > 1 ? `${name}-${count}` : `${name}`);
    if (await unless(succeeded(createFolder(devices, folder, mode)), 'exists')) return folder;
  }
  throw new FileError('exists', 'No free name was found for the copy', 'create', parent);
}

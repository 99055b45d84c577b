import * as vscode from 'vscode';
import { FileError } from '../../engines/file-error';
import { FilePath } from '../../path/file-path';
import { withCancelButton } from '../progress';
import { pickDevice, type DeviceQuestion } from '../prompts/device-picker';
import type { Services } from '../services';
import { qtcUri } from '../uris';
import { activeUri } from '../window-contents';

/** An item of a tree view. */
export interface HasUri {
  readonly uri: vscode.Uri;
}

/** The file that an argument names: a Uri, a tree item, a FilePath, or the text of a URL. */
export function uriIn(argument: unknown): vscode.Uri | undefined {
  if (argument instanceof vscode.Uri) return argument;
  if (argument instanceof FilePath) return qtcUri(argument);
  if (typeof argument === 'string' && /^[a-z][\w+.-]+:\//i.test(argument)) return vscode.Uri.parse(argument);
  const uri = (argument as Partial<HasUri> | null | undefined)?.uri;
  return uri instanceof vscode.Uri ? uri : undefined;
}

/** What a command on files acts on: `(uri, selectedUris)` as menus pass them, or else the active editor's file. */
export function selectedUris([clicked, selection]: readonly unknown[]): vscode.Uri[] {
  const selected = Array.isArray(selection) ? selection.flatMap((item) => uriIn(item) ?? []) : [];
  if (selected.length > 0) return selected;
  const uri = uriIn(clicked) ?? activeUri();
  if (!uri) throw new FileError('invalid', 'Open a file first, or choose this command from the menu of one');
  return [uri];
}

/** The path in the argument, or else a device that the user picks. */
export async function givenOrPickedDevice(
  services: Services,
  argument: unknown,
  question: DeviceQuestion,
): Promise<FilePath | undefined> {
  const uri = uriIn(argument);
  const path = uri ? services.uris.toPath(uri) : await pickDevice(services, question);
  // Typed text gets the checks that a URI gets.
  if (path) services.uris.toPath(qtcUri(path));
  return path;
}

/** Connects because the user asked, so an earlier refusal or cancelled login does not stand in the way. */
export function connectNow({ devices }: Services, path: FilePath): Thenable<void> {
  if (path.isLocal()) return Promise.resolve();
  return devices.at('connect to', path.withNewPath(''), async ({ device }) => {
    if (device.link.state === 'connected') return;
    device.link.resume();
    await withCancelButton(`Connecting to ${device.name}`, (signal) => {
      signal.addEventListener('abort', () => device.link.disconnect());
      return device.session();
    });
  });
}

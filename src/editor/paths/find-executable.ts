import * as vscode from 'vscode';
import { FileError } from '../../base/file-error';
import { executablesIn, searchPathOf } from '../../files/executables';
import { answerIn } from '../host/selection';
import type { Services } from '../services';
import { deviceInContext } from '../widgets/choose-device';
import { withSpinner } from '../widgets/progress';
import { copyLines } from './copy-paths';

/** `findExecutable` resolves to the path of the program that the name would start. */
export async function findExecutable(
  services: Services,
  args: readonly unknown[],
): Promise<string | undefined> {
  const { devices, notices } = services;
  const near = await deviceInContext(services, args[0], { title: 'Find Executable' });
  if (!near) return undefined;
  const [{ name: device }, { folders, isGuess }] = await Promise.all([
    devices.deviceOf(near),
    searchPathOf(devices, near),
  ]);
  const name =
    answerIn(args) ??
    (await vscode.window.showInputBox({
      title: `Find Executable on ${device}`,
      placeHolder: 'The name of a program, such as gdbserver',
    }));
  if (name === undefined) return undefined;
  if (typeof name !== 'string' || !name.trim())
    throw new FileError('invalid', 'The name of a program is needed');

  const found = await withSpinner(
    'Looking for the program',
    executablesIn(devices, near.withNewPath(name.trim()), folders),
  );
  const [first, ...others] = found.map((path) => path.nativePath());
  if (first === undefined) {
    const searched = isGuess ? 'the usual folders (this account does not show its PATH)' : 'the PATH';
    const list = folders.map((folder) => folder.nativePath()).join(', ');
    notices.warn(`No program "${name}" is in ${searched} on ${device}: ${list}`);
    return undefined;
  }
  const more =
    others.length > 0 ? ` ${isGuess ? 'Also found' : 'Later in the PATH'}: ${others.join(', ')}` : '';
  notices.inform(`"${name}" is ${first} on ${device}.${more}`, { 'Copy Path': () => copyLines([first]) });
  return first;
}

import * as vscode from 'vscode';
import { kindOf } from '../../transports/kinds';
import { configuration } from '../host/settings';
import { devicesFolder, directSchemes, qtcScheme } from '../host/uris';
import type { Services } from '../services';

/** The value is stored in global state as the list of schemes whose loss has been mentioned. */
const storageKey = 'mentionedSchemes';

/** A scheme has one owner in a window. Where ours is taken, the same devices are served through `qtc:`. */
export function registerSchemes(
  services: Services,
  provider: vscode.FileSystemProvider,
): vscode.Disposable[] {
  const claimed = configuration().get<unknown>('schemes');
  const wanted = directSchemes.filter((scheme) => !Array.isArray(claimed) || claimed.includes(scheme));
  const registrations = [qtcScheme, ...wanted].flatMap((scheme) => {
    try {
      // An owner in another extension host would not make the registration fail.
      if (vscode.workspace.fs.isWritableFileSystem(scheme) !== undefined) throw new Error('It is taken.');
      const registration = vscode.workspace.registerFileSystemProvider(scheme, provider, {
        isCaseSensitive: true,
      });
      if (scheme !== qtcScheme) services.uris.owned.add(scheme);
      return registration;
    } catch {
      mentionLoss(services, scheme);
      return [];
    }
  });
  // This is for menus and keys, which must leave another extension's files alone.
  void vscode.commands.executeCommand('setContext', 'devicefs.schemes', [qtcScheme, ...services.uris.owned]);
  return registrations;
}

function mentionLoss({ context, log }: Services, scheme: string): void {
  const message =
    `Another extension, probably ${kindOf(scheme)?.rival ?? 'a second copy of this one'}, already handles ${scheme}: addresses. ` +
    `Device FS keeps working, and opens those devices through ${qtcScheme}:${devicesFolder}/${scheme}.`;
  log.warn(message);
  const mentioned = context.globalState.get<string[]>(storageKey, []);
  if (mentioned.includes(scheme)) return;
  void context.globalState.update(storageKey, [...mentioned, scheme]);
  void vscode.window.showInformationMessage(message);
}

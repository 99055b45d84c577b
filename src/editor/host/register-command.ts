import * as vscode from 'vscode';
import type { Services } from '../services';

/**
 * `registerCommand` registers `devicefs.NAME`. Arguments come from menus, keys and other programs, so none can be
 * trusted.
 */
export function registerCommand(
  { notices }: Pick<Services, 'notices'>,
  name: string,
  run: (...args: unknown[]) => unknown,
): vscode.Disposable {
  return vscode.commands.registerCommand(`devicefs.${name}`, async (...args: unknown[]) => {
    try {
      return await run(...args);
    } catch (error) {
      notices.show(error);
      return undefined;
    }
  });
}

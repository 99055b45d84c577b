import type * as vscode from 'vscode';
import { registerCommand } from '../host/register-command';
import { answerIn, selectedFiles, type SelectedFiles } from '../host/selection';
import type { Services } from '../services';

type CommandOnFiles = (services: Services, targets: SelectedFiles, answer: unknown) => unknown;

const commandsOnFiles = [
  'copyRelativePath',
  'copyRelativePathFrom',
  'copyNativePath',
  'copyCanonicalPath',
  'copyPathAs',
  'resolveSymlinks',
  'createLink',
  'changePermissions',
  'showProperties',
] as const;

export function registerPathCommands(services: Services): vscode.Disposable[] {
  return [
    ...commandsOnFiles.map((name) =>
      registerCommand(services, name, async (...args) => {
        const run: CommandOnFiles = (await import('./on-files'))[name];
        return run(services, selectedFiles(services, args), answerIn(args));
      }),
    ),
    registerCommand(services, 'findExecutable', async (...args) =>
      (await import('./on-files')).findExecutable(services, args),
    ),
  ];
}

import type * as vscode from 'vscode';
import type { Services } from '../../services';
import { registerCommand } from '../register';
import {
  copyCanonicalPath,
  copyNativePath,
  copyPathAs,
  copyRelativePath,
  copyRelativePathFrom,
} from './copy-paths';
import { findExecutable } from './find-executable';
import { createLink, resolveSymlinks } from './link-commands';
import { changePermissions } from './permissions';
import { showProperties } from './properties';
import { answerIn, targetsOf, type Targets } from './selection';

const commandsOnFiles: Record<string, (services: Services, targets: Targets, answer: unknown) => unknown> = {
  copyRelativePath,
  copyRelativePathFrom,
  copyNativePath,
  copyCanonicalPath,
  copyPathAs,
  resolveSymlinks,
  createLink,
  changePermissions,
  showProperties,
};

export function registerPathCommands(services: Services): vscode.Disposable[] {
  return [
    ...Object.entries(commandsOnFiles).map(([name, run]) =>
      registerCommand(services, name, (...args) => run(services, targetsOf(services, args), answerIn(args))),
    ),
    registerCommand(services, 'findExecutable', (...args) => findExecutable(services, args)),
  ];
}
